"""The motion source for paths that the arm never leaves: lines, arcs and blends."""
