"""The driver's /robot_description, for the nodes that must know where the robot is and what it has."""

import math
import time
from contextlib import suppress

from rclpy.node import Node
from std_msgs.msg import String

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.ros.graph import ROBOT_DESCRIPTION, SIMULATED_URDF
from mhp_planner_ros.ros.transport.inbox import OpenInbox
from mhp_planner_ros.scenarios.driver import with_description

_DELIVERY = 0.5  # seconds from finding a publisher until its latched message has come
_QUEUE = 10  # messages, so that a simulator's cannot push out the driver's


class DescriptionTopic:
    """Keeps the newest description until it is taken, which needs the driver's prefix.

    A simulator's is passed over. It only repeats that simulator's scenario, and says nothing of a real arm.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._inbox = OpenInbox(node, String, ROBOT_DESCRIPTION, _QUEUE)
        self.topic = self._inbox.topic
        self._text: str | None = None
        self._found_at = math.inf

    @property
    def is_due(self) -> bool:
        """Whether a first description may be on its way."""
        return self._inbox.heard is None and self._found_at <= time.monotonic() < self._found_at + _DELIVERY

    def listen(self) -> None:
        """Receive what has come."""
        if self._found_at == math.inf and self._node.count_publishers(self.topic):
            self._found_at = time.monotonic()
        for message in self._inbox.take():
            if not message.data.startswith(SIMULATED_URDF):
                self._text = message.data

    def take(self) -> str | None:
        """The description, if a new one has come."""
        self.listen()
        text = self._text
        self._text = None
        return text

    def close(self) -> None:
        """Unsubscribe."""
        self._inbox.close()


class RobotFollower:
    """The scenario's robot, as the planner has it once the driver has described it."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._descriptions = DescriptionTopic(node)
        self._nominal = robot

    def take(self, state: StreamerState | None) -> Robot | None:
        """The robot, if it has changed. `state` is the streamer's last."""
        self._descriptions.listen()
        return None if state is None or state.arm is None else self.take_with(state.prefix)

    def listen(self) -> None:
        """Receive what has come, and keep it for later."""
        self._descriptions.listen()

    def take_with(self, prefix: str) -> Robot | None:
        """The robot, if it has changed. `prefix` is the driver's."""
        if (text := self._descriptions.take()) is not None:
            with suppress(InputError):  # the planner makes a fault of it
                return with_description(self._nominal, parse_urdf(text, "it"), prefix)
        return None
