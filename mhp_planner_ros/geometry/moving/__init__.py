"""Frames that may move: where one has been seen, and how it is expected to go on."""
