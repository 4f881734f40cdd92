"""A mobile base's `nav_msgs/Odometry`, as the values of its three joints."""

import math
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.geometry.poses import inverse, transform
from mhp_planner_ros.robot.drive import BASE_JOINTS, ODOM
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import SIMULATED

_USUAL_BASES = ("base_link", "base_footprint")  # ROS's names for the chassis


def odometry_type() -> Any:
    """The class `nav_msgs/Odometry`. It is imported here, since only a robot with a drive needs it."""
    try:
        from nav_msgs.msg import Odometry
    except ImportError:
        raise MhpError("a drive needs nav_msgs, for /odom; install it") from None
    return Odometry


def frame_of(message: Any) -> str:
    """The frame of an odometry message's pose, or "" if it names none, as the simulator's does not."""
    frame = message.header.frame_id.lstrip("/")
    return "" if frame == SIMULATED else frame


class OdometryReader:
    """Converts odometry messages to the base's x, y and yaw, and checks their frame and child frame.

    Attributes:
        frame: The one that the base is planned in, as the first message has named it; nothing if it has not.
    """

    def __init__(self, robot: Robot) -> None:
        urdf = robot.urdf
        self._links = set(urdf.collisions) - {ODOM}
        chassis = urdf.joints[BASE_JOINTS[-1]].child
        self._T_link_chassis = {
            link: inverse(urdf.zero_poses[link]) @ urdf.zero_poses[chassis]
            for link in urdf.zero_poses
            if tuple(joint.name for joint in urdf.chain(link) if joint.kind != "fixed") == BASE_JOINTS
        }
        self._other_names = {"", *_USUAL_BASES} - self._links  # which can only mean the chassis
        self.frame = ""

    def read(self, message: Any, prefix: str) -> Array:
        """The base's joints, or an InputError. `prefix` is the driver's `tf_prefix`.

        The yaw is within half a turn of zero. All are NaN if the pose is none.
        """
        frame = frame_of(message)
        child = message.child_frame_id.lstrip("/")
        prefixes = prefix, frame.removesuffix(ODOM), child.rpartition("/")[0] + "/"
        self._check_frame(frame, child, prefix)
        T_child_chassis = self._chassis_in(child, prefixes)
        position = message.pose.pose.position
        turn = message.pose.pose.orientation
        place = (position.x, position.y, position.z)
        orientation = (turn.x, turn.y, turn.z, turn.w)
        if not (abs(math.hypot(*orientation) - 1) < 0.05 and math.isfinite(sum(place))):
            return np.full(3, math.nan)
        T = transform(place, orientation) @ T_child_chassis
        return np.array([T[0, 3], T[1, 3], math.atan2(T[1, 0], T[0, 0])])

    def _check_frame(self, frame: str, child: str, prefix: str) -> None:
        if frame and (frame == child or frame.removeprefix(prefix) in {*self._links, *_USUAL_BASES}):
            raise InputError(f"its frame_id '{frame}' moves with the base; it should stand, as `odom` does")
        if self.frame and frame != self.frame:
            raise InputError(
                f"its frame_id has changed from '{self.frame}' to '{frame}'; "
                "give it one source, or start the graph again"
            )
        self.frame = frame

    def _chassis_in(self, child: str, prefixes: tuple[str, ...]) -> Array:
        for name in (child, *map(child.removeprefix, prefixes)):
            if name in self._T_link_chassis:
                return self._T_link_chassis[name]
            if name in self._other_names:
                return np.eye(4)
        raise InputError(
            f"its child_frame_id '{child}' is not fixed to the chassis; "
            f"it should be one of {', '.join(self._T_link_chassis)}"
        )


def odometry_message(q: Array, twist: Array) -> Any:
    """A `nav_msgs/Odometry` for the base's joints `q` and its `twist`. The header is left empty."""
    message = odometry_type()()
    pose = message.pose.pose
    motion = message.twist.twist
    pose.position.x, pose.position.y = q[:2].tolist()
    pose.orientation.z = math.sin(q[2] / 2)
    pose.orientation.w = math.cos(q[2] / 2)
    motion.linear.x, motion.linear.y, motion.angular.z = twist[:3].tolist()
    return message
