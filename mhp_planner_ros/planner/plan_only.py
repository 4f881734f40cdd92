"""The result for a client that only wants to see a trajectory, or a pose's joint values."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import TimedTouch


class PlanResult(NamedTuple):
    """A trajectory from time zero; or None, with the reason, the cause and the blocker of a `GoalError`.

    Attributes:
        touches: What the trajectory may touch.
        solutions: In its place, the answer to a question of inverse kinematics.
    """

    goal_id: str
    trajectory: Trajectory | None
    reason: str = ""
    cause: str = ""
    blocker: str = ""
    touches: tuple[TimedTouch, ...] = ()
    solutions: Array = np.zeros((0, 0))

    @staticmethod
    def refusal(goal_id: str, error: GoalError) -> "PlanResult":
        """The result of a request that was refused."""
        return PlanResult(goal_id, None, str(error), error.cause, error.blocker)
