"""Run one cell, and hold it against the invariants."""
