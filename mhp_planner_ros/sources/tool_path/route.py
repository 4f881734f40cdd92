"""A path that the arm never leaves, and the arm's place on it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.blended_path import BlendedPath
from mhp_planner_ros.paths.driving import with_base_at
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.sources.route import SPACING, Route, RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.timing.profile import Grid

#: Radians off the path from which the arm does not go on.
LOST = 0.02

_AT_END = 0.02  # radians
_LOOP = 5e-4  # radians by which a path must lead away from its end, for that to count
_SLOW = 0.005  # metres of a base between two cycles
_SHORT_OF_BLOCK = 0.05  # radians before a blocked place at which the arm waits, at least
_HORIZON = 8.0  # seconds of a path that are timed and watched at once, beyond the...
_HORIZON_RAMPS = 6  # ...time for so many ramps between rest and full speed
_HORIZON_NODES = 400  # that are, at least
_FLATTEST = 0.01  # the squared slope of a path where it turns back


class Stretch(NamedTuple):
    """A part of a path between two arc lengths, with a checker that lets less be touched there."""

    start: float
    end: float
    checker: Checker


class PathRoute(Route):
    """A line, an arc, or several segments blended into one path. It asks no guide.

    Attributes:
        path, grid: The path in joint space, and the samples on which it is timed.
        arc: The arc length at which the arm is, in radians.
        horizon: That up to which the path is timed and watched, so that no cycle takes longer on a long one.
        offset: The radians by which the arm's farthest joint is off the path.
        wants_detour: Whether the arm is held up on a segment whose way is free, so that it may leave the path.
    """

    origin = RouteOrigin("tool_path")

    def __init__(self, settings: SourceSettings, arm: ArmModel, blended: BlendedPath, arc: float) -> None:
        super().__init__(settings)
        self._arm = arm
        self._model = motion_model_of(arm)
        self._speeds = np.array([tool_speed(settings.parameters, each) for each in blended.speeds.tolist()])
        self._take(blended)
        self.arc = arc
        self.horizon = self.horizon_from(arc)
        self._horizon_start = arc
        self.offset = 0.0
        self.wants_detour = False
        self._last_position = self.path.at(arc)
        self._blocked_at = math.inf  # the first arc length at which something is in the way now

    def _take(self, blended: BlendedPath) -> None:
        self.blended = blended
        self.path = blended.path
        grid = Grid.of(self._arm, self.path, self._speeds)
        points = self.path.at(grid.arcs)
        by_model = self._model.top_rates(points, grid.slopes, self._settings.limits)
        self.grid = grid._replace(
            by_robot=np.minimum(grid.by_robot, by_model), in_blend=blended.is_rounded(grid.arcs)
        )
        self._polyline = Path(points)
        to_end = np.linalg.norm(points - points[-1], axis=1)
        leading_away = grid.arcs[:-1][(np.diff(to_end) > 0) & (to_end[1:] > _LOOP)]
        self._last_approach = float(leading_away.max(initial=self.path.length - _AT_END))
        self._top_speeds = np.maximum.accumulate(self._speeds[::-1])[::-1]
        by_joints = 1 / (np.abs(grid.slopes) / self._settings.limits.velocity + 1e-12).max(axis=1)
        self._seconds = np.append(0.0, np.cumsum(np.diff(grid.arcs) / np.minimum(by_joints, grid.by_tool)[1:]))
        self._breaches: dict[tuple[float, Checker], float] = {}  # by a stretch's end and checker

    @property
    def goal(self) -> Array:
        """See `Route`."""
        return self.path.points[-1]

    @property
    def is_at_end(self) -> bool:
        """See `Route`. A path that is closed is not, until it has made its last loop, however small."""
        return self.arc > self._last_approach

    @property
    def slowest_speed(self) -> float:
        """See `Route`."""
        return min(super().slowest_speed, float(self.grid.by_tool.min()))

    @property
    def segments_passed(self) -> int:
        """How many of the path's segments lie behind the arm."""
        return self.blended.segment_at(self.arc)

    @property
    def top_speed(self) -> float:
        """The highest speed that the rest of the path allows the tool, in m/s. It may be infinite."""
        return float(self._top_speeds[self._piece])

    def remaining(self, q: Array) -> float:
        """See `Route`."""
        return self.path.length - self.arc + self.offset

    def ahead(self, q: Array) -> Array:
        """See `Route`. The place at which the path is blocked is among them."""
        return self._ahead(self.path.length)

    def watched(self, q: Array) -> Array:
        """See `Route`."""
        return self._ahead(self.horizon)

    def outline(self, count: int) -> Array:
        """See `Route`."""
        return self.path.at(np.linspace(0, self.path.length, count))

    def reroute(self, time: float) -> None:
        """See `wants_detour`."""
        self.wants_detour = self.blended.may_be_left[self.segments_passed]

    def horizon_from(self, arc: float) -> float:
        """The `horizon` of an arm at an arc length. It is moved on when the arm is halfway there."""
        limits = self._settings.limits
        ramp = limits.velocity / limits.acceleration
        if len(limits.jerk):
            ramp = ramp + limits.acceleration / limits.jerk
        arcs = self.grid.arcs
        node = min(int(np.searchsorted(arcs, arc)), len(arcs) - 1)
        last = np.searchsorted(self._seconds, self._seconds[node] + _HORIZON + _HORIZON_RAMPS * ramp.max())
        return float(arcs[min(max(last, node + _HORIZON_NODES), len(arcs) - 1)])

    def locate(self, q: Array) -> None:
        """Find the arm on the path, near where it last was.

        A base that has drifted sideways cannot get back. The path moves to it, and the arm makes up for that.
        """
        arc = self._nearest_arc(q)
        slope = self.path.at(arc, 1)
        arc += (q - self.path.at(arc)) @ slope / max(slope @ slope, _FLATTEST)
        self.arc = min(max(arc, 0.0), self.path.length)
        if self.horizon < self.path.length and self.arc > (self._horizon_start + self.horizon) / 2:
            self.horizon = self.horizon_from(self.arc)
            self._horizon_start = self.arc
        is_slow = math.dist(q[:2], self._last_position[:2]) < _SLOW
        poses = self._model.realigned(self.path.points, self.path.at(self.arc), q, is_slow)
        if poses is not None and np.abs(q - self.path.at(self.arc)).max() < LOST:
            points = with_base_at(self._arm, self.path.points, poses)
            self._take(self.blended._replace(path=SmoothPath.over(self.path.arcs, points)))
        self.offset = float(np.abs(q - self.path.at(self.arc)).max())
        self._last_position = q

    def look_ahead(self, q: Array, everything: Checker, stricter: Sequence[Stretch]) -> None:
        """Find the first place before the horizon at which the path is blocked.

        Each stretch is swept once, and again only if its obstacles have changed.
        """
        known = self._breaches
        self._breaches = {}
        self._blocked_at = math.inf
        self.blocked_in = None
        for start, end, checker in self._stretches(everything, stricter):
            if (arc := known.get((end, checker))) is None:
                starts = [self.path.at(start), q] if start == self.arc else [self.path.at(start)]
                arc = self.path.first_violation(Clearance.of(checker, np.array(starts)), start, end)
            self._breaches[end, checker] = arc
            if arc < end or (end == self.horizon and arc < math.inf):
                self._blocked_at = arc
                self.blocked_in = checker
                return

    def stopping_arc(self) -> float:
        """The arc length at which the arm is to rest: the path's end, or short of what blocks it."""
        blocked_at = self._blocked_at
        if blocked_at == math.inf:
            return self.path.length
        arcs = self.grid.arcs
        metres = self.grid.metres
        comfortable = np.interp(blocked_at, arcs, metres) - self._settings.parameters.clearance.reach
        arc = min(float(np.interp(comfortable, metres, arcs)), blocked_at - _SHORT_OF_BLOCK)
        segment = self.blended.segment_at(blocked_at)
        if self.blended.may_be_left[segment]:  # it gets onto that segment, from where it can go round
            arc = max(arc, min(self.blended.corners[segment] + 1e-3, blocked_at - 1e-2))
        return arc

    def time_to_rejoin(self, q: Array) -> float:
        """The seconds that the tool would need at its top speed to get from `q` onto the path."""
        if (speed := self._speeds[self._piece]) == math.inf:
            return 0.0
        return float(tool_speeds(self._arm, q[None], (q - self.path.at(self.arc))[None])[0] / speed)

    def _stretches(self, everything: Checker, stricter: Sequence[Stretch]) -> Iterator[Stretch]:
        """The path from the arm to the horizon: the `stricter` stretches, and what lies between them."""
        covered = self.arc
        for start, end, checker in stricter:
            if start >= self.horizon or end <= covered:
                continue
            if start > covered:
                yield Stretch(covered, start, everything)
            yield Stretch(max(start, covered), min(end, self.horizon), checker)
            covered = end
        if covered < self.horizon:
            yield Stretch(covered, self.horizon, everything)

    def _ahead(self, end: float) -> Array:
        """They are spaced by the joints' way, which may be longer than a spline's arc."""
        lengths = self._polyline.arcs
        first, last = np.interp((self.arc, end), self.grid.arcs, lengths)
        arcs = np.append(np.interp(np.arange(first, last, SPACING), lengths, self.grid.arcs), self.path.length)
        if self._blocked_at < math.inf:
            arcs = np.append(arcs, self._blocked_at)
        return self.path.at(np.sort(arcs))

    def _nearest_arc(self, q: Array) -> float:
        """About where `q` is on the path, within reach of the arm's last place."""
        lengths = self._polyline.arcs
        step = math.dist(q, self._last_position)
        window = 3 * step + 0.01
        before = float(np.interp(self.arc, self.grid.arcs, lengths))
        first, last = np.searchsorted(lengths, (before - window, before + window))
        first = max(first - 1, 0)
        near = Path(self._polyline.waypoints[first : last + 1])
        before -= lengths[first]
        projected = near.project(q, before - window, before + window, expected=before + step)
        return float(np.interp(lengths[first] + projected, lengths, self.grid.arcs))

    @property
    def _piece(self) -> int:
        """The index of the spline's piece that the arm is on."""
        return int(np.searchsorted(self.path.arcs[1:-1], self.arc))
