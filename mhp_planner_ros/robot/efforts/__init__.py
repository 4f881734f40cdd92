"""Joint effort limits, and how much of them gravity, rotor inertia and friction use up."""
