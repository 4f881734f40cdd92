"""Scenarios, the PyBullet arm, closed-loop runs and their records."""
