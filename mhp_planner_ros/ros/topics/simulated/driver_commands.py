"""The commands of the controllers, as the simulator hears them."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Command, TrajectoryCommand
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.topics.commands import KINDS
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


class DriverCommands:
    """Subscribes to the controllers' command topics of one `output.mode`, for the simulated driver.

    Several controllers' messages count as one command once each has had a new one.

    A base that stands needs none.
    """

    def __init__(self, node: Node, mode: str, joints: Sequence[str], channels: Sequence[Channel] = ()) -> None:
        self._node = node
        self._joints = joints
        self._channels = channels or [Channel(COMMAND_TOPICS[mode], tuple(range(len(joints))))]
        self._inboxes = [
            Inbox(node, JointTrajectory if mode == "trajectory" else KINDS[each.kind], each.topic, qos(200))
            for each in self._channels
        ]
        self._order = np.argsort([j for each in self._channels for j in each.columns])
        self._bases = [index for index, each in enumerate(self._channels) if each.kind != "joints"]
        self._parts: dict[int, Array | Trajectory] = {index: np.zeros(3) for index in self._bases}

    @property
    def has_publisher(self) -> bool:
        """Whether anyone could command the arm."""
        return all(self._node.count_publishers(inbox.topic) for inbox in self._inboxes)

    def take(self) -> Iterator[tuple[float, Command]]:
        """The arguments of `Driver.command`. A trajectory with other joints, or with gaps, is rejected."""
        news = [
            (sent, index, each)
            for index, inbox in enumerate(self._inboxes)
            for sent, each in inbox.take_timed()
        ]
        for sent, index, message in sorted(news, key=lambda each: each[0]):
            if (part := self._read(self._channels[index], message)) is not None:
                self._parts[index] = part
            if len(self._parts) == len(self._channels) and (command := self._joined()) is not None:
                arrived = clock.now() - (time.time() - sent)
                if isinstance(command, Trajectory):
                    stamp = seconds_of(message.header.stamp)
                    yield arrived, TrajectoryCommand(command, clock.our_time(stamp) if stamp else None)
                else:
                    yield arrived, command

    def _read(self, channel: Channel, message: Any) -> Array | Trajectory | None:
        if channel.kind != "joints":
            twist = message.twist if channel.kind == "stamped" else message
            return np.array([twist.linear.x, twist.linear.y, twist.angular.z])
        if not isinstance(message, JointTrajectory):
            return np.array(message.data)
        joints = [self._joints[index] for index in channel.columns]
        points = message.points
        lengths = {len(values) for point in points for values in (point.positions, point.velocities)}
        if sorted(message.joint_names) != sorted(joints) or lengths != {len(joints)}:
            return None
        order = [message.joint_names.index(joint) for joint in joints]
        values = np.array([(point.positions, point.velocities) for point in points])[:, :, order]
        return Trajectory(
            np.array([seconds_of(point.time_from_start) for point in points]), values[:, 0], values[:, 1]
        )

    def _joined(self) -> Array | Trajectory | None:
        """Join the controllers' parts into one command.

        It is None if they are trajectories with different times.
        """
        parts: list[Any] = [self._parts[index] for index in range(len(self._parts))]
        if isinstance(parts[0], Trajectory) and not all(
            np.array_equal(each.times, parts[0].times) for each in parts
        ):
            return None
        self._parts = {index: parts[index] for index in self._bases if not parts[index].any()}
        if isinstance(parts[0], Trajectory):
            return Trajectory(
                parts[0].times, *(np.hstack([each[i] for each in parts])[:, self._order] for i in (1, 2))
            )
        values = np.concatenate(parts)
        return values[self._order] if len(values) == len(self._order) else values
