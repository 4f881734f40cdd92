"""What a mobile base's odometry calls its frame, for the nodes that look frames up on tf."""

from rclpy.node import Node

from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import ODOM
from mhp_planner_ros.ros.messages.odometry import frame_of, odometry_type
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


class OdometryFrame:
    """It listens only until the first message. The streamer makes a fault of a frame that changes."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._inbox = Inbox(node, odometry_type(), ODOM, qos(1, reliable=False)) if robot.drive else None

    def take(self) -> str:
        """The name, once; nothing before and after that, or if the odometry gives none."""
        if self._inbox is None or not (messages := self._inbox.take()):
            return ""
        self._inbox.close()
        self._inbox = None
        return frame_of(messages[0])
