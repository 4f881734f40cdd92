"""A motion that is planned now and executed later."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import JointGoal, describe
from mhp_planner_ros.motion.trajectory import Trajectory


class TimedTouch(NamedTuple):
    """An obstacle that the gripper may touch between two times of a trajectory, in seconds."""

    name: str
    start: float
    end: float


class Plan(Trajectory):
    """A `Trajectory` that remembers what its goals may touch, and when.

    A changed copy, such as a slower one, is a plain trajectory again, and may touch nothing.
    """

    touches: tuple[TimedTouch, ...] = ()

    @staticmethod
    def of(trajectory: Trajectory, touches: tuple[TimedTouch, ...]) -> "Plan":
        """The trajectory with these permissions."""
        plan = Plan(*trajectory)
        plan.touches = touches
        return plan


@dataclass(frozen=True, eq=False)
class PlannedLeg(JointGoal):
    """A plan's way from one rest to the next. Like a line it is never left.

    Attributes:
        points: Configurations along it, shape (count, joints). The last is `joints`.
        speeds: The tool's top speed from each point to the next, in m/s.
    """

    _: KW_ONLY
    path: str = "line"
    points: Array
    speeds: Array

    def __str__(self) -> str:
        return f"{describe(self.joints)}, along a plan"
