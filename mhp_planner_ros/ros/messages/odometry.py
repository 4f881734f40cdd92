"""A mobile base's `nav_msgs/Odometry`, as the values of its three joints."""

import math
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import MhpError


def odometry_type() -> Any:
    """Only a robot with a drive needs it."""
    try:
        from nav_msgs.msg import Odometry
    except ImportError:
        raise MhpError("a drive needs nav_msgs, for /odom; install it") from None
    return Odometry


def base_joints(message: Any) -> Array:
    """The yaw is within half a turn of zero. It is NaN if the orientation is none."""
    position, turn = message.pose.pose.position, message.pose.pose.orientation
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    is_unit = abs(math.hypot(x, y, z, w) - 1) < 0.05
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z) if is_unit else math.nan
    return np.array([position.x, position.y, yaw])


def odometry_message(q: Array, twist: Array) -> Any:
    """Without its header."""
    message = odometry_type()()
    pose, motion = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = q[:2].tolist()
    pose.orientation.z, pose.orientation.w = math.sin(q[2] / 2), math.cos(q[2] / 2)
    motion.linear.x, motion.linear.y, motion.angular.z = twist[:3].tolist()
    return message
