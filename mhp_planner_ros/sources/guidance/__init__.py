"""Sub-goal tracking (section IV): a path round the still obstacles, and a target that runs along it."""
