"""Publish goals as any user would."""

from collections.abc import Mapping, Sequence

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState

from mhp_planner_ros.motion.goal import GoalLike
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.goals import goal_message
from mhp_planner_ros.ros.messages.headers import stamp_message


class GoalSender:
    """Publishes goals on `goal` and `goal_pose`. It stamps each goal, which gives it its id."""

    def __init__(self, node: Node) -> None:
        self._joints = node.create_publisher(JointState, "goal", 10)
        self._poses = node.create_publisher(PoseStamped, "goal_pose", 10)

    @property
    def is_heard(self) -> bool:
        """Whether a planner listens."""
        return bool(self._joints.get_subscription_count() and self._poses.get_subscription_count())

    def send(self, goal: GoalLike | Mapping[str, float], joints: Sequence[str]) -> str:
        """Publish a goal, and return its id. `joints` names the values of a plain list."""
        message = goal_message(goal, joints)
        stamp = message.header.stamp = stamp_message(clock.now())
        (self._poses if isinstance(message, PoseStamped) else self._joints).publish(message)
        return f"{stamp.sec}.{stamp.nanosec:09d}"
