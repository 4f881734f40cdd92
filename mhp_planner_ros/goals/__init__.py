"""A goal's life: from what a user asks for to what the arm heads for in each cycle.

`goal.py` has the goal and its phases, and `executor.py` takes it through them.
"""
