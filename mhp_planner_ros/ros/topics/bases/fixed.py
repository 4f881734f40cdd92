"""The topics of a robot that is fixed in the world: all of its joints come on /joint_states."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import JOINT_STATES
from mhp_planner_ros.ros.messages.joints import JointReader
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.settings.parameters import OutputSettings


class JointSource:
    """The planned joints, from /joint_states."""

    def __init__(self, node: Node, robot: Robot, prefix: str) -> None:
        self._reader = JointReader(robot.own_joints, prefix)
        self._has_arm = bool(robot.own_joints)  # a robot that is only a base may still have unplanned joints
        self._states = Inbox(node, JointState, JOINT_STATES, qos(20, reliable=False))

    @property
    def prefix(self) -> str | None:
        """The driver's `tf_prefix`, once it is known."""
        return self._reader.prefix if self._has_arm else ""

    @property
    def awaited(self) -> str:
        """What has not come yet."""
        missing = ", ".join(self._reader.missing)
        words = f"{missing} missing on" if missing else "they are missing; is the driver up? None has come on"
        return f"{words} {self._states.topic}"

    def take(self, streamer: Streamer, now: float) -> Iterator[tuple[float, Any, Array]]:
        """Each state's arrival, header and joints. The `streamer` is told of fingers and of bad names."""
        for arrived, message in self._states.take_received():
            if (q := self._read(streamer, message, now)) is not None:
                yield arrived, message.header, q

    def _read(self, streamer: Streamer, message: Any, now: float) -> Array | None:
        try:
            q = self._reader.read(message) if self._has_arm else None
        except InputError as error:
            streamer.latch.report("joint names", str(error))
            return None
        streamer.latch.report("joint names", "")
        streamer.fingers.measure(now, self._reader.others(message, streamer.fingers.names))
        return q


class FrameName:
    """What a base calls the frame that it is planned in, for the nodes that look frames up on tf."""

    def take(self) -> str:
        """The name, once; nothing before and after that, or if the base gives none."""
        return ""


class BaseTopics:
    """The topics of a base that is fixed. Other kinds of base add to them."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot

    def joint_source(self, node: Node, prefix: str) -> JointSource:
        """Subscribe to all that tells of the planned joints. `prefix` is the driver's, if the user knows it."""
        return JointSource(node, self._robot, prefix)

    def frame_name(self, node: Node) -> FrameName:
        """Subscribe to whatever names the base's frame."""
        return FrameName()

    def channels(self, settings: OutputSettings) -> tuple[Channel, ...]:
        """One for each controller of the base's own."""
        return ()
