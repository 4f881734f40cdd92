"""The route of a goal that begins at rest: remembered, or found once on a budget of work, and then fixed."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.search.task import GuideResult
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.guidance.free import SAME_GOAL, FreeGuidance
from mhp_planner_ros.sources.repeat.memory import TripMemory, rounded
from mhp_planner_ros.sources.repeat.trip import NEW_PATH, Trip, for_nearest_mover, left_remark
from mhp_planner_ros.sources.route import RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings

_UNCHANGED = 1e-3  # radians by which a goal that is only solved again may differ
_PATIENCE = 3.0  # seconds for a round of the guide. Its work is counted, so a busy machine needs longer
_ROUNDS = 3  # that find no route, each with twice the work


class RepeatingGuidance(FreeGuidance):
    """Keeps one route for as long as nothing has changed. Once it is left, this is ordinary guidance.

    Attributes:
        is_repeating: Whether the arm keeps to the path that this goal always has.
        waypoints: The route between the rounded ends, once there is one.
        trip: The remembered path along it, if there is one.
        is_path_ahead: Whether the source has some of that path left to follow.
    """

    def __init__(self, settings: SourceSettings, guide: GuideClient, memory: TripMemory) -> None:
        super().__init__(settings, guide)
        self._memory = memory
        self._is_new = False
        self._has_arrived = False
        self._moved_from: Array | None = None  # the last goal, if the new one is near it
        self._fixed: Checker | None = None  # only while the guide is asked
        self._start: Array = self._goals
        self.is_repeating = False
        self.waypoints: Array | None = None
        self.trip: Trip | None = None
        self.is_path_ahead = False

    @property
    def is_at_end(self) -> bool:
        """See `Route`. The arm goes to the very end of its path, and not only to within the tolerance."""
        return not (self.is_repeating and self.is_path_ahead)

    def set_goals(self, goals: Array) -> None:
        """See `FreeRoute`."""
        moved = math.dist(goals[0], self._goal) if self.has_goal else math.inf
        if self.is_repeating and moved < _UNCHANGED:
            return
        self.leave()
        if moved >= _UNCHANGED:
            self.remark = ""
        has_moved = moved < SAME_GOAL and not (self._is_new or self._has_arrived)
        self._moved_from = self._goal if has_moved else None
        self._is_new = True
        self._has_arrived = False
        super().set_goals(goals)

    def clear(self) -> None:
        """See `FreeRoute`."""
        self.leave()
        super().clear()

    def on_arrival(self) -> None:
        """See `Route`. The same goal is then a new trip, from wherever the arm has been moved to."""
        self.leave()
        self.remark = ""
        self._has_arrived = True

    def leave(self, cause: str = "") -> None:
        """Go on by any way. With a `cause`, the goal's result says so."""
        if cause and self.is_repeating:
            self.remark = left_remark(cause)
            self._rounds_left = 1
        self.is_repeating = False
        self.is_path_ahead = False
        self.waypoints = None
        self.trip = None
        self._fixed = None
        self._checked = None

    def observe_arm(self, q: Array, is_at_rest: bool, fixed: Checker) -> None:
        """See `Route`. A goal can repeat only if it begins at rest."""
        if self._is_new and is_at_rest and self._is_a_trip_from(q):
            self._begin(q, fixed)
        elif self.waypoints is not None and fixed is not self._checked and not self._is_clear_ahead(q, fixed):
            self.leave("since that was blocked")
        self._is_new = False
        if self.waypoints is not None:
            self._checked = fixed

    def is_waiting(self, time: float) -> bool:
        """See `Route`."""
        return self.waypoints is None if self.is_repeating else super().is_waiting(time)

    def reroute(self, time: float) -> None:
        """See `Route`."""
        self.leave("since it got no farther on it")
        super().reroute(time)

    def update(self, time: float, q: Array, still: Checker) -> float:
        """See `Route`."""
        before = self.remaining(q)
        if self.is_repeating and self.waypoints is None:
            self._await_guide(time, q)
        if self.waypoints is not None and len(still.scene.predictions) and not self._is_clear_ahead(q, still):
            self.leave(for_nearest_mover(still, self.ahead(q)))
        if not self.is_repeating:
            return super().update(time, q, still)
        added = self.remaining(q) - before
        if self._subgoal is not None:
            self._subgoal.locate(q)
        return added

    def _is_clear_ahead(self, q: Array, checker: Checker) -> bool:
        assert self._subgoal is not None
        return Clearance.of(checker, q).is_path_clear(self._subgoal.path.between(self._subgoal.progress))

    def _is_a_trip_from(self, q: Array) -> bool:
        """Whether the goal is far enough to need a path, and is not one that moves before it is reached."""
        near = self._settings.parameters.guide.near_goal
        has_moved = self._moved_from is not None and math.dist(q, self._moved_from) > near
        return math.dist(q, self._goal) > near and not has_moved

    def _begin(self, q: Array, fixed: Checker) -> None:
        self.is_repeating = True
        self._patient_until = None
        self._failures = 0
        self._start = self._memory.nominal_start(q, fixed.arm)
        clearance = self._settings.parameters.guide.clearance
        earlier = self._memory.trips(self._start, self._goals, fixed)
        self.trip = next((each for each in earlier if each.suits(fixed, clearance)), None)
        straight = np.array([self._start, rounded(self._goal, fixed.arm)])
        if self.trip is not None:
            self._take(self.trip.waypoints, self.trip.origin._replace(by="remembered"), q)
            return
        if earlier:
            self.remark = NEW_PATH
        if Clearance.of(fixed, self._start).is_path_clear(straight) and self._is_roomy(straight, fixed):
            self._take(straight, RouteOrigin("straight", math.dist(*straight)), q)
        else:
            self._guide.withdraw()
            self._fixed = fixed

    def _await_guide(self, time: float, q: Array) -> None:
        """Ask until there is a route. If there is none to be had, the arm sets out as it would under way."""
        assert self._fixed is not None
        if self._patient_until is None:
            self._patient_until = time + _PATIENCE
        if (answer := self._guide.take_answer(time)) is not None:
            if self._is_usable(answer, self._fixed):
                self._take(answer.waypoints, RouteOrigin(answer.found_by), q)
                return
            self._failures += 1
            self._patient_until = time + _PATIENCE  # so that a slow machine gets as many rounds as a fast one
        if self._failures >= _ROUNDS:
            self._patient_until = time
            self.leave()
        elif not self._is_patient(time):
            self.leave("since the guide did not answer in time")
        elif not self._guide.is_busy:
            goals = rounded(self._goals, self._fixed.arm)
            goals = np.where([[self._fixed.is_free(each)] for each in goals], goals, self._goals)
            self._guide.ask(time, self._fixed, self._start, goals, goals[:0], self._failures, is_final=True)

    @staticmethod
    def _is_usable(answer: GuideResult, fixed: Checker) -> bool:
        waypoints = answer.waypoints
        return len(waypoints) > 0 and Clearance.of(fixed, waypoints[0]).is_path_clear(waypoints)

    def _take(self, waypoints: Array, origin: RouteOrigin, q: Array) -> None:
        """Fix the route. The arm's own begins where the arm is, and ends exactly at the goal."""
        goal = self._goals[np.abs(self._goals - waypoints[-1]).max(axis=1).argmin()]
        self._set_path(np.vstack([q, waypoints[1:-1], goal]), 0.0)
        self.waypoints = waypoints
        self.origin = origin._replace(length=self.remaining(q))
        self._wants_path = False
        self._rounds_left = 0
        self._failures = 0
        self._fixed = None
