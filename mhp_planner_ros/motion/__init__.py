"""The basic types that all other parts share: trajectories, paths, limits, goals and states."""
