"""What the path timer reads: a path's derivatives, and the top speeds that the limits allow along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.timing.speeds import UNLIMITED, top_speeds

#: How many levels of gentleness there are.
LEVELS = 14

#: Seconds between a timed motion's points, unless it is very long.
TICK = 0.01

_CELLS = 4  # between two of a path's points
_CRUISING = 0.995  # the share of the velocity limits
_RAMPING = 0.99  # the share of the acceleration and jerk limits
_BENDING = 0.9  # the share of an acceleration limit that a bend may take
_NO_JERK_WINDOW = 0.06  # seconds: a robot's servos leave the path at a step in the acceleration
_CREEP = 0.02  # rad/s at the very end of a joint's range
_VALLEY_RISE = 0.06  # the share by which the speed may rise within half a window of a slow place
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


class Grid(NamedTuple):
    """A path in cells. Each array has a row for each node between them.

    Attributes:
        arcs: The arc length, in radians.
        slopes, bends: The path's first and second derivative.
        by_tool: The top speed along the path that the tool's own allows.
        by_robot: The top speed that keeps a lagging arm in its ranges, and a base within its drive's speeds.
        metres: How far the tool has gone, if the grid is made for an arm.
        in_blend: Whether the node is in a rounded corner, which is timed with more care.
    """

    path: SmoothPath
    arcs: Array
    slopes: Array
    bends: Array
    by_tool: Array
    by_robot: Array
    metres: Array
    in_blend: Array

    @staticmethod
    def of_path(path: SmoothPath) -> Grid:
        """The grid of a path with nothing but the joints' limits to keep."""
        knots = np.arange(len(path.arcs))
        arcs = np.interp(np.arange(_CELLS * knots[-1] + 1) / _CELLS, knots, path.arcs)
        unlimited = np.full(len(arcs), UNLIMITED)
        return Grid(
            path,
            arcs,
            slopes=path.at(arcs, 1),
            bends=path.at(arcs, 2),
            by_tool=unlimited,
            by_robot=unlimited,
            metres=arcs[:0],
            in_blend=np.zeros(len(arcs), bool),
        )

    @staticmethod
    def of(arm: ArmModel, path: SmoothPath, speeds: Array) -> Grid:
        """For an arm that may lag. `speeds` are its tool's, in m/s: one for each piece of the path."""
        grid = Grid.of_path(path)
        q = path.at(grid.arcs)
        rates = tool_speeds(arm, q, grid.slopes)
        cells = np.repeat(speeds, _CELLS)
        by_tool = np.minimum(np.append(cells, np.inf), np.append(np.inf, cells)) / np.maximum(rates, 1e-9)
        room = np.maximum(np.where(grid.slopes > 0, arm.upper - q, q - arm.lower) / LONGEST_LAG, _CREEP)
        return grid._replace(
            by_tool=np.minimum(by_tool, UNLIMITED),
            by_robot=(room / (np.abs(grid.slopes) + 1e-12)).min(axis=1),
            metres=np.append(0.0, np.cumsum(np.diff(grid.arcs) * (rates[1:] + rates[:-1]) / 2)),
        )

    def between(self, start: float, end: float) -> Grid:
        """The nodes that span a stretch of arc lengths, on the same path."""
        first, last = np.searchsorted(self.arcs, (start, end))
        return Grid(self.path, *(each[max(first - 1, 0) : last + 1] for each in self[1:]))

    def without_lag(self) -> Grid:
        """For an arm that follows exactly, and so may come to the end of a range at full deceleration."""
        return self._replace(by_robot=np.full(len(self.arcs), UNLIMITED))


class Profile(NamedTuple):
    """How briskly a path is to be timed.

    Attributes:
        tops: The top speed along the path at each of a grid's nodes.
        acceleration: Each joint's.
        window: The seconds over which the arc length is averaged.
        in_blends: The limits up to which blends are then quickened, or None if they are not.
        speed_share: That of the grid's own top speeds which may be used.
    """

    tops: Array
    acceleration: Array
    window: float
    in_blends: Limits | None
    speed_share: float

    @staticmethod
    def of(grid: Grid, limits: Limits, level: int) -> Profile:
        """Each level is gentler. The first few hardly lower the speed, which would cost most."""
        slower = 0.8 ** max(level - 3, 0)
        acceleration = limits.acceleration * (_RAMPING * 0.92**level * slower**2)
        velocity = limits.velocity * (_CRUISING * slower)
        tops = top_speeds(grid.slopes, grid.bends, velocity, _BENDING * acceleration)
        tops = np.minimum(tops, slower * np.minimum(grid.by_tool, grid.by_robot))
        window = _NO_JERK_WINDOW
        jerk = limits.jerk * (_RAMPING * 0.7 ** min(level, 3)) if len(limits.jerk) else acceleration / window
        in_blends = limits._replace(velocity=velocity, acceleration=acceleration, jerk=jerk)
        if len(limits.jerk):
            tops = np.minimum(tops, slower * _tops_by_jerk(grid, tops, jerk))
            fastest = (tops[:, None] * np.abs(grid.slopes)).max(axis=0)
            fastest = np.minimum(fastest, np.cbrt(jerk * grid.path.length**2 / 4))  # a short way is all ramps
            acceleration = np.minimum(acceleration, np.sqrt(jerk * (fastest + fastest.max()) / 2))
            window = float((acceleration / jerk).max())
        widened = tops.copy()
        _widen_valleys(grid.arcs, tops, window, widened)
        return Profile(widened, acceleration, window, in_blends, slower)

    def slowed(self, share: float) -> Profile:
        """With a share of the top speeds. Below 1 the arm is in no hurry, and its blends are not quickened."""
        return self if share == 1 else self._replace(tops=self.tops * share, in_blends=None)


def _tops_by_jerk(grid: Grid, tops: Array, jerk: Array) -> Array:
    """The speeds at which the changes of curvature take this jerk.

    They are measured in the steps that the arm would make at the `tops`. Finer ripples never reach the motion.
    """
    length = grid.path.length
    steps = np.minimum(TICK * tops, length / 3)
    firsts = np.minimum(np.maximum(grid.arcs - 1.5 * steps, 0.0), length - 3 * steps)
    differences = _THIRD_DIFFERENCE @ grid.path.at(firsts[:, None] + steps[:, None] * np.arange(4))
    return steps / np.cbrt((np.abs(differences) / jerk).max(axis=1) + 1e-30)


@compiled
def _widen_valleys(arcs: Array, tops: Array, window: float, widened: Array) -> None:
    """Lower the speeds within half a window of each slower place, since the average is taken over those too."""
    for node in range(len(arcs)):
        reach = tops[node] * window / 2
        for direction in (-1, 1):
            other = node + direction
            while 0 <= other < len(arcs) and abs(arcs[other] - arcs[node]) < reach:
                rise = _VALLEY_RISE * abs(arcs[other] - arcs[node]) / reach
                widened[other] = min(widened[other], tops[node] * (1 + rise))
                other += direction
