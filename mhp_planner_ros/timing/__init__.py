"""Time parameterisation: from a path to a motion within the limits."""
