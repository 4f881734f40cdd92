"""The path timer: the motion along a smooth path, from any state on it to rest, within every limit.

1. `speeds` finds the quickest speeds within the velocity and acceleration limits.
2. The arc length is averaged over a few ticks. That limits its jerk, and keeps the arm on the path.
3. The configurations at those arc lengths are the points of a B-spline, whose differences prove the limits.
4. Where they do not, the speed and the acceleration are lowered at that place alone, and it all runs again.
5. On a path with blends or a steady speed, `quickening` then takes up all that the limits still leave.

Each step takes time in proportion to the path's length.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.joint_limits import rate_violation
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.timing.profile import TICK, Grid, Profile
from mhp_planner_ros.timing.quickening import quickened
from mhp_planner_ros.timing.speeds import UNLIMITED, fill_speeds
from mhp_planner_ros.timing.ticks import fill_averages, fill_slowing, fill_ticks, first_points, motion_of

_MOST_TICKS = 1500  # or two for each cell. Beyond that the ticks grow
_FEWEST_CELLS = 16
_END_CELL = 1e-4  # radians: a shorter one at a stretch's end is joined to the next
_END_SHARES = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2])  # at which those cells are divided
_ROUNDS = 10
_NEARLY = 1.002  # an excess so small that slowing the whole motion costs less than another round
_HEADROOM = 0.978  # the share of the acceleration and jerk limits for a whole motion...
_MOST_FASTER = 1.006  # ...which is then played up to so many times as fast
_BETWEEN_POINTS = 1.00002  # times a velocity limit, as rounding
_SPARE = 1.07  # times the planned acceleration and jerk, which the gate still takes
_OVERSPEED = 1.025  # times a goal's speed
_TOOL_SPARE = 1.004  # the same, before the timer slows down
_TICKS_BESIDE = 5  # of cruising that are quickened too, beyond a window
_QUICKENED_JERKS = (1.0, 0.92, 0.8)  # shares of the limit, tried in turn since it is only sampled...
_QUICKENED_PACES = (1.0, 0.997, 0.99)  # ...each at these paces
_REJOINING = 0.25  # the least seconds in which an offset fades under way
_CORRECTION = 0.05  # the share of the limits for that
_CORRECTION_AT_REST = 0.25
_FADE_PEAK = 2.0  # times its mean speed, under which a fading offset stays
_NO_WAY_BACK = 1e-4  # seconds
_SAME_ARC = 1e-9  # radians
_COST = 3e-4  # seconds
_TICK_COST = 1e-6


class _Ticks(NamedTuple):
    """A timing, from one tick before its start.

    Attributes:
        seconds: Between two ticks.
        arcs, points: The arc length and the configuration at each.
    """

    seconds: float
    arcs: Array
    points: Array


def timed_from_rest(grid: Grid, limits: Limits, level: int = 0) -> Trajectory:
    """The motion along a whole path, from rest at time 0. See `Profile.of` for the `level`.

    It is timed a little within the limits, and then played so much faster that it just keeps them.
    """
    path = grid.path
    within = limits.scaled(1.0, _HEADROOM, _HEADROOM)
    profile = Profile.of(grid, within, level)
    ticks = _ticks(grid, profile, within, (0.0, path.length), speed=0.0, rate=0.0)
    assert ticks is not None
    ticks.points[:3] = path.points[0]
    ticks.points[-3:] = path.points[-1]
    motion = motion_of(ticks.points, ticks.seconds)
    for quicker in _through_blends(grid, profile, ticks):
        for pace in _QUICKENED_PACES:
            if quicker.end / pace < motion.end and not rate_violation(limits, quicker.paced(0.0, pace)):
                return quicker.paced(0.0, pace)
    if grid.by_tool.min() < UNLIMITED:  # the tool's speed has no headroom
        return motion
    steps, changes, jerks = (
        (np.abs(np.diff(ticks.points, order, axis=0)) / bound).max()
        for order, bound in enumerate(_bounds(limits, ticks.seconds), 1)
    )
    speed = max((np.abs(motion.velocities) / limits.velocity).max(), steps / _BETWEEN_POINTS)
    return motion.paced(0.0, 1 / max(speed, changes ** (1 / 2), jerks ** (1 / 3), 1 / _MOST_FASTER))


def timed(
    grid: Grid,
    profile: Profile,
    limits: Limits,
    state: Array,
    stretch: tuple[float, float],
    way_back: float = 0.0,
) -> tuple[Trajectory | None, bool]:
    """The motion over a stretch of arcs, from a position, velocity and acceleration near its start at time 0.

    Without one, the second result says whether a gentler profile may help.

    Args:
        way_back: The seconds that the tool would need at its top speed to get onto the path.
    """
    slope = grid.path.at(stretch[0], 1)
    bend = grid.path.at(stretch[0], 2)
    speed = float(state[1] @ slope / (slope @ slope))
    if not len(limits.jerk):  # any acceleration will do, and the bend's own leads to no swerve off the path
        state = np.array([state[0], state[1], bend * speed**2])
    rate = float((state[2] - bend * speed**2) @ slope / (slope @ slope))
    ticks = _ticks(grid, profile, limits, stretch, speed, rate, _FADE_PEAK * way_back)
    if ticks is None:
        return None, False
    tick = ticks.seconds
    rejoined = _rejoined(ticks, state, limits, way_back)
    utmost = limits.scaled(1.0, _SPARE, _SPARE)
    for order, bound in enumerate(_bounds(utmost, tick), 1):
        if (np.abs(np.diff(rejoined.points, order, axis=0)[3 - order :]) > bound).any():
            return None, True
    speeds = np.diff(ticks.arcs) / tick
    if (speeds > np.maximum(_OVERSPEED * _tops_by_tool(grid, ticks.arcs), speeds[1])).any():
        return None, True
    for quicker in _through_blends(grid, profile, rejoined):
        if not rate_violation(utmost, quicker):
            return quicker, True
    return motion_of(rejoined.points, tick), True


def _through_blends(grid: Grid, profile: Profile, ticks: _Ticks) -> Iterator[Trajectory]:
    """The quickened motion, with ever less jerk. There is none if it has no blend."""
    limits = profile.in_blends
    if limits is None or not grid.in_blend.any():
        return
    arcs = ticks.arcs[1:-1]
    steps = np.diff(arcs)
    allowed = np.interp(arcs[1:] - steps / 2, grid.arcs, np.minimum(grid.by_tool, grid.by_robot))
    is_along = steps > _SAME_ARC  # or the arm is only getting onto the path
    tops = np.ones(len(steps))
    tops[is_along] = profile.speed_share * ticks.seconds * allowed[is_along] / steps[is_along]
    reach = math.ceil(profile.window / ticks.seconds) + _TICKS_BESIDE
    for share in _QUICKENED_JERKS:
        bounds = _bounds(limits.scaled(1.0, 1.0, share), ticks.seconds)
        yield quickened(ticks.points, ticks.seconds, bounds, tops, reach)


def _ticks(
    grid: Grid,
    profile: Profile,
    limits: Limits,
    stretch: tuple[float, float],
    speed: float,
    rate: float,
    waiting: float = 0.0,
) -> _Ticks | None:
    """The timing from a `speed` and its `rate` of change along the path; None if the arm cannot stop in time.

    The motion will last `waiting` seconds longer. One from rest always keeps the limits.
    """
    start, end = stretch
    path = grid.path
    is_ahead = (grid.arcs[1:] > start) & (grid.arcs[:-1] < end)
    seconds = waiting + profile.window + float(((grid.arcs[1:] - grid.arcs[:-1]) / profile.tops[1:]) @ is_ahead)
    tick = max(TICK, seconds / max(_MOST_TICKS, 2 * int(is_ahead.sum())))
    width = max(math.ceil(profile.window / tick - 1e-9), 1)
    past, first_speed = _past(start, speed, rate, tick, width)
    if first_speed < -1e-6 or past[-1] > end + 1e-6:
        return None
    if past[-1] > end - _SAME_ARC:
        return None if speed else _Ticks(tick, np.full(4, start), np.tile(path.at(start), (4, 1)))

    arcs = _nodes(grid, past[-1], end)
    rows = np.minimum(np.searchsorted(grid.arcs, arcs), len(grid.arcs) - 1)
    nodes = arcs, grid.slopes[rows], grid.bends[rows]
    tops = np.interp(arcs, grid.arcs, profile.tops)
    shares = np.ones(len(arcs))
    speeds, times, slowing = np.empty((3, len(arcs)))
    bounds = _bounds(limits, tick)
    first_speed = max(first_speed, 0.0)
    plateau = width * tick
    is_from_rest = not (speed or rate)
    for _ in range(_ROUNDS):
        settled = fill_speeds(*nodes, tops, shares, profile.acceleration, first_speed, plateau, speeds, times)
        if settled == len(arcs):
            return None
        count = math.ceil(times[-1] / tick) + width + 4
        places = np.empty(count + width - 1)
        cells = np.empty(len(places), np.int64)
        ticks = _Ticks(tick, np.empty(count), np.empty((count, len(limits.velocity))))
        fill_ticks(arcs, speeds, times, tick, past, places, cells)
        fill_averages(places, path.arcs, path.at.c, ticks.arcs, ticks.points)
        allowed_steps = _TOOL_SPARE * tick * _tops_by_tool(grid, ticks.arcs)
        overspeed = (ticks.arcs[1:] - ticks.arcs[:-1]) / allowed_steps
        first_free = 0 if is_from_rest else len(past) + math.ceil(times[settled] / tick)
        excess = fill_slowing(ticks.points, bounds, overspeed, cells, first_free, slowing)
        if excess <= (_NEARLY if is_from_rest else 1.0):
            break
        if not is_from_rest:  # the speed at the start is given, so slowing can only begin there
            slowing = 1 + (slowing - 1) * np.minimum(times / plateau, 1.0)
        tops = np.where((slowing > 1) & (speeds > 0), np.minimum(tops, speeds / slowing), tops)
        shares /= slowing**2
    stopwatch.charge(_COST + _TICK_COST * count)
    return ticks._replace(seconds=tick * max(excess, 1.0)) if is_from_rest else ticks


def _past(start: float, speed: float, rate: float, tick: float, width: int) -> tuple[Array, float]:
    """Arc lengths at a constant acceleration whose averages have the start's state, and the last speed."""
    times = tick * (np.arange(-width, 2) + (width - 1) / 2)
    arcs = start + speed * times + rate * (times**2 / 2 - tick**2 * (width**2 + 3) / 24)
    return arcs, speed + rate * float(times[-1])


def _nodes(grid: Grid, start: float, end: float) -> Array:
    """The grid's between two arc lengths, and both of those. A short stretch gets more.

    So do the first and the last cell, or a slow arm would take a whole cell to get up to speed.
    """
    between = grid.arcs[(grid.arcs > start + _END_CELL) & (grid.arcs < end - _END_CELL)]
    if len(between) < _FEWEST_CELLS:
        between = np.linspace(start, end, _FEWEST_CELLS + 1)[1:-1]
    first = start + (between[0] - start) * _END_SHARES
    last = end - (end - between[-1]) * _END_SHARES[::-1]
    return np.concatenate([first, between, last])


def _bounds(limits: Limits, tick: float) -> Array:
    """The limits on the first three differences of the points, shape (3, joints)."""
    jerk = limits.jerk if len(limits.jerk) else np.full(len(limits.velocity), math.inf)
    return np.array([limits.velocity * tick, limits.acceleration * tick**2, jerk * tick**3])


def _tops_by_tool(grid: Grid, arcs: Array) -> Array:
    """The top speed that the tool allows in each step between these arc lengths."""
    return np.interp((arcs[1:] + arcs[:-1]) / 2, grid.arcs, grid.by_tool)


def _rejoined(timing: _Ticks, state: Array, limits: Limits, way_back: float) -> _Ticks:
    """The timing, beginning with three points that have the arm's state. Their offset from the path fades.

    The path takes all of the tool's speed. So an arm that rests gets onto it before it goes along it.
    """
    tick, arcs, points = timing
    offsets = first_points(state, tick) - points[:3]
    far = np.abs(offsets[1]) / (_CORRECTION if state[1].any() else _CORRECTION_AT_REST)
    seconds = max(
        np.sqrt(6 * far / limits.acceleration).max(),
        (2 * far / limits.velocity).max(),
        np.cbrt(60 * far / limits.jerk).max() if len(limits.jerk) else 0.0,
        _REJOINING * state[1].any(),
        _FADE_PEAK * way_back,
    )
    ticks = np.arange(-1, max(math.ceil(seconds / tick), 6) + 3)
    fading = np.maximum(1 - ticks / ticks[-3], 0.0)[:, None] ** 3
    change = fading * (np.vander(ticks, 3) @ np.linalg.solve(np.vander(ticks[:3], 3), offsets / fading[:3]))
    before = len(change) if way_back > _NO_WAY_BACK and not state[1].any() else 0
    padding = before, max(len(change) - len(points) - before, 0)
    points = np.pad(points, (padding, (0, 0)), "edge")
    points[: len(change)] += change
    return _Ticks(tick, np.pad(arcs, padding, "edge"), points)
