"""Paths that the arm never leaves: lines and arcs of the tool, and blended sequences."""
