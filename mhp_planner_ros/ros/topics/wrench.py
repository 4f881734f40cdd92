"""The wrist's force sensor."""

from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node

from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.ros.messages.headers import stamp_of
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_QUEUE = 200  # messages, which last for a slow cycle at a UR's 500 Hz


class WrenchTopic:
    """Passes the force on to the planner. It is read only while a goal has an `until`."""

    def __init__(self, node: Node, planner: Planner) -> None:
        self._planner = planner
        topic = planner.parameters.driver.wrench_topic
        self._inbox = Inbox(node, WrenchStamped, topic, qos(_QUEUE, reliable=False))

    def update(self) -> None:
        """Take all that has come."""
        if not self._planner.needs_force:
            return
        for arrived, message in self._inbox.take_received():
            force = message.wrench.force
            self._planner.force.measure(stamp_of(message.header, arrived), (force.x, force.y, force.z))
