"""The motion source that keeps the tool on a path in a frame that moves."""
