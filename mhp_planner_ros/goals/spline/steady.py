"""`steady`: show before the arm moves that a spline's speed will hold, and tell afterwards if it did not.

The path timer is the judge. It times the path in the stretches that the arm will follow it in.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.motion.commitment import PLANNED_ACCELERATION, PLANNED_JERK
from mhp_planner_ros.motion.goal import ToolGoal, describe
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.blended_path import join_paths
from mhp_planner_ros.paths.blending import Leg
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.paths.spline.refusals import UnsteadyError
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import Conditions
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.tool_path.route import PathRoute
from mhp_planner_ros.timing.profile import LEVELS, Grid, Profile
from mhp_planner_ros.timing.smooth import timed

_PLANNED = 0.98  # the share of the speed that a timing has to keep
_KEPT = 0.95  # the share under which the result says that it was not held
_SLOWEST = 1e-4  # m/s
_PRECISION = 1.02  # the ratio of a speed that fails to one that holds, at which the search ends
_RAMP_SLACK = 1.5  # times its planned way, after which a ramp counts as over


def with_steady_arcs(
    segment: Segment, cell: Cell, shares: Array, place: Callable[[float], str]
) -> Generator[None, None, Segment]:
    """The segment with its `steady_arcs` if it asks for that; or an UnsteadyError. It yields as it works.

    Args:
        shares, place: The share of the way at each point of its path, and what puts one in words.
    """
    path = segment.path
    speed = segment.target.speed
    if path is None or not (isinstance(segment.target, ToolGoal) and segment.target.steady):
        return segment
    trials = _Trials(cell, path, speed)
    top_speed = cell.parameters.limits.tool_speed or math.inf
    highest = min(speed, top_speed)
    while highest:
        holding = yield from trials.along_path(highest)
        if holding == highest:
            break
        highest = _rounded_down(holding)
    if highest == speed:
        return segment._replace(steady_arcs=trials.held)
    where = place(float(np.interp(trials.slowest_arc, path.arcs, shares[: len(path.arcs)])))
    cause = "for `limits.tool_speed`" if highest == top_speed else "for its limits"
    remedy = f"the highest speed that would hold is {highest:g} m/s" if highest else "no speed would hold"
    raise UnsteadyError(f"not steady: {where}, the arm would have to go slower {cause}; {remedy}", highest)


class _Trials:
    """Times a path at steady speeds.

    Attributes:
        held: The arc lengths between the ramps, in the last timing of the whole path.
        slowest_arc: Where the last speed that has failed would have dropped most.
    """

    def __init__(self, cell: Cell, path: SmoothPath, speed: float) -> None:
        rules = cell.rule_book.rules(cell.robot, cell.scene, Conditions(time=0.0, position=path.points[0]))
        limits = cell.pace.applied(rules.arm_limits)
        planned = limits.scaled(1.0, cell.pace.acceleration * PLANNED_ACCELERATION, PLANNED_JERK)
        whole = join_paths([Leg(path, speed, is_free=False, is_steady=True)])
        self._route = PathRoute(SourceSettings(cell.parameters, limits), cell.robot.model, whole, 0.0)
        self._radians = Path(path.at(self._route.grid.arcs)).arcs
        self._arm = cell.robot.model
        self._rules = rules
        self._limits = rules.motion_model.path_limits(planned)
        self.held = (0.0, 0.0)
        self.slowest_arc = 0.0

    def along_path(self, speed: float) -> Generator[None, None, float]:
        """This speed if it holds all along, or else about the highest that does; or 0."""
        start = 0.0
        while True:
            yield
            end = self._route.horizon_from(start)
            grid = self._route.grid.between(start, end)
            if (held := self._held(grid, start, end, speed)) is None:
                if not (speed := (yield from self._highest(grid, start, end, speed))):
                    return 0.0
                continue
            self.held = (self.held[0] if start else held[0], held[1])
            if end == self._route.path.length:
                return speed
            start = (start + end) / 2

    def _highest(self, grid: Grid, start: float, end: float, failing: float) -> Generator[None, None, float]:
        holding = failing / 2
        while self._held(grid, start, end, holding) is None:
            yield
            failing = holding
            if (holding := holding / 2) < _SLOWEST:
                return 0.0
        while failing > _PRECISION * holding:
            yield
            between = math.sqrt(holding * failing)
            if self._held(grid, start, end, between) is None:
                failing = between
            else:
                holding = between
        return holding

    def _held(self, grid: Grid, start: float, end: float, speed: float) -> tuple[float, float] | None:
        """The arc lengths between the ramps of a stretch from rest to rest, if the speed holds there."""
        grid = grid._replace(by_tool=grid.by_tool * (speed / self._route.top_speed))
        for level in range(LEVELS):
            profile = Profile.of(grid, self._limits, level)
            room = profile.tops / grid.by_tool
            if room.min() < _PLANNED:  # or a slow place could pass for a part of a ramp
                self.slowest_arc = float(grid.arcs[room.argmin()])
                return None
            at_rest = np.outer([1.0, 0.0, 0.0], grid.path.at(start))
            motion, _ = timed(grid, profile, self._limits, at_rest, (start, end))
            if motion is not None and self._keeps_loads(motion, start):
                return self._between_ramps(motion, start, speed)
        return None

    def _keeps_loads(self, motion: Trajectory, start: float) -> bool:
        geometry = self._rules.checkers.fixed.geometry
        violation = next(
            filter(None, (each.check(geometry, motion, math.inf) for each in self._rules.loads)), None
        )
        if violation is not None:
            self.slowest_arc = float(np.interp(violation.time, motion.times, self._arcs(motion, start)))
        return violation is None

    def _between_ramps(self, motion: Trajectory, start: float, speed: float) -> tuple[float, float] | None:
        arcs = self._arcs(motion, start)
        shares = tool_speeds(self._arm, motion.positions, motion.velocities) / speed
        if not len(reached := np.flatnonzero(shares >= _PLANNED)):
            self.slowest_arc = float(arcs[shares.argmax()])
            return None
        slowest = reached[0] + shares[reached[0] : reached[-1] + 1].argmin()
        if shares[slowest] < _PLANNED:
            self.slowest_arc = float(arcs[slowest])
            return None
        return float(arcs[reached[0]]), float(arcs[reached[-1]])

    def _arcs(self, motion: Trajectory, start: float) -> Array:
        """The arc length at each point of a motion from `start`."""
        arcs = self._route.grid.arcs
        radians = np.interp(start, arcs, self._radians) + Path(motion.positions).arcs
        return np.interp(radians, self._radians, arcs)


class SpeedWatch:
    """Notices where a steady speed is not held after all, as for a mover, a stop or the speed slider.

    Attributes:
        remark: What the result should say of that; or nothing.
    """

    def __init__(self, segment: Segment) -> None:
        assert segment.path is not None and segment.steady_arcs is not None
        first, last = segment.steady_arcs
        self._speed = segment.speed
        self._first = _RAMP_SLACK * first
        self._last = segment.path.length - _RAMP_SLACK * (segment.path.length - last)
        self.remark = ""

    def see(self, robot: Robot, arc: float, q: Array, velocity: Array) -> None:
        """Take the arm's place and its commanded velocity."""
        if self.remark or not self._first < arc < self._last:
            return
        if tool_speeds(robot.model, q[None], velocity[None])[0] < _KEPT * self._speed:
            place = describe(robot.pose(q)[:3, 3].round(3))
            self.remark = f"the steady {self._speed:g} m/s was not held; the tool first had to slow at {place}"


def _rounded_down(speed: float) -> float:
    """To three significant digits."""
    if not speed:
        return 0.0
    digits = 2 - math.floor(math.log10(speed))
    return round(math.floor(speed * 10**digits) / 10**digits, digits)
