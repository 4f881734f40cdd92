"""Give the path timer a polyline, such as a sampling planner finds. Its corners are rounded first."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.rounding import Rounding
from mhp_planner_ros.safety.gate.clearance import keeps_margins, whole_breach
from mhp_planner_ros.timing.profile import TICK, Grid
from mhp_planner_ros.timing.smooth import timed_from_rest

_SAME_POINT = 1e-9  # radians


def timed(checker: Checker, limits: Limits, waypoints: Array) -> Trajectory | None:
    """A motion along `waypoints` from time 0; None if the path is not free.

    A path that starts inside a margin may come no closer than it starts.
    """
    points = waypoints[np.append(True, np.linalg.norm(np.diff(waypoints, axis=0), axis=1) > _SAME_POINT)]
    if len(points) == 1:
        return Trajectory(np.array([0.0, TICK]), points[[0, 0]], np.zeros((2, points.shape[1])))
    polyline = Path(points)
    is_straight = polyline.length < math.dist(points[0], points[-1]) + _SAME_POINT
    if is_straight and (motion := _straight_move(points[0], points[-1], limits)):
        return motion if keeps_margins(checker, motion) else None
    rounding = Rounding(polyline, limits)
    while True:
        motion = timed_from_rest(Grid.of_path(rounding.path()), limits)
        if (time := whole_breach(checker, motion)) == math.inf:
            return motion
        if not rounding.tighten(polyline.project(motion.at(time)[0], 0.0, polyline.length)):
            return None


def _straight_move(start: Array, goal: Array, limits: Limits) -> Trajectory | None:
    """The direct move, held to the straight line. There it is exactly time-optimal."""
    way = goal - start

    def along(rates: Array) -> Array:
        return np.min(rates / (np.abs(way) + 1e-300), keepdims=True) if len(rates) else rates

    of_share = Limits(
        np.zeros(1), np.ones(1), along(limits.velocity), along(limits.acceleration), along(limits.jerk)
    )
    move = quickest_move(np.zeros((3, 1)), np.ones(1), of_share)
    return move and Trajectory(move.times, start + move.positions * way, move.velocities * way)
