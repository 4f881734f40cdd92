"""The topics of the driver's controllers."""

from collections.abc import Sequence

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.messages.headers import stamp_message

KINDS = {"joints": Float64MultiArray, "twist": Twist, "stamped": TwistStamped}

_SURE_ZEROS = 12  # twists, so that one arrives even at a best-effort subscriber


class CommandPublisher:
    """Sends forward controllers their values. It imports no kernel, so that the watchdog stays small."""

    def __init__(self, node: Node, channels: Sequence[Channel] = ()) -> None:
        """Create a publisher for each channel. Without `channels`, all goes to the velocity controller."""
        self._node = node
        self._channels = channels or [Channel(COMMAND_TOPICS["velocity"], ())]
        self._publishers = [node.create_publisher(KINDS[each.kind], each.topic, 1) for each in self._channels]
        self._is_on_ros_time = clock.is_simulated() or not node.get_parameter("use_sim_time").value
        self._zeros = 0  # twists in a row

    def send(self, values: Array) -> None:
        """Publish `values`, one a joint, to their controllers.

        A base that is to stand is told so a few times, and then left for others to drive.
        """
        for (_, columns, kind), publisher in zip(self._channels, self._publishers):
            own = (values[list(columns)] if columns else values).tolist()
            if kind == "joints":
                publisher.publish(Float64MultiArray(data=own))
                continue
            self._zeros = 0 if any(own) else self._zeros + 1
            if self._zeros <= _SURE_ZEROS:
                twist = Twist()
                twist.linear.x, twist.linear.y, twist.angular.z = own
                publisher.publish(twist if kind == "twist" else self._stamped(twist))

    def close(self) -> None:
        """Leave the topics."""
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)

    def _stamped(self, twist: Twist) -> TwistStamped:
        """The twist with the present time as its stamp.

        The watchdog does not follow `/clock`. Under `use_sim_time` its stamp is zero, which means now.
        """
        message = TwistStamped(twist=twist)
        if self._is_on_ros_time:
            message.header.stamp = stamp_message(clock.now())
        return message
