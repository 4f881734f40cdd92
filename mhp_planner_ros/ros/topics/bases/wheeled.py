"""The topics of a mobile base: its joints come on /odom, and its commands go to /cmd_vel."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from rclpy.node import Node

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import CMD_VEL, ODOM, SIMULATED
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.messages.odometry import OdometryReader, frame_of, odometry_type
from mhp_planner_ros.ros.topics.bases.fixed import BaseTopics, FrameName, JointSource
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.settings.parameters import OutputSettings

_KEPT = 50  # states of the arm
_APART = 0.05  # seconds by which one of them may miss the odometry's stamp


class OdometryJointSource(JointSource):
    """Each odometry message gives one state, if the arm has one of about the same time."""

    def __init__(self, node: Node, robot: Robot, prefix: str) -> None:
        super().__init__(node, robot, prefix)
        self._arm = deque[tuple[float, Any, Array]](maxlen=_KEPT)  # each state's stamp, header and joints
        self._odometry = Inbox(node, odometry_type(), ODOM, qos(20, reliable=False))
        self._base = OdometryReader(robot)
        self._given_prefix = prefix

    @property
    def awaited(self) -> str:
        """See `JointSource`."""
        if self._has_arm and not self._arm:
            return super().awaited
        return f"is the base's driver up? None has come on {self._odometry.topic} with the joint states' time"

    def take(self, streamer: Streamer, now: float) -> Iterator[tuple[float, Any, Array]]:
        """See `JointSource`."""
        self._arm.extend((seconds_of(header.stamp), header, q) for _, header, q in super().take(streamer, now))
        for arrived, message in self._odometry.take_received():
            if self.prefix is None or (base := self._read_base(streamer, message)) is None:
                continue
            if not self._has_arm:
                yield arrived, message.header, base
            elif self._arm:
                stamp = seconds_of(message.header.stamp)
                arm_stamp, arm_header, arm = min(self._arm, key=lambda each: abs(each[0] - stamp))
                is_only_arm_real = SIMULATED == message.header.frame_id != arm_header.frame_id
                if abs(arm_stamp - stamp) < _APART:
                    yield arrived, arm_header if is_only_arm_real else message.header, np.append(base, arm)

    def _read_base(self, streamer: Streamer, message: Any) -> Array | None:
        try:
            q = self._base.read(message, self.prefix or self._given_prefix)
        except InputError as error:
            streamer.latch.report("odometry", f"{self._odometry.topic} cannot be used: {error}")
            return None
        streamer.latch.report("odometry", "")
        return q


class OdometryFrameName(FrameName):
    """The frame's name from the first odometry message. The streamer makes a fault of a frame that changes."""

    def __init__(self, node: Node) -> None:
        self._inbox: Inbox | None = Inbox(node, odometry_type(), ODOM, qos(1, reliable=False))

    def take(self) -> str:
        """See `FrameName`."""
        if self._inbox is None or not (messages := self._inbox.take()):
            return ""
        self._inbox.close()
        self._inbox = None
        return frame_of(messages[0])


class WheeledBaseTopics(BaseTopics):
    """The topics of a base that drives."""

    def joint_source(self, node: Node, prefix: str) -> JointSource:
        """See `BaseTopics`."""
        return OdometryJointSource(node, self._robot, prefix)

    def frame_name(self, node: Node) -> FrameName:
        """See `BaseTopics`."""
        return OdometryFrameName(node)

    def channels(self, settings: OutputSettings) -> tuple[Channel, ...]:
        """See `BaseTopics`."""
        return (Channel(CMD_VEL, (0, 1, 2), "stamped" if settings.stamped else "twist"),)
