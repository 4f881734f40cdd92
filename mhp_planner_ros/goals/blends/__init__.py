"""Segments that the arm passes without a stop."""
