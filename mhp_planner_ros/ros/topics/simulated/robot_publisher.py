"""The simulated robot on `/robot_description` and tf, as robot_state_publisher shows a real one."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import String

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.shown_urdf import shown_urdf
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import JOINT_STATES, ROBOT_DESCRIPTION, SIMULATED_URDF, TF, TF_STATIC
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.transforms import simulator_frame, simulator_of, tf_type, transform_message
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_PERIOD = 0.03  # seconds between transforms


class RobotPublisher:
    """Publishes the simulated robot's description and transforms.

    It must mislead nobody in a real cell that shares the domain.

    So it leaves a robot to whoever else describes one, or places its links, now or later. And all that it sends
    is marked as simulated, which our own nodes look for. Without tf2_msgs it sends only the description.
    """

    def __init__(self, node: Node, robot: Robot) -> None:
        """From now on it listens for others. It sends nothing before the first `publish`."""
        self._node = node
        self._robot = robot
        self._text = SIMULATED_URDF + as_unicode(shown_urdf(robot))
        self._kind = tf_type()
        profiles = {TF: qos(20, reliable=False), TF_STATIC: qos(100, latched=True)}
        self._inboxes = [Inbox(node, self._kind, *each) for each in profiles.items()] if self._kind else []
        self._placed_by_others: set[str] = set()
        self._publishers: dict[str, Any] = {}
        self._published = -math.inf
        self._has_withdrawn = False

    def publish(self, time: float, robot: Robot, q: Array) -> None:
        """Show the `robot`, whose unplanned joints are locked where they are now, if that is due."""
        if self._has_withdrawn or time < self._published + _PERIOD:
            return
        self._published = time
        if rival := self._rival():
            self._withdraw(rival)
            return
        if not self._publishers:
            self._begin(time, q)
        if self._kind:
            joints = (joint for joint in robot.urdf.joints.values() if joint.kind != "fixed")
            self._send(TF, time, robot, q, [(joint.parent, joint.child) for joint in joints])

    def _begin(self, time: float, q: Array) -> None:
        node = self._node
        urdf = self._robot.urdf
        self._publishers[ROBOT_DESCRIPTION] = node.create_publisher(
            String, ROBOT_DESCRIPTION, qos(1, latched=True)
        )
        self._publishers[ROBOT_DESCRIPTION].publish(String(data=self._text))
        if not self._kind:
            return
        self._publishers[TF] = node.create_publisher(self._kind, TF, 100)
        self._publishers[TF_STATIC] = node.create_publisher(self._kind, TF_STATIC, qos(1, latched=True))
        fixed = [(joint.parent, joint.child) for joint in urdf.joints.values() if joint.kind == "fixed"]
        mount = (urdf.root, WORLD) if self._robot.drive else (WORLD, urdf.root)  # `map` is the parent of `odom`
        if WORLD not in urdf.collisions and mount[1] not in self._placed_by_others:
            fixed.append(mount)
        self._send(TF_STATIC, time, self._robot, q, fixed)

    def _send(self, topic: str, time: float, robot: Robot, q: Array, pairs: Iterable[tuple[str, str]]) -> None:
        """The transform from each parent to its child, after the one that marks the message."""

        def pose(link: str) -> Array:
            return np.eye(4) if link == WORLD else robot.pose(q, link)

        stamp = stamp_message(time)
        mark = simulator_frame(self._node.get_namespace(), is_static=topic == TF_STATIC)
        transforms = [transform_message(stamp, WORLD, mark, np.eye(4))]
        for parent, child in pairs:
            transforms.append(transform_message(stamp, parent, child, inverse(pose(parent)) @ pose(child)))
        self._publishers[topic].publish(self._kind(transforms=transforms))

    def _rival(self) -> str:
        """The topic on which someone else shows this robot or another; or nothing."""
        node = self._node
        urdf = self._robot.urdf
        for topic, own in ((ROBOT_DESCRIPTION, int(bool(self._publishers))), (JOINT_STATES, 1)):
            if node.count_publishers(name := node.resolve_topic_name(topic)) > own:
                return name
        for inbox in self._inboxes:
            for message in inbox.take():
                if simulator_of(message) != node.get_namespace():
                    children = {each.child_frame_id for each in message.transforms}
                    self._placed_by_others |= children & {WORLD, *urdf.collisions}
            if not self._placed_by_others.isdisjoint(urdf.joint_above):
                return inbox.topic
        return ""

    def _withdraw(self, topic: str) -> None:
        self._has_withdrawn = True
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
        for inbox in self._inboxes:
            inbox.close()
        self._node.get_logger().warning(
            f"another node shows a robot on {topic}, so the simulator sends no description and no tf"
        )
