"""Motions from rest to rest, as the `points` of a quadratic B-spline: shape (steps + 2, joints).

The first two points are the start and the last two the goal. The points alone fix the motion, since its step
in time is the least that the limits allow.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory

_SHORTEST_STEP = 1e-4  # seconds
_DENSITIES = (1, 4)  # waypoints a step, tried in turn


@compiled
def least_step(points: Array, velocity: Array, acceleration: Array) -> float:
    """The fewest seconds from each point to the next that keep every joint within its limits."""
    step, square = _SHORTEST_STEP, 0.0
    for k in range(2, len(points)):
        for j in range(points.shape[1]):
            move, last = points[k, j] - points[k - 1, j], points[k - 1, j] - points[k - 2, j]
            step = max(step, abs(move) / velocity[j])
            square = max(square, abs(move - last) / acceleration[j])
    return max(step, math.sqrt(square))


def duration_of(points: Array, limits: Limits) -> float:
    """In seconds."""
    return (len(points) - 2) * least_step(points, limits.velocity, limits.acceleration)


def trajectory_of(points: Array, limits: Limits) -> Trajectory:
    """The motion, from time 0."""
    step, moves = least_step(points, limits.velocity, limits.acceleration), points[1:] - points[:-1]
    return Trajectory(step * np.arange(len(moves)), points[:-1] + moves / 2, moves / step)


def at_rest(samples: Array) -> Array:
    """The points that pass near `samples`, and rest at the first and the last."""
    return np.vstack([samples[:1], samples, samples[-1:]])


def with_ends(points: Array, start: Array, goal: Array) -> Array:
    """`points` shifted to other ends. Each end's shift fades smoothly on the way to the other."""
    share = np.clip((np.arange(len(points)) - 1) / (len(points) - 3), 0.0, 1.0)[:, None]
    share = share * share * (3 - 2 * share)
    shifted = points + (1 - share) * (start - points[0]) + share * (goal - points[-1])
    shifted[:2], shifted[-2:] = start, goal
    return shifted


def free_path_along(checker: Checker, trajectory: Trajectory) -> Array | None:
    """Waypoints on a free motion, close enough together that the straight ways between them are free too."""
    margins = checker.margins_from(trajectory.positions[0])
    for density in _DENSITIES:
        times = np.linspace(0, trajectory.end, density * (len(trajectory.times) - 1) + 1)
        waypoints = np.vstack([trajectory.sampled(times[:-1]).positions, trajectory.positions[-1]])
        if checker.is_path_free(waypoints, margins):
            return waypoints
    return None
