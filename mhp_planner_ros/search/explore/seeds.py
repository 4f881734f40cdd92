"""First guesses that lead an optimiser to other local optima than its warm start does."""

from collections.abc import Callable

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.horizon.problem import Problem

#: From a problem and the main planner's states x_0 ... x_K, a guess of the states x_1 ... x_K.
Seed = Callable[[Problem, Array, np.random.Generator], Array]


def linear(problem: Problem, states: Array, rng: np.random.Generator | None = None) -> Array:
    """The straight line to the target (equation 9)."""
    return np.linspace(states[0], problem.terms.targets[-1], len(states))[1:]


def mirrored(problem: Problem, states: Array, rng: np.random.Generator | None = None) -> Array:
    """Each joint's course, reflected in its straight line to the target in the plane of time and angle (18)."""
    times = problem.terms.dt * np.arange(len(states))
    courses = []
    for course, target in zip(states.T, problem.terms.targets[-1]):
        line = np.array([times[-1], target - course[0]])
        offsets = np.column_stack([times, course - course[0]])
        when, where = (2 * np.outer(offsets @ line, line) / (line @ line) - offsets).T
        courses.append(course[0] + np.interp(times[1:], np.maximum.accumulate(when), where))
    return np.clip(np.column_stack(courses), problem.limits.lower, problem.limits.upper)


def via(problem: Problem, states: Array, rng: np.random.Generator) -> Array:
    """The straight line, bent through a random point beside it."""
    straight = linear(problem, states)
    share = np.arange(1, len(states)) / (len(states) - 1)
    leverage = problem.geometry.levers.max(axis=0)  # joints that move the arm little are not worth trying
    direction = rng.normal(size=states.shape[1]) * leverage
    reach = problem.limits.velocity * problem.terms.dt * len(straight) / 4
    bend = rng.uniform(0.3, 1) * reach * direction / np.abs(direction).max()
    return straight + np.outer(np.sin(np.pi * share**0.7), bend)


def wait(problem: Problem, states: Array, rng: np.random.Generator) -> Array:
    """Stand for a random part of the horizon, to let a mover pass, then go straight."""
    steps = len(states) - 1
    standing = int(rng.uniform(0.15, 0.6) * steps)
    share = np.maximum(np.arange(1, steps + 1) - standing, 0) / (steps - standing)
    return states[0] + np.outer(share, problem.terms.targets[-1] - states[0])


SEEDS: dict[str, Seed] = {"linear": linear, "mirrored": mirrored, "via": via, "wait": wait}
