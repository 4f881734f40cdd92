"""From what a user asks for to what the arm heads for in each cycle."""
