"""The seed `wait`: stand first, and then go."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.problem import Problem


def wait(problem: Problem, states: Array, rng: np.random.Generator) -> Array:
    """Stand for a random part of the horizon, to let a mover pass, then go straight."""
    steps = len(states) - 1
    standing = int(rng.uniform(0.15, 0.6) * steps)
    share = np.maximum(np.arange(1, steps + 1) - standing, 0) / (steps - standing)
    return states[0] + np.outer(share, problem.terms.targets[-1] - states[0])
