"""`geometry_msgs` poses to and from transforms."""

from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import quaternion, transform
from mhp_planner_ros.ros.transport.bulk import rows_of

MAX_METRES = 1e6


def pose_matrix(position: Any, orientation: Any) -> Array:
    """A message's position and quaternion as a transform. An all-zero quaternion is no turn."""
    values = position.x, position.y, position.z, orientation.x, orientation.y, orientation.z, orientation.w
    if not all(abs(value) < MAX_METRES for value in values):
        raise InputError("its pose is not finite")
    return transform(values[:3], values[3:])


def pose_message(T: Array) -> Pose:
    """A transform as a `geometry_msgs/Pose`."""
    position = dict(zip("xyz", T[:3, 3].tolist()))
    orientation = dict(zip("xyzw", quaternion(T)))
    return Pose(position=Point(**position), orientation=Quaternion(**orientation))


def point_array(points: Any) -> Array:
    """A message's list of points, shape (count, 3)."""
    return rows_of(points, lambda point: (point.x, point.y, point.z))
