"""What the display and the viewer hear of the graph and of their users."""
