"""The seed `via`: through a random point."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.search.explore.seeds.linear import linear


def via(problem: Problem, states: Array, rng: np.random.Generator) -> Array:
    """The straight line, bent through a random point beside it."""
    straight = linear(problem, states)
    share = np.arange(1, len(states)) / (len(states) - 1)
    leverage = problem.geometry.levers.max(axis=0)  # joints that move the arm little are not worth trying
    direction = rng.normal(size=states.shape[1]) * leverage
    reach = problem.limits.velocity * problem.terms.dt * len(straight) / 4
    bend = rng.uniform(0.3, 1) * reach * direction / np.abs(direction).max()
    return straight + np.outer(np.sin(np.pi * share**0.7), bend)
