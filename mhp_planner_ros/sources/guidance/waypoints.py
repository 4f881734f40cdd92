"""Guiding along a path that a client has given: leave it where an obstacle lies on it, and rejoin it after."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.search.task import GuideResult
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.guidance.guidance import PATIENCE, REVIEW_PERIOD, Guidance
from mhp_planner_ros.sources.route import SPACING, RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.subgoal import WINDOW

_ROOM = 0.3  # radians of the route before and after an obstacle that a detour replaces, more after a failure
_AT_END = 0.02  # radians from the end of a leg at which the next begins
_SHARP = -0.5  # the cosine of a turn at which a leg ends
_NEGLIGIBLE = 1e-3  # radians between waypoints
_TARGET_ACCELERATION = 0.65  # of the limits: targets that ran ahead of the arm would make it cut the bends


class _Detour(NamedTuple):
    """The arc lengths at which to leave the route, and to rejoin it."""

    leave: float
    rejoin: float


class WaypointGuidance(Guidance):
    """Follows a client's waypoints with no short cuts, leg by leg. `goal` is the end of the present leg.

    A leg ends where a detour has yet to be found, and where the route turns back on itself: beyond that, the
    arm's place on it would be ambiguous. Movers are the horizon's business, as on any path.
    """

    effort_share = 0.05

    def __init__(self, settings: SourceSettings, guide: GuideClient, waypoints: Array, q: Array) -> None:
        """Go from `q` along `waypoints`. An arm that is already under way on them does not go back."""
        super().__init__(settings, guide)
        path = Path(waypoints[[0, 0]] if len(waypoints) == 1 else waypoints)
        arc = path.project(q, 0.0, min(_ROOM, _first_turn(path) / 2))
        is_on_path = math.dist(q, path.at(arc)) < SPACING
        self._route = Path(_spaced(np.vstack([q, path.between(arc if is_on_path else 0.0)])))
        self.origin = RouteOrigin("client", self._route.length)
        self._wanted_detour: _Detour | None = None
        self._is_stuck = False
        self._begin_leg(0.0)

    @property
    def destination(self) -> Array:
        """See `Route`."""
        return self._route.waypoints[-1]

    @property
    def is_at_end(self) -> bool:
        """See `Route`."""
        return self._leg_end >= self._route.length and self._progress > self._leg_end - _ROOM

    def reroute(self, time: float) -> None:
        """Ask for a detour round the stretch just ahead."""
        if self._wanted_detour is None and time > self._rerouted_at + PATIENCE:
            self._is_stuck = True
            self._rerouted_at = time
            self._checked = None

    def remaining(self, q: Array) -> float:
        """See `Route`."""
        return self._route.length - self._progress

    def ahead(self, q: Array) -> Array:
        """See `Route`."""
        return self._route.evenly(self._progress, self._route.length, SPACING)

    def is_waiting(self, time: float) -> bool:
        """See `Route`."""
        is_at_detour = self._wanted_detour is not None and self._progress > self._leg_end - _AT_END
        return is_at_detour and self._is_patient(time)

    def targets(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """See `Guidance`. They follow the path even without `guide.follow_path`."""
        assert self._subgoal is not None
        return self._subgoal.way(limits.scaled(1.0, _TARGET_ACCELERATION), velocity, spline)

    def allows_direct_move(self, q: Array) -> bool:
        """See `Guidance`. Only for the last bit."""
        return self.is_at_end and self.remaining(q) < 2 * SPACING

    def take_direct_move(self, move: Trajectory) -> float:
        """See `Guidance`. The route stays as it is."""
        return 0.0

    def update(self, time: float, q: Array, still: Checker) -> float:
        """See `Route`."""
        assert self._subgoal is not None
        self._subgoal.locate(q)
        before = self.remaining(q)
        if self._is_at_turn(q):
            self._begin_leg(self._leg_end)
        if not self._guide.exists:
            return 0.0
        if (answer := self._guide.take_answer(time)) is not None:
            self._splice(answer, still)
        if self._guide.is_overdue(time):
            self._guide.withdraw()
            self._checked = None
        if time >= self._next_review and not self._guide.is_busy and still is not self._checked:
            self._next_review = time + REVIEW_PERIOD
            self._checked = still
            self._review(time, q, still)
        return self.remaining(q) - before

    @property
    def _progress(self) -> float:
        return self._subgoal.progress if self._subgoal else 0.0

    def _is_at_turn(self, q: Array) -> bool:
        """Whether the arm has reached the end of a leg at which the route turns back."""
        end = self._leg_end
        is_turn = end < self._route.length and (self._wanted_detour is None or end < self._wanted_detour.leave)
        return is_turn and self._progress > end - _AT_END and math.dist(q, self._goal) < SPACING

    def _begin_leg(self, arc: float) -> None:
        """Forget the route before `arc`."""
        self._route = Path(self._route.between(arc))
        self._wanted_detour = None
        self._checked = None
        self._subgoal = None
        self._next_review = -math.inf
        self._guide.withdraw()
        self._end_leg_by(math.inf)

    def _end_leg_by(self, arc: float) -> None:
        self._leg_end = min(arc, _first_turn(self._route))
        self._set_path(self._route.between(0.0, self._leg_end), min(self._progress, self._leg_end))

    def _review(self, time: float, q: Array, still: Checker) -> None:
        """Ask for a detour round the first obstacle on the route, if there is one."""
        was_blocked = self._wanted_detour is not None
        self._wanted_detour = self._first_detour(q, still)
        self._is_stuck = False
        if self._wanted_detour is None:
            self._failures = 0
            if was_blocked:
                self._end_leg_by(math.inf)
            return
        leave, rejoin = self._wanted_detour
        self._end_leg_by(leave)
        if not was_blocked:
            self._patient_until = time + PATIENCE
        start = q if leave <= self._progress else self._route.at(leave)
        goals = self._route.at([rejoin])
        self._guide.ask(time, still, start, goals, incumbent=goals[:0], failures=self._failures)

    def _first_detour(self, q: Array, still: Checker) -> _Detour | None:
        """Where to leave the route for the first obstacle on it, and where it is free again."""
        route = self._route
        clearance = Clearance.of(still, q)
        if not self._is_stuck and clearance.is_path_clear(route.between(self._progress)):
            return None
        arcs = np.append(np.arange(self._progress, route.length, SPACING), route.length).tolist()
        blocked_arcs = (
            start
            for start, end in pairwise(arcs)
            if self._is_stuck or not clearance.is_path_clear(route.between(start, end))
        )
        if (first := next(blocked_arcs, None)) is None:
            return None
        room = _ROOM * (1 + self._failures)
        last = first
        for arc in (each for each in arcs if each > first):
            if not still.is_free(route.at(arc)):
                last = arc
            if arc > last + room:
                break
        return _Detour(max(first - room, self._progress), min(last + room + SPACING, arc))

    def _splice(self, answer: GuideResult, still: Checker) -> None:
        """Put the guide's waypoints in place of the blocked stretch, if they are free."""
        assert self._wanted_detour is not None
        detour = answer.waypoints
        self._checked = None
        if len(detour) == 0 or not Clearance.of(still, detour[0]).is_path_clear(detour):
            self._failures += 1
            return
        leave, rejoin = self._wanted_detour
        before = self._route.between(self._progress, leave)[:-1] if leave > self._progress else detour[:0]
        self._route = Path(_spaced(np.vstack([before, detour, self._route.between(rejoin)])))
        self.origin = RouteOrigin(answer.found_by, self._route.length)
        self._failures = 0
        self._begin_leg(0.0)


def _spaced(waypoints: Array) -> Array:
    """The waypoints without those that nearly repeat the one before. The first and the last stay."""
    kept = [waypoints[0]]
    for point in waypoints[1:-1]:
        if min(math.dist(point, kept[-1]), math.dist(point, waypoints[-1])) > _NEGLIGIBLE:
            kept.append(point)
    return np.array([*kept, waypoints[-1]])


def _first_turn(path: Path) -> float:
    """The first arc at which the path has turned back, within the stretch in which the arm is looked for."""
    edges = np.diff(path.waypoints, axis=0)
    lengths = np.diff(path.arcs)
    directions = edges / lengths[:, None] * (lengths > _NEGLIGIBLE / 2)[:, None]
    firsts = np.maximum(np.searchsorted(path.arcs, path.arcs[:-1] - WINDOW) - 1, 0)
    for k, first in enumerate(firsts.tolist()):
        if k and (directions[first:k] @ directions[k]).min() < _SHARP:
            return float(path.arcs[k])
    return path.length
