"""The planned joints, from /joint_states and, for a mobile base, from /odom."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import JOINT_STATES, ODOM, SIMULATED
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.messages.joints import JointReader
from mhp_planner_ros.ros.messages.odometry import OdometryReader, odometry_type
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_KEPT, _APART = 50, 0.05  # states of the arm; and the seconds by which one may miss the odometry's stamp


class JointSource:
    """With a base, each odometry message gives one state, if the arm has one of about the same time."""

    def __init__(self, node: Node, robot: Robot, prefix: str) -> None:
        arm = robot.own_joints
        self._reader, self._arm = (
            JointReader(arm, prefix) if arm else None,
            deque[tuple[float, Any, Array]](maxlen=_KEPT),
        )
        self._states = Inbox(node, JointState, JOINT_STATES, qos(20, reliable=False))
        self._odometry = Inbox(node, odometry_type(), ODOM, qos(20, reliable=False)) if robot.drive else None
        self._base = OdometryReader(robot) if robot.drive else None
        self._given_prefix = prefix

    @property
    def prefix(self) -> str | None:
        """The driver's `tf_prefix`, once it is known."""
        return self._reader.prefix if self._reader else ""

    @property
    def awaited(self) -> str:
        """What has not come yet."""
        if self._odometry is not None and (self._arm or self._reader is None):
            return (
                f"is the base's driver up? None has come on {self._odometry.topic} with the joint states' time"
            )
        missing = ", ".join(self._reader.missing) if self._reader else ""
        words = f"{missing} missing on" if missing else "they are missing; is the driver up? None has come on"
        return f"{words} {self._states.topic}"

    def take(self, streamer: Streamer, now: float) -> Iterator[tuple[float, Any, Array]]:
        """Each state's arrival, header and joints. The `streamer` is told of fingers and of bad names."""
        for arrived, message in self._states.take_received():
            if (q := self._read(streamer, message, now)) is None:
                continue
            if self._odometry is None:
                yield arrived, message.header, q
            else:
                self._arm.append((seconds_of(message.header.stamp), message.header, q))
        for arrived, message in self._odometry.take_received() if self._odometry else ():
            if self.prefix is None or (base := self._read_base(streamer, message)) is None:
                continue
            stamp = seconds_of(message.header.stamp)
            if self._reader is None:
                yield arrived, message.header, base
            elif (
                self._arm
                and abs((nearest := min(self._arm, key=lambda each: abs(each[0] - stamp)))[0] - stamp) < _APART
            ):
                header = (
                    nearest[1]
                    if SIMULATED == message.header.frame_id != nearest[1].frame_id
                    else message.header
                )
                yield arrived, header, np.append(base, nearest[2])

    def _read_base(self, streamer: Streamer, message: Any) -> Array | None:
        assert self._base is not None and self._odometry is not None
        try:
            q = self._base.read(message, self.prefix or self._given_prefix)
        except InputError as error:
            streamer.latch.report("odometry", f"{self._odometry.topic} cannot be used: {error}")
            return None
        streamer.latch.report("odometry", "")
        return q

    def _read(self, streamer: Streamer, message: Any, now: float) -> Array | None:
        if self._reader is None:
            return None
        try:
            q = self._reader.read(message)
        except InputError as error:
            streamer.latch.report("joint names", str(error))
            return None
        streamer.latch.report("joint names", "")
        streamer.fingers.measure(now, self._reader.others(message, streamer.fingers.names))
        return q
