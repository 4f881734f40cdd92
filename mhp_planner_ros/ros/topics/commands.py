"""The topics of the driver's controllers."""

from collections.abc import Sequence

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.ros.graph import COMMAND_TOPICS

KINDS = {"joints": Float64MultiArray, "twist": Twist, "stamped": TwistStamped}


class CommandPublisher:
    """Sends forward controllers their values. It imports no kernel, so that the watchdog stays small."""

    def __init__(self, node: Node, channels: Sequence[Channel] = ()) -> None:
        """Without `channels`, all goes to the velocity controller."""
        self._channels = channels or [Channel(COMMAND_TOPICS["velocity"], ())]
        self._publishers = [node.create_publisher(KINDS[each.kind], each.topic, 1) for each in self._channels]

    def send(self, values: Array) -> None:
        """One a joint. A twist's stamp is zero, which its controller takes for now, whatever its clock."""
        for (_, columns, kind), publisher in zip(self._channels, self._publishers):
            own = (values[list(columns)] if columns else values).tolist()
            if kind == "joints":
                publisher.publish(Float64MultiArray(data=own))
            else:
                twist = Twist()
                twist.linear.x, twist.linear.y, twist.angular.z = own
                publisher.publish(twist if kind == "twist" else TwistStamped(twist=twist))
