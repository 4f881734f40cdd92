"""Trajectory optimisers: over a moving horizon, with a free duration, and the timed elastic band."""
