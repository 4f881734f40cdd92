"""The same path for the same goal: it is rehearsed once, followed exactly, and remembered."""
