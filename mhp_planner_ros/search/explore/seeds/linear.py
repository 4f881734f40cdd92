"""The seed `linear`: straight to the target."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.problem import Problem


def linear(problem: Problem, states: Array, rng: np.random.Generator | None = None) -> Array:
    """The straight line to the target (equation 9)."""
    return np.linspace(states[0], problem.terms.targets[-1], len(states))[1:]
