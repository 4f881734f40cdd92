"""The seed `mirrored`: the main planner's solution, on the other side."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.problem import Problem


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
