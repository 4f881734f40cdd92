"""tf's messages, and the mark that tells a simulator's from a real robot's."""

from typing import Any

from geometry_msgs.msg import Quaternion, TransformStamped, Vector3

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.ros.graph import SIMULATED


def tf_type() -> Any:
    """`TFMessage`; None where tf2_msgs is not installed."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return None
    return TFMessage


def transform_message(stamp: Any, parent: str, child: str, T_parent_child: Array) -> TransformStamped:
    """One transform of a `TFMessage`."""
    message = TransformStamped(child_frame_id=child)
    message.header.stamp = stamp
    message.header.frame_id = parent
    message.transform.translation = Vector3(**dict(zip("xyz", T_parent_child[:3, 3].tolist())))
    message.transform.rotation = Quaternion(**dict(zip("xyzw", quaternion(T_parent_child))))
    return message


def simulator_frame(namespace: str, is_static: bool) -> str:
    """The frame that comes first in each message of the simulator in `namespace`.

    A message does not say who has sent it. tf lets no frame be both static and moving, so there are two.
    """
    return f"{SIMULATED}{'_static' if is_static else ''}{namespace}"


def simulator_of(message: Any) -> str:
    """The namespace of the simulator that has sent a `TFMessage`; nothing if none has."""
    first = message.transforms[0].child_frame_id if message.transforms else ""
    _, slash, namespace = first.partition("/")
    return slash + namespace if first.startswith(SIMULATED) else ""
