"""The timed elastic band: one whole, time-optimal way for a robot with wheels or with a load on a rope."""
