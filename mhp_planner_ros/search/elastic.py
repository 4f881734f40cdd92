"""Pull a free path taut while obstacles push it away, with the horizon's own optimiser."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.optimise.problem import Problem, Terms, padded_margins
from mhp_planner_ros.optimise.sqp.solver import SqpSolver

_SPACING = 0.15  # radians between the band's points
_MOST_POINTS = 80
_PUSH = 4.0  # the cost of one part at no distance, against the band's tension
_ITERATIONS = 25


def pulled_taut(checker: Checker, waypoints: Array, clearance: float) -> Array | None:
    """A locally shortest path near `waypoints` that keeps `clearance` where it can; None if not free."""
    path = Path(waypoints)
    steps = min(max(math.ceil(path.length / _SPACING), 12), _MOST_POINTS)
    start = waypoints[0]
    goal = waypoints[-1]
    stride = max(path.length / steps, 1e-3)
    pull = np.zeros(steps)
    pull[-2:] = 1e5 / stride**2  # with both last points on the goal, the spline ends there
    stiffness = _PUSH / max(clearance, 1e-3) ** 2
    terms = Terms(
        dt=1.0,
        targets=np.tile(goal, (steps, 1)),
        pull=pull,
        effort=1 / stride**2,
        stiffness=stiffness,
        self_stiffness=stiffness,
        comfort=np.minimum(checker.table(clearance, clearance / 4) + checker.margins, 1.0),
        margins=padded_margins(checker.margins, checker.distances(waypoints[[0, -1]], 0.1)),
    )
    loose = np.full(len(start), 3 * stride)
    limits = Limits(checker.arm.lower, checker.arm.upper, loose, 2 * loose)
    problem = Problem(checker.geometry, terms, limits, 0.0, start, np.zeros_like(start), checker.constraints)
    seed = problem.points_from(path.at(path.length * np.arange(1, steps + 1) / (steps - 1)))
    solution = SqpSolver(steps, len(start), _ITERATIONS, 2e-3).solve(problem, seed)
    spline = problem.trajectory(solution.points)
    for times in (spline.times, np.linspace(0, steps, 4 * steps + 1)):
        result = np.vstack([spline.sampled(times).positions[:-1], goal])
        if checker.is_path_free(result):
            return result
    return None
