"""Goals that are relative to a `frame`, which may move."""
