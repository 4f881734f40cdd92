"""What a whole-trajectory method is asked, and what it answers. Each has a module with a `plan(query)`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.goals.inverse.configurations import configurations_for
from mhp_planner_ros.motion.goal import GoalLike
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook, Rules
from mhp_planner_ros.settings.parameters import Parameters


class Query(NamedTuple):
    """From rest at `start` to rest at `goal`, among the checker's obstacles.

    Attributes:
        goals: The free configurations that satisfy `goal`, those nearest to `start` first.
    """

    robot: Robot
    parameters: Parameters
    limits: Limits
    checker: Checker
    start: Array
    goal: GoalLike
    goals: Array
    seed: int = 0

    def rules(self) -> Rules:
        """The gate's own, for a motion from the start. A suspended load hangs still there."""
        swing = motion_model_of(self.robot.model).swing_at_rest()
        conditions = Conditions(time=0.0, position=self.start, swing=swing)
        return RuleBook(self.parameters).rules(self.robot, self.checker.scene, conditions)

    def towards(self, goal: GoalLike) -> Query:
        """This query with another goal; or a GoalError that says why no configuration satisfies it."""
        rng = np.random.default_rng(self.seed)
        goals = configurations_for(goal, self.robot, self.parameters, self.checker, self.start, None, rng)
        return self._replace(goal=goal, goals=goals)


class Answer(NamedTuple):
    """A trajectory from time 0; or None, and the reason."""

    trajectory: Trajectory | None
    iterations: int = 0
    reason: str = ""
