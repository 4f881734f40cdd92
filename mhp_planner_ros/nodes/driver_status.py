"""What the UR driver says of its robot. Each topic counts once it has been heard."""

from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from mhp_planner_ros.control.streamer import Streamer
from mhp_planner_ros.nodes.graph import PROGRAM_RUNNING, SAFETY_MODE, SPEED_SCALING
from mhp_planner_ros.nodes.inbox import Inbox, OpenInbox, qos

_MOVING_MODES = (1, 2)  # normal and reduced
_STOPS = {3: "protective stop", 5: "safeguard stop", 6: "system emergency stop", 7: "robot emergency stop"}


def safety_fault(mode: int) -> str:
    """Why the robot may not move in a safety mode; nothing if it may."""
    return (
        "" if mode in _MOVING_MODES else f"the robot's safety mode is {mode} ({_STOPS.get(mode, 'not normal')})"
    )


class DriverStatus:
    """Passes the driver's status topics on to the streamer."""

    def __init__(self, node: Node) -> None:
        self.scaling = Inbox(node, Float64, SPEED_SCALING, qos(10, reliable=False))
        self._running = OpenInbox(node, Bool, PROGRAM_RUNNING, 10)
        try:
            from ur_dashboard_msgs.msg import SafetyMode
        except ImportError:
            self.safety = None
        else:
            self.safety = OpenInbox(node, SafetyMode, SAFETY_MODE, 10)

    def update(self, streamer: Streamer) -> None:
        """Every message counts, so that a stop which has already ended still holds the arm."""
        for message in self.scaling.take():
            streamer.set_scaling(message.data)
        for message in self._running.take():
            streamer.latch.report("program", "" if message.data else "the robot's program is not running")
        for message in self.safety.take() if self.safety else ():
            streamer.latch.report("safety", safety_fault(message.mode))
