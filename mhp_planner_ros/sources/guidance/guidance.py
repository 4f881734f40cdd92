"""What the horizon's solver needs of a route: targets for its knots, and a seed."""

import math
import weakref
from abc import abstractmethod

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.route import Route
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.subgoal import Subgoal

#: Seconds that the arm waits for a first path before it sets out without one.
PATIENCE = 1.5
#: Seconds between looks at whether the path is still free.
REVIEW_PERIOD = 0.075

_CAUTIOUS_VELOCITY = 0.8  # shares of the limits, for a way that the arm can surely follow
_CAUTIOUS_ACCELERATION = 0.4


class Guidance(Route):
    """A route along a path round the still obstacles, with a sub-goal that runs ahead of the arm.

    The solver is only pulled towards the path, so it is free to dodge what moves.
    """

    may_be_left = True
    #: The share of the usual cost of effort. With less, the arm keeps closer to the path.
    effort_share = 1.0

    _goal: Array

    def __init__(self, settings: SourceSettings, guide: GuideClient) -> None:
        super().__init__(settings)
        self._guide = guide
        self._guide.withdraw()
        self._subgoal: Subgoal | None = None
        self._failures = 0  # rounds in a row that have found no path
        self._checked_reference: weakref.ref[Checker] | None = None
        self._checked_names: tuple[str, ...] | None = None
        self._next_review = -math.inf
        self._rerouted_at = -math.inf
        self._patient_until: float | None = None

    @property
    def goal(self) -> Array:
        """The configuration that the path leads to, or the nearest goal while there is no path."""
        return self._goal

    @property
    def subgoal(self) -> Subgoal | None:
        """See `Route`."""
        return self._subgoal

    @property
    def leads_alone(self) -> bool:
        """Whether the path shows the whole way, so that no other is worth looking for: nothing moves."""
        if self._subgoal is None:
            return False
        return self._settings.parameters.guide.follow_path and not self._subgoal.has_movers

    @abstractmethod
    def targets(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """What to pull the knots to, for an arm with this `velocity` at full speed scaling. It needs a path."""

    @abstractmethod
    def allows_direct_move(self, q: Array) -> bool:
        """Whether the arm may leave its path for the quickest way to `goal`."""

    @abstractmethod
    def take_direct_move(self, move: Trajectory) -> float:
        """Hear that the arm is on this move. Returns the radians by which that has lengthened its way."""

    def cautious_way(self, problem: Problem, limits: Limits) -> Array:
        """States along the path that the arm can surely follow. `limits` are those at full speed scaling."""
        assert self._subgoal is not None
        scaling = self._settings.parameters.horizon.dt / problem.terms.dt
        cautious = limits.scaled(_CAUTIOUS_VELOCITY, _CAUTIOUS_ACCELERATION).paced(scaling)
        return self._subgoal.way(cautious, problem.velocity, problem.spline)

    def outline(self, count: int) -> Array:
        """See `Route`."""
        if self._subgoal is None:
            return np.empty((0, len(self._settings.limits.lower)))
        path = self._subgoal.path
        return path.at(np.linspace(0, path.length, count))

    @property
    def _checked(self) -> Checker | None:
        """The checker of the last review, while another uses it. Kept here, it would keep replaced meshes."""
        return self._checked_reference() if self._checked_reference else None

    @_checked.setter
    def _checked(self, checker: Checker | None) -> None:
        self._checked_reference = None if checker is None else weakref.ref(checker)
        self._checked_names = None if checker is None else checker.scene.names

    def _is_patient(self, time: float) -> bool:
        return time < (self._patient_until or -math.inf)

    def _set_path(self, waypoints: Array, progress: float) -> None:
        """Follow `waypoints` from the arc length `progress`. The sub-goal keeps its lead on the arm."""
        lead = self._subgoal.arc - self._subgoal.progress if self._subgoal else 0.0
        self._subgoal = Subgoal(Path(waypoints), self._settings.parameters, progress, progress + lead)
        self._goal = waypoints[-1]
