"""Step 7 of Algorithm 1: a smooth motion through the lifted waypoints, within the limits (NLP-P).

It minimises the duration, the effort, and the distance from the straight ways between the waypoints. It knows
nothing of obstacles.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.costs import POSITION, SECOND_DIFFERENCE, Tracking
from mhp_planner_ros.optimise.rest_to_rest import (
    DURATION_COST,
    at_rest,
    duration_of,
    quickest_problem,
    trajectory_of,
)
from mhp_planner_ros.optimise.sqp.solver import SqpSolver

_STEPS = 8  # for each waypoint, on average
_LEAST_STEPS = 3  # from one waypoint to the next
_EFFORT = 1.0  # the cost of one joint at its acceleration limit all the way, in durations
_PINNED = 1e8  # the weight that holds the motion on a waypoint
_ROUNDS = 8  # of the QP, each with the effort's weight and the limits' tangent at the last duration
_SETTLED = 0.02  # the share of the duration that a round must save for another to follow
_ACCURACY = 1e-3


def through(checker: Checker, limits: Limits, waypoints: Array, stray: float) -> tuple[Trajectory, Array]:
    """The motion from rest to rest, and the time at which it passes each waypoint.

    To keep `stray` radians off the straight ways costs as much as the duration does.
    """
    path = Path(waypoints)
    knots = np.append(0, np.cumsum(_step_counts(limits, waypoints)))
    steps = knots[-1]
    straight = path.at(np.interp(np.arange(1, steps + 1), knots, path.arcs))
    points = at_rest(np.vstack([waypoints[0], (straight[:-2] + straight[1:-1]) / 2, waypoints[-1]]))
    weights = np.full(steps, 2 / stray**2 / steps)
    weights[knots[1:-1] - 1] = _PINNED
    straying = Tracking(POSITION, DURATION_COST * weights, straight)
    blind = checker.with_probes(np.zeros(len(checker.arm.probes), bool))
    solver = SqpSolver(steps, points.shape[1], 1, _ACCURACY)
    duration = np.inf
    for _ in range(_ROUNDS):
        problem = quickest_problem(blind, limits, points)
        hardest = limits.acceleration.mean() * problem.terms.dt**2
        weight = 2 * DURATION_COST * _EFFORT / steps / hardest**2
        effort = Tracking.of(np.zeros(points.shape), SECOND_DIFFERENCE, weight)
        points = solver.solve_linearised(problem._replace(costs=(straying, effort)), points)
        before = duration
        duration = duration_of(points, limits)
        if abs(before - duration) < _SETTLED * duration:
            break
    trajectory = trajectory_of(points, limits)
    return trajectory, trajectory.times[knots]


def _step_counts(limits: Limits, waypoints: Array) -> Array:
    """Steps from each waypoint to the next, in proportion to the time that the way and its two turns need."""
    moves = np.diff(waypoints, axis=0)
    cruising = np.max(np.abs(moves) / limits.velocity, axis=1)
    stopping = np.sqrt(np.max(np.abs(moves) / limits.acceleration, axis=1))
    seconds = np.maximum(cruising, stopping) + 1e-9
    velocities = np.pad(moves / seconds[:, None], ((1, 1), (0, 0)))
    turns = np.max(np.abs(np.diff(velocities, axis=0)) / limits.acceleration, axis=1)
    seconds += (turns[:-1] + turns[1:]) / 4
    return np.maximum(np.round(_STEPS * len(moves) * seconds / seconds.sum()), _LEAST_STEPS).astype(int)
