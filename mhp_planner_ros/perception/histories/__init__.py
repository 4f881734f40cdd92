"""The recent measurements that a goal goes by: of the force at the wrist, and of a frame that may move."""
