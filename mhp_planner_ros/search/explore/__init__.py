"""Enhanced initialization (section III): other seeds, solved beside the main planner."""
