"""Time budgets, and the slow work that the planner hands to other processes."""
