"""The planner's side of guiding: when to ask for a path, and which answers to take."""

import math
import weakref
from typing import TypeVar

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.metric import rough_duration
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.guidance.subgoal import Subgoal

PATIENCE = 1.5  # seconds that the arm waits for a first path before it sets out without one
_REROUTING = 0.5  # seconds between new paths for an arm that gets no farther
_FRUITLESS_ROUNDS = 3  # in a row, after which a path is left as it is
_FOLLOWED = 0.3  # radians within which a new goal counts as the old one, moved
_GAIN = 0.01  # the share of the remaining time that a new path must save
_CAUTIOUS = (0.8, 0.4)  # shares of the velocity and acceleration limits
_MOVE_POINTS = 16
REVIEW = 0.075  # seconds between looks at whether the path or the straight way is free
SPACING = 0.05  # radians between the configurations at which a way's clearance is taken

Kind = TypeVar("Kind", bound="Navigator")


class Navigator:
    """Attributes:
    goal: The goal configuration that the path leads to, or the nearest while there is no path.
    subgoal: The path and the place on it, or None.
    failures: How many rounds in a row have found no path.
    """

    goal: Array

    #: The share of the usual cost of effort. With less, the arm keeps closer to the path.
    effort = 1.0

    #: The shares of the velocity and acceleration limits with which the targets run along the path.
    eagerness = (1.0, 3.0)
    #: Whether the arm may leave the path to make way.
    may_be_left = True
    #: The share of the tolerance within which it stops.
    settled = 0.5

    def __init__(
        self, parameters: Parameters, limits: Limits, guide: Worker[GuideTask, GuideResult] | None, seed: int
    ) -> None:
        self._parameters, self.limits, self._guide, self._seed = parameters, limits, guide, seed
        self._settings = parameters.guide
        self.subgoal: Subgoal | None = None
        self.failures = 0
        self._goals: Array = np.empty((0, len(limits.lower)))
        self._number = 0
        self._asked: tuple[float, float | None] | None = None  # when, and the arc from which it is to improve
        self._wants_path = False
        self._rounds_left = 0
        self._checked_reference: weakref.ref[Checker] | None = None
        self._checked_names: tuple[str, ...] | None = None
        self._next_review = self._rerouted = -math.inf
        self._patient_until: float | None = None

    @property
    def destination(self) -> Array:
        """Where the way ends."""
        return self.goal

    @property
    def is_at_end(self) -> bool:
        """Whether an arm at `goal` has arrived, and has no more of a path before it."""
        return True

    @property
    def leads_alone(self) -> bool:
        """Whether the path shows the whole way, so that no other is worth looking for: nothing moves."""
        return self.subgoal is not None and self._settings.follow_path and not self.subgoal.has_movers

    @property
    def slowest(self) -> float:
        """The lowest speed that still counts as going, in rad/s."""
        return float(self.limits.velocity.min())

    def successor(self, kind: type[Kind]) -> Kind:
        """A new navigator, which takes no answer to this one's questions for its own."""
        other = kind(self._parameters, self.limits, self._guide, self._seed)
        other._number = self._number
        return other

    def set_parameters(self, parameters: Parameters) -> None:
        """Take other limits or clearances."""
        self._parameters, self._checked = parameters, None

    def set_goals(self, goals: Array) -> None:
        """Go to any of `goals`. One that has only moved keeps its path, and beyond delta gets a new one."""
        follows = len(self._goals) > 0 and len(goals) == 1 and math.dist(goals[0], self.goal) < _FOLLOWED
        self.goal, self._next_review, self._checked = goals[0], -math.inf, None
        if not follows:
            self._goals, self._patient_until, self.failures = goals, None, 0
            self._drop_path()
            return
        if len(self._goals) > 1 or math.dist(self.goal, self._goals[0]) > self._settings.goal_moved:
            self._goals, self._wants_path = goals, True
        if self.subgoal is not None:
            self._take(self._to_goal(self.subgoal.path.waypoints), self.subgoal.progress)

    def clear(self) -> None:
        """Forget the goal."""
        self._goals = self._goals[:0]
        self._drop_path()

    def reroute(self, time: float) -> None:
        """Ask for a new path from where the arm is, and go on along the old one meanwhile."""
        if not self._wants_path and time > self._rerouted + _REROUTING:
            self._wants_path, self._asked, self._rerouted = True, None, time

    def ahead(self, q: Array) -> Array:
        """Configurations along the way that is left."""
        path, progress = (
            (self.subgoal.path, self.subgoal.progress) if self.subgoal else (Path([q, self.goal]), 0.0)
        )
        return path.evenly(progress, path.length, SPACING)

    def outline(self, count: int) -> Array:
        """So many configurations along the whole path, for drawing; none if there is none."""
        path = self.subgoal and self.subgoal.path
        return path.at(np.linspace(0, path.length, count)) if path else self._goals[:0]

    def alternatives(self) -> list[Array]:
        """Configurations along each other way that it has in mind, for drawing."""
        return []

    def observe_load(self, checker: Checker, q: Array, swings: Array | None) -> None:
        """Told in each cycle how a suspended load swings, if there is one."""

    def targets(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """What to pull the knots to, for an arm with this `velocity` at full speed scaling. It needs a path."""
        assert self.subgoal is not None
        if not self._settings.follow_path:
            return self.subgoal.point
        return self.subgoal.way(limits.scaled(*self.eagerness), velocity, spline)

    def cautious_way(self, problem: Problem, limits: Limits) -> Array:
        """States along the path that the arm can surely follow. `limits` are those at full speed scaling."""
        assert self.subgoal is not None
        scaling = self._parameters.horizon.dt / problem.terms.dt
        return self.subgoal.way(limits.scaled(*_CAUTIOUS).paced(scaling), problem.velocity, problem.spline)

    def allows_direct_move(self, q: Array) -> bool:
        """Whether the arm may leave its path for the quickest way to `goal`."""
        return self._guide is None or not self._wants_path

    def take_direct_move(self, move: Trajectory) -> float:
        """Make that the path. Returns by how much this has changed the way that is left."""
        if self.subgoal is None:
            return 0.0
        before, times = self.remaining(move.positions[0]), np.linspace(move.times[0], move.end, _MOVE_POINTS)
        self._take(np.vstack([move.sampled(times[:-1]).positions, self.goal]), 0.0)
        self._asked, self._rounds_left = None, 0
        return self.remaining(move.positions[0]) - before

    def is_waiting(self, time: float) -> bool:
        """Whether the arm had better stand until the guide has answered."""
        return self.subgoal is None and self.is_seeking(time)

    def is_seeking(self, time: float) -> bool:
        """Whether the guide may yet give a first path, or a roomier one than the straight way."""
        return self._wants_path and time < (self._patient_until or -math.inf)

    def remaining(self, q: Array) -> float:
        """The length of the way that is left."""
        return self.subgoal.path.length - self.subgoal.progress if self.subgoal else math.dist(q, self.goal)

    def update(self, time: float, q: Array, still: Checker) -> float:
        """Take the guide's answers, check the path against the `still` obstacles, and ask again.

        Returns by how much a new path has changed the way that is left.
        """
        if self._guide is None:
            return 0.0
        if self.subgoal is not None:
            self.subgoal.locate(q)
        before = self.remaining(q)
        for result in self._guide.collect(time):
            if self._asked is not None and result.number == self._number:
                self._consider(result.waypoints, q, still)
        if time >= self._next_review:
            self._next_review = time + REVIEW
            self._review(q, still)
        if self._wants_path and self._patient_until is None:
            self._patient_until = time + PATIENCE * any(map(still.is_free, self._goals))
        if self._asked is not None and time > self._asked[0] + 1 + 80 * self._settings.time:
            self._asked = None  # the guide has died, and may have been restarted
        if self._asked is None and (self._wants_path or self._rounds_left):
            self._ask(self._guide, time, q, still)
        return self.remaining(q) - before

    def _to_goal(self, waypoints: Array) -> Array:
        """A path that ends near the goal, led on to it."""
        crowded = len(waypoints) > 2 and math.dist(waypoints[-2], self.goal) < 2 * SPACING
        return np.vstack([waypoints[:-1] if crowded else waypoints, self.goal])

    def _drop_path(self) -> None:
        self.subgoal, self._asked, self._wants_path, self._rounds_left = None, None, True, 0

    def _take(self, waypoints: Array, progress: float) -> None:
        lead = self.subgoal.arc - self.subgoal.progress if self.subgoal else 0.0
        self.subgoal = Subgoal(Path(waypoints), self._parameters, progress, progress + lead)
        self.goal = waypoints[-1]

    def _review(self, q: Array, still: Checker) -> None:
        clearance = Clearance.of(still, q)
        if self.subgoal is not None and still is not self._checked:
            if clearance.is_path_clear(self.subgoal.path.between(self.subgoal.progress)):
                self._rounds_left = max(self._rounds_left, self._has_changed(still))
            else:
                self._patient_until = None
                self._drop_path()
        self._checked = still
        is_free = clearance.is_path_clear(np.array([q, self.goal]))
        if math.dist(q, self.goal) <= self._settings.near_goal and is_free:
            self._drop_path()
            self._wants_path = False
        elif is_free and ((is_best := self._is_roomy(q, still)) or self.subgoal is None):
            self._take(np.array([q, self.goal]), 0.0)
            self._asked, self._wants_path = (None, False) if is_best else (self._asked, True)
            self._rounds_left = self.failures = 0
        elif self.subgoal is None:
            self._wants_path = True

    @property
    def _checked(self) -> Checker | None:
        """The checker of the last review, while another uses it. Kept here, it would keep replaced meshes."""
        return self._checked_reference() if self._checked_reference else None

    @_checked.setter
    def _checked(self, checker: Checker | None) -> None:
        self._checked_reference = None if checker is None else weakref.ref(checker)
        self._checked_names = None if checker is None else checker.scene.names

    def _has_changed(self, still: Checker) -> bool:
        return self._checked_names is not None and self._checked_names != still.scene.names

    def _is_roomy(self, q: Array, still: Checker) -> bool:
        """Whether the straight way keeps the guide's clearance from obstacles, or as much as its ends do."""
        line, reach = Path([q, self.goal]), still.margin + self._settings.clearance
        ends = still.distances(line.waypoints, reach)
        ends[:, : still.first_obstacle] = 0.0
        return bool(
            (still.distances(line.evenly(0, line.length, SPACING), reach) >= 0.8 * ends - 1e-6)[ends > 0].all()
        )

    def _ask(self, guide: Worker[GuideTask, GuideResult], time: float, q: Array, still: Checker) -> None:
        start, incumbent, arc = q, self._goals[:0], None
        if not self._wants_path and self.subgoal is not None:
            # Improve from where the arm will be when the answer has come.
            path = self.subgoal.path
            arc = self.subgoal.progress + float(self.limits.velocity.max()) * (0.15 + 3 * self._settings.time)
            incumbent = path.between(arc)
            start = incumbent[0]
            if path_length(incumbent) <= (1 + _GAIN) * math.dist(start, self.goal):
                self._rounds_left = 0
                return
        goals = self._goals if len(self._goals) > 1 else self.goal[None]
        self._number += 1
        self._asked = time, arc
        world = (self._parameters, still.arm, self.limits, still.scene)
        guide.submit(GuideTask(self._number, *world, start, goals, incumbent, self.failures, self._seed), time)

    def _consider(self, waypoints: Array, q: Array, still: Checker) -> None:
        assert self._asked is not None
        arc, self._asked = self._asked[1], None
        if len(waypoints) and len(self._goals) == 1:
            waypoints = self._to_goal(waypoints)  # it may have moved since
        usable = len(waypoints) > 0 and Clearance.of(still, waypoints[0]).is_path_clear(waypoints)
        if arc is None or self.subgoal is None:
            self.failures = 0 if usable else self.failures + 1
            if usable:
                self._take(waypoints, Path(waypoints).project(q, 0.0, 2 * math.dist(q, waypoints[0])))
                self._wants_path, self._rounds_left = False, _FRUITLESS_ROUNDS
            return
        self._rounds_left -= 1
        path, progress = self.subgoal.path, self.subgoal.progress
        new, old = (rough_duration(each, self.limits.velocity) for each in (waypoints, path.between(arc)))
        if usable and progress < arc + SPACING and new < (1 - _GAIN) * old:
            self._take(np.vstack([path.between(0.0, arc)[:-1], waypoints]), progress)
            self._rounds_left = _FRUITLESS_ROUNDS
