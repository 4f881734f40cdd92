"""Refuse a request whose keys make no sense, whatever the robot and its cell."""
