"""The topics that the simulator speaks in place of a driver and of cameras."""
