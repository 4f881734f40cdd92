"""Which of the driver's controllers the streamer commands, and whether that one is active."""
