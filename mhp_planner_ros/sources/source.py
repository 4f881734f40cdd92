"""The extension point for a way that the horizon's solver cannot follow: its navigator makes the motion."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.sources.guidance.navigator import Navigator


class Briefing(NamedTuple):
    """What a navigator is told in a cycle: the planned `limits` at full speed `scaling`, and the constraints.

    Attributes:
        swings: Those of a suspended load, if there is one.
        deadline: On the `stopwatch`.
    """

    limits: Limits
    scaling: float
    loads: Sequence[Constraint]
    near_movers: Sequence[Constraint]
    surroundings: Surroundings
    swings: Array | None
    deadline: float


class OwnMotion(Navigator, ABC):
    """Its motion passes the gate like any other."""

    may_be_left = False
    #: What a record calls its motions.
    seed: str

    @abstractmethod
    def motion(self, problem: Problem, briefing: Briefing) -> Trajectory | None:
        """For this cycle; None if the robot has to brake."""
