"""Quadratic programmes over a whole motion whose duration is one of the unknowns."""
