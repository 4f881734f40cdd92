"""Time a smooth path, from any state on it to rest, within every limit.

The arc advances in ticks, each as far as the speed and acceleration limits allow. Its average over a few ticks
has a limited jerk and is still on the path. The configurations at those arcs are the points of a cubic
B-spline, whose differences then prove the limits. If they do not, the timing is made again more gently.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.stepping import stoppable_step
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.scheduling import stopwatch

#: How many levels of gentleness there are.
LEVELS = 14

_CELLS = 4  # between two of a path's points
_TICK, _MOST_TICKS = 0.01, 1500  # seconds, unless that would take more ticks
_CRUISING = 0.995  # the share of the velocity limits
_BENDING, _BEND_JERK, _RAMP_JERK = 0.85, 0.5, 0.8  # shares of the acceleration and jerk limits
_SPARE = 1.07  # times the planned acceleration and jerk, which the gate still takes
_OVERSPEED = 1.025  # times a goal's speed
_HARDER = 1.15  # times the planned deceleration, for a start that is a little too fast
_NO_JERK_WINDOW = 0.06  # seconds: a robot's servos leave the path at a step in the acceleration
_CREEP = 0.02  # rad/s at the very end of a joint's range
_REJOINING, _CORRECTION = 0.25, 0.05  # the least seconds in which an offset fades; the limits' share for that
_CORRECTION_AT_REST = 0.25
_FADE_PEAK = 2.0  # times its mean speed, under which a fading offset stays
_NO_WAY_BACK = 1e-4  # seconds
_COST, _TICK_COST = 3e-4, 1e-6  # seconds


class Grid(NamedTuple):
    """A path in cells. At each arc: the first three derivatives' sizes, and the top speeds along the path.

    Attributes:
        by_tool: Those that the tool's speed allows, and `by_range` those that keep a lagging arm in its ranges.
        metres: How far the tool has gone.
    """

    arcs: Array
    slopes: Array
    bends: Array
    twists: Array
    by_tool: Array
    by_range: Array
    metres: Array

    @staticmethod
    def of(arm: ArmModel, path: SmoothPath, speeds: Array) -> Grid:
        """`speeds` are the tool's, in m/s: one for each piece of the path."""
        places = np.arange(_CELLS * len(speeds) + 1) / _CELLS
        arcs = np.interp(places, np.arange(len(path.arcs)), path.arcs)
        q, slopes, bends, twists = (path.at(arcs, order) for order in range(4))
        rates, cells = tool_speeds(arm, q, slopes), np.repeat(speeds, _CELLS)
        by_tool = np.minimum(np.append(cells, np.inf), np.append(np.inf, cells)) / np.maximum(rates, 1e-9)
        room = np.maximum(np.where(slopes > 0, arm.upper - q, q - arm.lower) / LONGEST_LAG, _CREEP)
        slopes, bends, twists = (np.abs(each) + 1e-12 for each in (slopes, bends, twists))
        metres = np.append(0.0, np.cumsum(np.diff(arcs) * (rates[1:] + rates[:-1]) / 2))
        return Grid(arcs, slopes, bends, twists, np.minimum(by_tool, 1e3), (room / slopes).min(axis=1), metres)


class Profile(NamedTuple):
    """Attributes:
    tops: The top speed along the path at each of a grid's arcs.
    acceleration: Each joint's.
    window: The seconds over which the arc is averaged.
    """

    tops: Array
    acceleration: Array
    window: float

    @staticmethod
    def of(grid: Grid, limits: Limits, level: int) -> Profile:
        """Each level is gentler. The first few only widen the window, which costs least."""
        slower, window = 0.8 ** max(level - 3, 0), _NO_JERK_WINDOW
        acceleration = limits.acceleration * 0.92**level * slower**2
        tops = np.min(
            [(_CRUISING * limits.velocity / grid.slopes).min(axis=1), grid.by_tool, grid.by_range], axis=0
        )
        tops = np.minimum(slower * tops, np.sqrt(_BENDING * acceleration / grid.bends).min(axis=1))
        if len(limits.jerk):
            jerk = limits.jerk * 0.7 ** min(level, 3)
            tops = np.minimum(tops, slower * np.cbrt(_BEND_JERK * jerk / grid.twists).min(axis=1))
            fastest = (tops[:, None] * grid.slopes).max(axis=0)
            acceleration = np.minimum(acceleration, np.sqrt(_RAMP_JERK * jerk * (fastest + fastest.max()) / 2))
            window = float((acceleration / (_RAMP_JERK * jerk)).max())
        around = [
            np.interp(grid.arcs + share * tops * window, grid.arcs, tops) for share in (-0.5, -0.25, 0.25, 0.5)
        ]
        return Profile(np.min([tops, *around], axis=0), acceleration, window)


def timed(
    path: SmoothPath,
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
    start, end = stretch
    seconds = float(
        np.sum((np.diff(grid.arcs) / profile.tops[1:])[(grid.arcs[1:] > start) & (grid.arcs[:-1] < end)])
    )
    tick = max(_TICK, (seconds + _FADE_PEAK * way_back) / _MOST_TICKS)
    if (arcs := _arcs(path, grid, profile, state, stretch, tick)) is None:
        return None, False
    points = _rejoined(path.at(arcs), state, limits, tick, way_back)
    stopwatch.charge(_COST + _TICK_COST * len(points))
    bounds = [
        limits.velocity,
        _SPARE * limits.acceleration,
        *([_SPARE * limits.jerk] if len(limits.jerk) else []),
    ]
    for order, bound in enumerate(bounds, 1):
        if (np.abs(np.diff(points, order, axis=0)[3 - order :]) > bound * tick**order).any():
            return None, True
    speeds, tops = np.diff(arcs) / tick, np.interp((arcs[1:] + arcs[:-1]) / 2, grid.arcs, grid.by_tool)
    if (speeds > np.maximum(_OVERSPEED * tops, speeds[1])).any():
        return None, True
    positions = points[1:-1] + np.diff(points, 2, axis=0) / 6
    return Trajectory(
        tick * np.arange(len(positions)), positions, (points[2:] - points[:-2]) / (2 * tick)
    ), True


def _arcs(
    path: SmoothPath, grid: Grid, profile: Profile, state: Array, stretch: tuple[float, float], tick: float
) -> Array | None:
    """From one tick before the start. A past of constant acceleration gives the average the state."""
    (start, end), count = stretch, max(math.ceil(profile.window / tick), 1)
    slope, bend = path.at(start, 1), path.at(start, 2)
    speed = float(state[1] @ slope / (slope @ slope))
    rate = float((state[2] - bend * speed**2) @ slope / (slope @ slope))
    times = tick * (np.arange(-count, 2) + (count - 1) / 2)
    arcs = np.empty(count + 8 * _MOST_TICKS)
    arcs[: count + 2] = start + speed * times + rate * (times**2 / 2 - tick**2 * (count**2 + 3) / 24)
    used = _advance(grid, profile, end, tick, np.empty(len(grid.arcs)), arcs, count + 2)
    if used == 0:
        return None
    ways = np.append(arcs[:used], np.full(count + 2, arcs[used - 1])) - arcs[used - 1]
    return arcs[used - 1] + np.convolve(ways, np.full(count, 1 / count), "valid")


def _rejoined(points: Array, state: Array, limits: Limits, tick: float, way_back: float) -> Array:
    """With the first three those of the state. Their offset from the path fades.

    The path takes all of the tool's speed. So an arm that rests gets onto it before it goes along it.
    """
    offsets = np.array([[1, k * tick, (k * k / 2 - 1 / 6) * tick**2] for k in (-1, 0, 1)]) @ state - points[:3]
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
    if way_back > _NO_WAY_BACK and not state[1].any():
        points = np.pad(points, ((len(change), 0), (0, 0)), "edge")
    points = np.pad(points, ((0, max(len(change) - len(points), 0)), (0, 0)), "edge")
    points[: len(change)] += change
    return points


@compiled
def _hardest(grid: Grid, profile: Profile, cell: int, square: float) -> float:
    """The acceleration along the path that a cell leaves at a squared speed."""
    least = math.inf
    for i in (cell, cell + 1):
        for j, limit in enumerate(profile.acceleration):
            least = min(least, max(limit - grid.bends[i, j] * square, 0.1 * limit) / grid.slopes[i, j])
    return least


@compiled
def _advance(
    grid: Grid, profile: Profile, end: float, tick: float, squares: Array, arcs: Array, used: int
) -> int:
    """Write the arcs after the first `used`, and count all; 0 if the arm cannot stop by the end.

    `squares` gets the squared speed at each of the grid's arcs from which it can.
    """
    last = len(grid.arcs) - 1
    squares[last] = 0.0
    for cell in range(last - 1, -1, -1):
        top, way = profile.tops[cell], min(grid.arcs[cell + 1], end) - grid.arcs[cell]
        hardest = _hardest(grid, profile, cell, min(squares[cell + 1], top * top))
        squares[cell] = min(squares[cell + 1] + 2 * hardest * max(way, 0.0), top * (top + hardest * tick))
    arc, step, cell = arcs[used - 1], arcs[used - 1] - arcs[used - 2], 0
    if step < -1e-6 * tick:
        return 0
    while arc < end - 1e-12 and used < len(arcs):
        while cell < last - 1 and grid.arcs[cell + 1] <= arc:
            cell += 1
        hardest = _hardest(grid, profile, cell, (step / tick) ** 2)
        change, ahead = hardest * tick * tick, min(grid.arcs[cell + 1], end) - arc
        share = (arc + step / 2 - grid.arcs[cell]) / (grid.arcs[cell + 1] - grid.arcs[cell])
        top = profile.tops[cell] + min(max(share, 0.0), 1.0) * (profile.tops[cell + 1] - profile.tops[cell])
        room = min(ahead + squares[cell + 1] / (2 * hardest), end - arc)
        step = max(min(step + change, top * tick, stoppable_step(room, change)), step - _HARDER * change)
        arc += step
        arcs[used], used = arc, used + 1
    return used if abs(arc - end) < 1e-6 and step < 2 * _hardest(grid, profile, cell, 0.0) * tick * tick else 0
