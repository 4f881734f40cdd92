"""Round the corner between two paths: the first fades out while the second fades in.

Between two lines at a right angle that is nearly a quarter circle, but its curvature begins and ends at zero.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel

_POINTS = 32
_EASING = 0.15  # the share of a blend in which its curvature builds up
_REVERSAL = -0.9  # the cosine of a turn that is too sharp to be taken without stopping
_NO_CORNER = 2e-3  # radians between the two directions
_SHORTEST = 1e-3  # radians
_MOST = 0.49  # the share of a path that a blend may take


class Blend(NamedTuple):
    """A rounded corner. It `leaves` one path at an arc length and `joins` the next. `points` has both ends."""

    leaves: float
    joins: float
    points: Array


def blended(arm: ArmModel, first: SmoothPath, second: SmoothPath, radius: float) -> Blend | None:
    """Within `radius` metres of where the tool is at the corner. None if the arm has to stop there."""
    if first.at(first.length, 1) @ second.at(0.0, 1) < _REVERSAL:
        return None
    before = _within(arm, first.points[::-1], first.length - first.arcs[::-1], radius)
    after = _within(arm, second.points, second.arcs, radius)
    if min(before, after) < _SHORTEST:
        return None
    if math.dist(first.at(first.length, 1), second.at(0.0, 1)) < _NO_CORNER:  # fading would only add a ripple
        halves = first.between(first.length - before, first.length), second.between(0.0, after)[1:]
        return Blend(first.length - before, after, np.concatenate(halves))
    points = first.at(first.length - before * _fade()[::-1]) + second.at(after * _fade()) - second.points[0]
    return Blend(first.length - before, after, points)


def _within(arm: ArmModel, points: Array, arcs: Array, radius: float) -> float:
    """How far from its first point a path keeps every tool within the radius."""
    places = np.array([tool_states(each, points)[0][:, :3, 3] for each in arm.for_each_tool()])
    farthest = np.linalg.norm(places - places[:, :1], axis=2).max(axis=0)
    distances = np.maximum.accumulate(farthest) + 1e-9 * arcs
    return min(float(np.interp(radius, distances, arcs)), _MOST * float(arcs[-1]))


@cache
def _fade() -> Array:
    """From 0 to 1, with no first and no second derivative at first, and no second at last."""
    shares = np.linspace(0, 1, 64 * _POINTS + 1)
    rise = np.minimum(shares / _EASING, 1.0)
    bend = np.cos(shares * np.pi / 2) * rise**2 * (3 - 2 * rise)
    slope = scipy.integrate.cumulative_trapezoid(bend, initial=0)
    way = scipy.integrate.cumulative_trapezoid(slope, initial=0)[::64]
    return way / way[-1]
