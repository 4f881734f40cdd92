"""Contacts and limits, judged without the planner's geometry."""
