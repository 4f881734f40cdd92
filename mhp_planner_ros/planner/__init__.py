"""The planning cycle: from a goal and the arm's state to a checked motion. Start reading at `planner.py`."""
