"""The motion source that solves the moving-horizon problem."""
