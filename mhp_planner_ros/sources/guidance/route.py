"""Guiding along a path that a client has given: leave it where an obstacle lies on it, and rejoin it after."""

import math
from itertools import pairwise

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.sources.guidance.navigator import PATIENCE, REVIEW, SPACING, Navigator
from mhp_planner_ros.sources.guidance.subgoal import WINDOW

_ROOM = 0.3  # radians of the route before and after an obstacle that a detour replaces, more after a failure
_AT_END = 0.02  # radians from the end of a leg at which the next begins
_SHARP = -0.5  # the cosine of a turn at which a leg ends
_NEGLIGIBLE = 1e-3  # radians between waypoints


class RouteNavigator(Navigator):
    """It takes no short cuts. The arm follows the route leg by leg, and `goal` is the end of the present leg.

    A leg ends where a detour has yet to be found, and where the route turns back on itself: beyond that, the
    arm's place on it would be ambiguous. Movers are the horizon's business, as on any path.
    """

    effort = 0.05
    eagerness = (1.0, 0.65)  # targets that ran ahead of the arm would make it cut the bends

    def follow(self, waypoints: Array, q: Array) -> None:
        """Go from `q` along `waypoints`. An arm that is already under way on them does not go back."""
        path = Path(waypoints[[0, 0]] if len(waypoints) == 1 else waypoints)
        arc = path.project(q, 0.0, min(_ROOM, _leg_end(path) / 2))
        self._route = Path(_spaced(np.vstack([q, path.between(arc * (math.dist(q, path.at(arc)) < SPACING))])))
        self._blocked: tuple[float, float] | None = None  # the arcs between which a detour is wanted
        self._is_stuck = False
        self._begin_leg(0.0)

    @property
    def destination(self) -> Array:
        """See `Navigator`."""
        return self._route.waypoints[-1]

    @property
    def is_at_end(self) -> bool:
        """See `Navigator`."""
        return self._end >= self._route.length and self._progress > self._end - _ROOM

    def reroute(self, time: float) -> None:
        """Ask for a detour round the stretch just ahead."""
        if self._blocked is None and time > self._rerouted + PATIENCE:
            self._is_stuck, self._rerouted, self._checked = True, time, None

    def ahead(self, q: Array) -> Array:
        """See `Navigator`."""
        return self._route.evenly(self._progress, self._route.length, SPACING)

    def targets(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """See `Navigator`. They follow the path even without `guide.follow_path`."""
        assert self.subgoal is not None
        return self.subgoal.way(limits.scaled(*self.eagerness), velocity, spline)

    def allows_direct_move(self, q: Array) -> bool:
        """Only for the last bit."""
        return self.is_at_end and self.remaining(q) < 2 * SPACING

    def take_direct_move(self, move: Trajectory) -> float:
        """The route stays."""
        return 0.0

    def is_waiting(self, time: float) -> bool:
        """See `Navigator`."""
        at_end = self._blocked is not None and self._progress > self._end - _AT_END
        return at_end and time < (self._patient_until or -math.inf)

    def remaining(self, q: Array) -> float:
        """See `Navigator`."""
        return self._route.length - self._progress

    def update(self, time: float, q: Array, still: Checker) -> float:
        """See `Navigator`."""
        assert self.subgoal is not None
        self.subgoal.locate(q)
        before = self.remaining(q)
        is_turn = self._end < self._route.length and (self._blocked is None or self._end < self._blocked[0])
        if is_turn and self._progress > self._end - _AT_END and math.dist(q, self.goal) < SPACING:
            self._begin_leg(self._end)
        if self._guide is None:
            return 0.0
        for result in self._guide.collect(time):
            if self._asked is not None and result.number == self._number:
                self._splice(result.waypoints, still)
        if self._asked is not None and time > self._asked[0] + 1 + 80 * self._settings.time:
            self._asked = self._checked = None  # the guide has died, and may have been restarted
        if time >= self._next_review and self._asked is None and still is not self._checked:
            self._next_review, self._checked = time + REVIEW, still
            self._review_route(self._guide, time, q, still)
        return self.remaining(q) - before

    @property
    def _progress(self) -> float:
        return self.subgoal.progress if self.subgoal else 0.0

    def _begin_leg(self, arc: float) -> None:
        """Forget the route before `arc`."""
        self._route = Path(self._route.between(arc))
        self._blocked = self._asked = self._checked = self.subgoal = None
        self._next_review = -math.inf
        self._cut(math.inf)

    def _cut(self, arc: float) -> None:
        self._end = min(arc, _leg_end(self._route))
        self._take(self._route.between(0.0, self._end), min(self._progress, self._end))

    def _review_route(
        self, guide: Worker[GuideTask, GuideResult], time: float, q: Array, still: Checker
    ) -> None:
        was_blocked, self._blocked = self._blocked, self._blocked_stretch(q, still)
        self._is_stuck = False
        if self._blocked is None:
            self.failures = 0
            if was_blocked:
                self._cut(math.inf)
            return
        leave, rejoin = self._blocked
        self._cut(leave)
        self._number, self._asked = self._number + 1, (time, None)
        self._patient_until = self._patient_until if was_blocked else time + PATIENCE
        start, goals = q if leave <= self._progress else self._route.at(leave), self._route.at([rejoin])
        world = (self._parameters, still.arm, self.limits, still.scene)
        guide.submit(GuideTask(self._number, *world, start, goals, goals[:0], self.failures, self._seed), time)

    def _blocked_stretch(self, q: Array, still: Checker) -> tuple[float, float] | None:
        """Where to leave the route for the first obstacle on it, and where it is free again."""
        route, clearance, room = self._route, Clearance.of(still, q), _ROOM * (1 + self.failures)
        if not self._is_stuck and clearance.is_path_clear(route.between(self._progress)):
            return None
        arcs = np.append(np.arange(self._progress, route.length, SPACING), route.length).tolist()
        first = next(
            (
                a
                for a, b in pairwise(arcs)
                if self._is_stuck or not clearance.is_path_clear(route.between(a, b))
            ),
            None,
        )
        if first is None:
            return None
        last = first
        for arc in (each for each in arcs if each > first):
            last = last if still.is_free(route.at(arc)) else arc
            if arc > last + room:
                break
        return max(first - room, self._progress), min(last + room + SPACING, arc)

    def _splice(self, detour: Array, still: Checker) -> None:
        assert self._blocked is not None
        (leave, rejoin), route = self._blocked, self._route
        self._asked = self._checked = None
        if len(detour) == 0 or not Clearance.of(still, detour[0]).is_path_clear(detour):
            self.failures += 1
            return
        before = route.between(self._progress, leave)[:-1] if leave > self._progress else detour[:0]
        self._route, self.failures = Path(_spaced(np.vstack([before, detour, route.between(rejoin)]))), 0
        self._begin_leg(0.0)


def _spaced(waypoints: Array) -> Array:
    """Without those that nearly repeat the one before. The first and the last stay."""
    kept = [waypoints[0]]
    for point in waypoints[1:-1]:
        if min(math.dist(point, kept[-1]), math.dist(point, waypoints[-1])) > _NEGLIGIBLE:
            kept.append(point)
    return np.array([*kept, waypoints[-1]])


def _leg_end(path: Path) -> float:
    """The first arc at which the path has turned back, within the stretch in which the arm is looked for."""
    edges, lengths = np.diff(path.waypoints, axis=0), np.diff(path.arcs)
    directions = edges / lengths[:, None] * (lengths > _NEGLIGIBLE / 2)[:, None]
    firsts = np.maximum(np.searchsorted(path.arcs, path.arcs[:-1] - WINDOW) - 1, 0)
    for k, first in enumerate(firsts.tolist()):
        if k and (directions[first:k] @ directions[k]).min() < _SHARP:
            return float(path.arcs[k])
    return path.length
