"""Where a message's frame is in the world."""

from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.nodes.graph import WORLD
from mhp_planner_ros.robot.robot import Robot

_MAX_METRES = 1e6


def pose_matrix(position: Any, orientation: Any) -> Array:
    """A message's position and quaternion as a transform. An all-zero quaternion is no turn."""
    values = position.x, position.y, position.z, orientation.x, orientation.y, orientation.z, orientation.w
    if not all(abs(value) < _MAX_METRES for value in values):
        raise InputError("its pose is not finite")
    return transform(values[:3], values[3:])


def tf_buffer() -> Any:
    """A buffer that tf2 keeps filled from a thread of its own; None where tf2 is not installed."""
    try:
        import tf2_ros
    except ImportError:
        return None
    buffer = tf2_ros.Buffer()
    buffer.listener = tf2_ros.TransformListener(buffer, None, spin_thread=True)
    return buffer


class Frames:
    """Knows `world` and the URDF's links, and asks tf2 for any other frame.

    Attributes:
        q: The joints now; None until they are known.
        prefix: The driver's `tf_prefix`, which names may carry or leave out.
    """

    def __init__(self, robot: Robot, buffer: Any = None) -> None:
        self.robot, self._buffer = robot, buffer
        self.q: Array | None = None
        self.prefix = ""

    def locate(self, frame_id: str) -> Array:
        """`T_world_frame` now; or an InputError."""
        name, links = frame_id.removeprefix("/"), self.robot.tree.links
        if name == WORLD:
            return np.eye(4)
        link = name if name in links else name.removeprefix(self.prefix)
        if link in links:
            if links[link].body and self.q is None:
                raise InputError(f"its frame '{frame_id}' moves with the arm, whose joints are not known yet")
            return self.robot.pose(self.robot.lower if self.q is None else self.q, link)
        if self._buffer is None or not name:
            fixed = dict.fromkeys([WORLD, *(link for link, place in links.items() if place.body == 0)])
            raise InputError(f"its frame '{frame_id}' is unknown; use {', '.join(fixed)} or another link")
        return self.robot.T_world_root @ self._look_up(name)

    def _look_up(self, name: str) -> Array:
        from rclpy.time import Time
        from tf2_ros import TransformException

        root = self.robot.urdf.root
        try:
            found = self._buffer.lookup_transform(
                root if root == WORLD else self.prefix + root, name, Time()
            ).transform
        except TransformException as error:
            raise InputError(f"its frame '{name}' is unknown to tf2: {error}") from None
        return pose_matrix(found.translation, found.rotation)
