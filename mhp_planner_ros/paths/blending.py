"""Round the corner between two paths: the second sets out while the first still brakes.

The blend is the way that the arm takes if those two motions overlap, so it takes less time than a stop. Its
parameter is the sum of both ways, and its curvature joins that of either path without a step.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.paths.tracing import SPACING
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel

_FEWEST_POINTS = 24
_POINTS_IN_EASING = 4
_LEAST_RISE = 0.2  # the share of a blend in which the second path gets up to speed
_LEAST_EASING = 0.2  # the share of that in which its acceleration builds up
_NO_JERK_EASING = 0.06  # seconds
_REVERSAL = -0.9  # the cosine of a turn that is too sharp to be taken without stopping
_SHARP = 1.0  # the distance between the two directions from which the arm has to brake as for a stop
_NO_CORNER = 2e-4  # radians between the two directions
_BEND_LENGTH = 0.02  # radians over which a step in the curvature counts as a turn
_NO_GAP = 1e-6  # radians
_SHORTEST = 2e-4  # radians that a blend takes of both paths together
_GAPS = 4  # times a gap between the paths, that it takes at least
_MOST = 0.49  # the share of a path that a blend may take


class Leg(NamedTuple):
    """A segment's path, as it is to be blended.

    Attributes:
        speed: The tool's top speed in m/s. It may be infinite.
        is_free: Whether the goal leaves the way to the planner. A blend's radius then does not confine it.
        is_steady: Whether the speed is to be held between two ramps. Such a leg is never blended.
    """

    path: SmoothPath
    speed: float
    is_free: bool
    is_steady: bool = False


class Blend(NamedTuple):
    """A corner. It `leaves` one path at an arc length and `joins` the next. It has no `path` if they align."""

    leaves: float
    joins: float
    path: SmoothPath | None


class _Ramp(NamedTuple):
    """A jerk-limited start from rest: a `speed` is reached in `rise` seconds, of which `easing` build it up."""

    speed: float
    rise: float
    easing: float

    @staticmethod
    def along(direction: Array, limits: Limits, top_speed: float) -> "_Ramp":
        """The quickest in a direction in joint space."""
        shares = np.abs(direction) + 1e-12
        speed = min(float((limits.velocity / shares).min()), top_speed)
        acceleration = float((limits.acceleration / shares).min())
        jerk = float((limits.jerk / shares).min()) if len(limits.jerk) else acceleration / _NO_JERK_EASING
        easing = min(acceleration / jerk, math.sqrt(speed / jerk))
        return _Ramp(speed, speed / (jerk * easing) + easing, easing)

    def way(self, times: Array) -> Array:
        """How far it has gone at these times."""
        steady = self.rise - self.easing
        switches = np.array([0.0, self.easing, steady])
        rising = np.minimum(times, self.rise)
        cubes = np.maximum(rising[:, None] - switches, 0.0) ** 3 @ (1.0, -1.0, -1.0)
        return self.speed * (cubes / (6 * self.easing * steady) + times - rising)

    def time_for(self, way: float) -> float:
        """When it has gone so far."""
        times = self.rise * np.linspace(0, 1, 64) ** 2
        ways = self.way(times)
        return float(np.interp(way, ways, times)) + max(way - float(ways[-1]), 0.0) / self.speed


def blended(arm: ArmModel, limits: Limits, first: Leg, second: Leg, radius: float) -> Blend | None:
    """The blend that takes every tool within `radius` metres of the corner. None if the arm has to stop there.

    It leaves a line or an arc only within that radius. It bridges a small gap between the two paths.
    """
    length = first.path.length
    ends = np.array([first.path.points[-1], second.path.points[0]])
    directions = np.array([first.path.at(length, 1), second.path.at(0.0, 1)])
    bends = np.array([first.path.at(length, 2), second.path.at(0.0, 2)])
    gap = math.dist(*ends)
    turn = math.dist(*directions)
    if gap < _NO_GAP and turn + _BEND_LENGTH * math.dist(*bends) < _NO_CORNER:
        return Blend(length, 0.0, None)
    cosine = float(directions[0] @ directions[1] / np.linalg.norm(directions, axis=1).prod())
    if cosine < _REVERSAL:
        return None

    by_tool = min(first.speed, second.speed) / np.maximum(tool_speeds(arm, ends, directions), 1e-9)
    ramps = [_Ramp.along(each, limits, top) for each, top in zip(directions, by_tool.tolist())]
    overlaps = _overlaps(arm, first, second, ramps, radius)
    before, after = (float(ramp.way(np.array([overlap]))[0]) for ramp, overlap in zip(ramps, overlaps))
    if before + after < max(_SHORTEST, _GAPS * gap):
        return None

    speeds = np.array([ramp.speed for ramp in ramps])
    load = 2.0 if (speeds >= by_tool).any() else float((np.abs(speeds @ directions) / limits.velocity).max())
    fades = [_fade(ramp, overlap, turn, load) for ramp, overlap in zip(ramps, overlaps)]
    count = max(
        _FEWEST_POINTS, (before + after) / SPACING, _POINTS_IN_EASING / min(fade.easing for fade in fades)
    )
    shares = np.linspace(0, 1, 2 * math.ceil(count / 2) + 1)
    to_go = before * fades[0].way(1 - shares)
    gone = after * fades[1].way(shares)
    points = first.path.at(length - to_go) + second.path.at(gone) - ends[1]
    points += np.outer(shares**3 * (10 - 15 * shares + 6 * shares**2), ends[1] - ends[0])
    points -= np.outer(to_go * gone, max(cosine, 0.0) ** 2 * bends.mean(axis=0))  # one curve stays itself
    return Blend(length - before, after, SmoothPath.over(before - to_go + gone, points))


def _overlaps(arm: ArmModel, first: Leg, second: Leg, ramps: list[_Ramp], radius: float) -> list[float]:
    """The seconds of the first leg's braking, and of the second's start, that the blend takes.

    They are the same, unless the tool is to go on at one speed. It keeps that best in the widest blend.
    """
    ways = (
        _within(arm, first.path.points[::-1], first.path.length - first.path.arcs[::-1], radius),
        _within(arm, second.path.points, second.path.arcs, radius),
    )
    legs = first, second
    in_radius = [ramp.time_for(way) for ramp, way in zip(ramps, ways)]
    on_lines = [seconds for leg, seconds in zip(legs, in_radius) if not leg.is_free]
    halves = [ramp.time_for(_MOST * leg.path.length) for ramp, leg in zip(ramps, legs)]
    if first.speed == second.speed < math.inf:
        return list(map(min, in_radius, halves))
    return [min(max(in_radius), *on_lines, *halves)] * 2


def _within(arm: ArmModel, points: Array, arcs: Array, radius: float) -> float:
    """How far from its first point a path keeps every tool within the radius."""
    half = slice(int(np.searchsorted(arcs, _MOST * arcs[-1])) + 1)
    places = np.array([tool_states(each, points[half])[0][:, :3, 3] for each in arm.for_each_tool()])
    farthest = np.linalg.norm(places - places[:, :1], axis=2).max(axis=0)
    return float(np.interp(radius, np.maximum.accumulate(farthest) + 1e-9 * arcs[half], arcs[half]))


def _fade(ramp: _Ramp, overlap: float, turn: float, load: float) -> _Ramp:
    """A leg's ramp as the blend has it: from 0 to 1, while the blend goes from 0 to 1.

    Args:
        turn: How far the two directions differ. A slight turn is passed at speed, and needs a longer easing.
        load: The share of the limits that both legs would take together at full speed. From 2 on, one leg
            gains only as much speed as the other loses, and the blend is round. Below that it is more direct.
    """
    rise = max(ramp.rise / overlap, min(load - 1, 1.0), _LEAST_RISE)
    easing = ramp.easing / overlap
    if turn < _SHARP:
        rise = min(rise, 1.0)
        easing /= math.sqrt(turn / _SHARP) + 1e-12
    fade = _Ramp(1.0, rise, min(max(easing, _LEAST_EASING * min(rise, 1.0)), rise / 2))
    return fade._replace(speed=1 / float(fade.way(np.ones(1))[0]))
