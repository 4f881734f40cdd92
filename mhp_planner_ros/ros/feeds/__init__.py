"""Obstacles' messages on their way into the planner, at a cost for each cycle that no publisher can raise."""
