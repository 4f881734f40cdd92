"""Guidance to a goal by any way: when to ask the guide for a path, and which answers to take."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.search.metric import rough_duration
from mhp_planner_ros.search.task import GuideResult
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.guidance.guidance import PATIENCE, REVIEW_PERIOD, Guidance
from mhp_planner_ros.sources.route import SPACING, FreeRoute, RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings

#: Radians within which a new goal counts as the old one, moved.
SAME_GOAL = 0.3

_REROUTE_PERIOD = 0.5  # seconds between new paths for an arm that gets no farther
_FRUITLESS_ROUNDS = 3  # in a row, after which a path is left as it is
_HOPELESS_ROUNDS = 4  # in a row that find no path, each with more effort
_LEAST_GAIN = 0.01  # the share of the remaining time that a new path must save
_TARGET_ACCELERATION = 3.0  # times the limits, with which the targets run along the path
_ROOMY = 0.8  # the share of its ends' clearance that a straight way must keep
_MOVE_POINTS = 16


class FreeGuidance(Guidance, FreeRoute):
    """Keeps a short, free path to one of the goals. The guide improves it while the arm is on it."""

    can_feed_forward = True

    def __init__(self, settings: SourceSettings, guide: GuideClient) -> None:
        super().__init__(settings, guide)
        self._goals: Array = np.empty((0, len(settings.limits.lower)))
        self._wants_path = False
        self._rounds_left = 0  # in which the guide may improve the path
        self._improves_from: float | None = None  # the arc length at which the open question begins

    @property
    def has_goal(self) -> bool:
        """Whether a goal has been set, and not been cleared."""
        return len(self._goals) > 0

    @property
    def has_no_way(self) -> bool:
        """See `FreeRoute`."""
        return self._subgoal is None and self._failures >= _HOPELESS_ROUNDS

    def set_goals(self, goals: Array) -> None:
        """See `FreeRoute`. A goal that has only moved keeps its path, but asks past `guide.goal_moved`."""
        has_moved = self.has_goal and len(goals) == 1 and math.dist(goals[0], self._goal) < SAME_GOAL
        self._goal = goals[0]
        self._next_review = -math.inf
        self._checked = None
        if not has_moved:
            self._goals = goals
            self._patient_until = None
            self._failures = 0
            self._drop_path()
            return
        is_far = math.dist(self._goal, self._goals[0]) > self._settings.parameters.guide.goal_moved
        if len(self._goals) > 1 or is_far:
            self._goals = goals
            self._wants_path = True
        if self._subgoal is not None:
            self._set_path(self._led_to_goal(self._subgoal.path.waypoints), self._subgoal.progress)

    def settle_on(self, goal: Array) -> None:
        """Take `goal` as the configuration that the robot is heading for. The path stays as it is."""
        self._goal = goal

    def clear(self) -> None:
        """See `FreeRoute`."""
        self._goals = self._goals[:0]
        self._drop_path()

    def scout(self, time: float, start: Array, still: Checker) -> Array | None:
        """See `FreeRoute`."""
        self.update(time, start, still)
        if self._is_seeking(time):
            return None
        return self._subgoal.path.waypoints if self._subgoal else np.array([start, self._goals[0]])

    def reroute(self, time: float) -> None:
        """Ask for a new path from where the arm is, and go on along the old one meanwhile."""
        if not self._wants_path and time > self._rerouted_at + _REROUTE_PERIOD:
            self._wants_path = True
            self._rerouted_at = time
            self._guide.withdraw()

    def remaining(self, q: Array) -> float:
        """See `Route`."""
        if self._subgoal is None:
            return math.dist(q, self._goal)
        return self._subgoal.path.length - self._subgoal.progress

    def ahead(self, q: Array) -> Array:
        """See `Route`."""
        path = self._subgoal.path if self._subgoal else Path([q, self._goal])
        progress = self._subgoal.progress if self._subgoal else 0.0
        return path.evenly(progress, path.length, SPACING)

    def is_waiting(self, time: float) -> bool:
        """See `Route`."""
        return self._subgoal is None and self._is_seeking(time)

    def targets(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """See `Guidance`."""
        assert self._subgoal is not None
        if not self._settings.parameters.guide.follow_path:
            return self._subgoal.point
        return self._subgoal.way(limits.scaled(1.0, _TARGET_ACCELERATION), velocity, spline)

    def allows_direct_move(self, q: Array) -> bool:
        """See `Guidance`. Not while a better path may come."""
        return not (self._guide.exists and self._wants_path)

    def take_direct_move(self, move: Trajectory) -> float:
        """See `Guidance`. The move becomes the path."""
        if self._subgoal is None:
            return 0.0
        before = self.remaining(move.positions[0])
        times = np.linspace(move.times[0], move.end, _MOVE_POINTS)
        self._set_path(np.vstack([move.sampled(times[:-1]).positions, self._goal]), 0.0)
        self._note_straight_way(move.positions[0])
        self._guide.withdraw()
        self._rounds_left = 0
        return self.remaining(move.positions[0]) - before

    def update(self, time: float, q: Array, still: Checker) -> float:
        """See `Route`."""
        if not self._guide.exists:
            return 0.0
        if self._subgoal is not None:
            self._subgoal.locate(q)
        before = self.remaining(q)
        if (answer := self._guide.take_answer(time)) is not None:
            self._consider(answer, q, still)
        if time >= self._next_review:
            self._next_review = time + REVIEW_PERIOD
            self._review(q, still)
        if self._wants_path and self._patient_until is None:
            has_free_goal = any(map(still.is_free, self._goals))
            self._patient_until = time + PATIENCE if has_free_goal else time
        if self._guide.is_overdue(time):
            self._guide.withdraw()
        if not self._guide.is_busy and (self._wants_path or self._rounds_left):
            self._ask(time, q, still)
        return self.remaining(q) - before

    def _is_seeking(self, time: float) -> bool:
        """Whether the guide may yet give a first path, or a roomier one than the straight way."""
        return self._wants_path and self._is_patient(time)

    def _led_to_goal(self, waypoints: Array) -> Array:
        """A path that ends near the goal, led on to it."""
        is_crowded = len(waypoints) > 2 and math.dist(waypoints[-2], self._goal) < 2 * SPACING
        return np.vstack([waypoints[:-1] if is_crowded else waypoints, self._goal])

    def _note_straight_way(self, q: Array) -> None:
        """Note the straight way as the origin. It is laid anew in every review, and is still one route."""
        if self.origin is None or self.origin.by != "straight":
            self.origin = RouteOrigin("straight", self.remaining(q))

    def _drop_path(self) -> None:
        self._subgoal = None
        self.origin = None
        self._wants_path = True
        self._rounds_left = 0
        self._guide.withdraw()

    def _review(self, q: Array, still: Checker) -> None:
        """Drop a path that has become blocked, and take the straight way where that will do."""
        clearance = Clearance.of(still, q)
        if self._subgoal is not None and still is not self._checked:
            if not clearance.is_path_clear(self._subgoal.path.between(self._subgoal.progress)):
                self._patient_until = None
                self._drop_path()
            elif self._checked_names is not None and self._checked_names != still.scene.names:
                self._rounds_left = max(self._rounds_left, 1)  # an obstacle may have gone
        self._checked = still

        straight = np.array([q, self._goal])
        is_clear = clearance.is_path_clear(straight)
        if is_clear and math.dist(q, self._goal) <= self._settings.parameters.guide.near_goal:
            self._drop_path()
            self._wants_path = False
            return
        is_best = is_clear and self._is_roomy(straight, still)
        if is_best or (is_clear and self._subgoal is None):
            self._set_path(straight, 0.0)
            self._note_straight_way(q)
            self._wants_path = not is_best
            self._rounds_left = 0
            self._failures = 0
            if is_best:
                self._guide.withdraw()
        elif self._subgoal is None:
            self._wants_path = True

    def _is_roomy(self, straight: Array, still: Checker) -> bool:
        """Whether the straight way keeps the guide's clearance from obstacles, or as much as its ends do."""
        line = Path(straight)
        reach = still.margin + self._settings.parameters.guide.clearance
        at_ends = still.distances(line.waypoints, reach)
        at_ends[:, : still.first_obstacle] = 0.0
        on_way = still.distances(line.evenly(0, line.length, SPACING), reach)
        return bool((on_way >= _ROOMY * at_ends - 1e-6)[at_ends > 0].all())

    def _ask(self, time: float, q: Array, still: Checker) -> None:
        """Ask for a first path; or for a better one, from where the arm will be when the answer has come."""
        start = q
        incumbent = self._goals[:0]
        self._improves_from = None
        if not self._wants_path and self._subgoal is not None:
            delay = 0.15 + 3 * self._settings.parameters.guide.time
            self._improves_from = self._subgoal.progress + float(self._settings.limits.velocity.max()) * delay
            incumbent = self._subgoal.path.between(self._improves_from)
            start = incumbent[0]
            if path_length(incumbent) <= (1 + _LEAST_GAIN) * math.dist(start, self._goal):
                self._rounds_left = 0
                return
        goals = self._goals if len(self._goals) > 1 else self._goal[None]
        self._guide.ask(time, still, start, goals, incumbent, self._failures)

    def _consider(self, answer: GuideResult, q: Array, still: Checker) -> None:
        """Take the guide's answer if it is free, and quicker than what it would replace."""
        waypoints = answer.waypoints
        if len(waypoints) and len(self._goals) == 1:
            waypoints = self._led_to_goal(waypoints)  # the goal may have moved since
        is_usable = len(waypoints) > 0 and Clearance.of(still, waypoints[0]).is_path_clear(waypoints)
        arc = self._improves_from
        if arc is None or self._subgoal is None:
            self._failures = 0 if is_usable else self._failures + 1
            if is_usable:
                self._set_path(waypoints, Path(waypoints).project(q, 0.0, 2 * math.dist(q, waypoints[0])))
                self.origin = RouteOrigin(answer.found_by, self.remaining(q))
                self._wants_path = False
                self._rounds_left = _FRUITLESS_ROUNDS
            return
        self._rounds_left -= 1
        path = self._subgoal.path
        progress = self._subgoal.progress
        new_duration = rough_duration(waypoints, self._settings.limits.velocity)
        old_duration = rough_duration(path.between(arc), self._settings.limits.velocity)
        if is_usable and progress < arc + SPACING and new_duration < (1 - _LEAST_GAIN) * old_duration:
            self._set_path(np.vstack([path.between(0.0, arc)[:-1], waypoints]), progress)
            self.origin = RouteOrigin(answer.found_by, self.remaining(q), old_duration - new_duration)
            self._rounds_left = _FRUITLESS_ROUNDS
