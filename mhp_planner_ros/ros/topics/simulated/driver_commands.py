"""The commands of the three controllers, as the simulator hears them."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros.execution.output import Command
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.process import clock
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


class DriverCommands:
    """Those of the controller for one `output.mode`."""

    def __init__(self, node: Node, mode: str, joints: Sequence[str]) -> None:
        kind = JointTrajectory if mode == "trajectory" else Float64MultiArray
        self._node, self._joints, self._inbox = node, joints, Inbox(node, kind, COMMAND_TOPICS[mode], qos(200))

    @property
    def has_publisher(self) -> bool:
        """Whether anyone could command the arm."""
        return self._node.count_publishers(self._inbox.topic) > 0

    def take(self) -> Iterator[tuple[float, Command, float | None]]:
        """The arguments of `Driver.command`. A trajectory with other joints, or with gaps, is rejected."""
        for sent, message in self._inbox.take_timed():
            moment = clock.now() - (time.time() - sent)
            if isinstance(message, Float64MultiArray):
                yield moment, np.array(message.data), None
            elif self._is_whole(message):
                order, points = [message.joint_names.index(joint) for joint in self._joints], message.points
                times = np.array([seconds_of(point.time_from_start) for point in points])
                values = np.array([(point.positions, point.velocities) for point in points])[:, :, order]
                stamp = seconds_of(message.header.stamp)
                yield (
                    moment,
                    Trajectory(times, values[:, 0], values[:, 1]),
                    clock.our_time(stamp) if stamp else None,
                )

    def _is_whole(self, message: Any) -> bool:
        lengths = {len(values) for point in message.points for values in (point.positions, point.velocities)}
        return sorted(message.joint_names) == sorted(self._joints) and lengths == {len(self._joints)}
