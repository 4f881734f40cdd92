"""What the UR driver says of its robot. Each topic counts once it has been heard."""

import math

from rclpy.node import Node
from std_msgs.msg import Bool, Float64

from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.ros.graph import PROGRAM_RUNNING, SAFETY_MODE, SPEED_SCALING
from mhp_planner_ros.ros.transport.inbox import Inbox, OpenInbox, qos

_RECENT = 2.0  # seconds
_QUEUE = 64  # speed scalings, which come at up to 500 Hz while the streamer reposes


class DriverStatus:
    """Passes the driver's status topics on to the streamer."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._has_scaling = False
        self._scaled = self._surveyed = -math.inf
        self._percent: float | None = None
        self._scaling = Inbox(node, Float64, SPEED_SCALING, qos(_QUEUE, reliable=False))
        self._running = OpenInbox(node, Bool, PROGRAM_RUNNING, 10)
        try:
            from ur_dashboard_msgs.msg import SafetyMode
        except ImportError:
            self.safety = None
        else:
            self.safety = OpenInbox(node, SafetyMode, SAFETY_MODE, 10)

    @property
    def rare_inboxes(self) -> list[Inbox]:
        """The subscriptions on which the driver speaks only when something has changed."""
        return [each for each in (self._running, self.safety) if each is not None]

    @property
    def safety_watch(self) -> str:
        """Whether a protective stop would be heard of, in words. The driver latches its safety mode."""
        if self.safety is None:
            return "not watched: no ur_dashboard_msgs"
        if not self._node.count_publishers(self.safety.topic):
            return f"not watched: nobody publishes {self.safety.topic}"
        return "watched" if self.safety.heard is not None else f"not watched: {self.safety.topic} is silent"

    def repeat_scaling(self, streamer: Streamer) -> None:
        """Tell a new streamer the speed scaling that the driver told last."""
        if self._percent is not None:
            streamer.set_scaling(self._scaled, self._percent)

    def is_scaling_unknown(self, now: float) -> bool:
        """Whether the driver has a speed scaling, and has not told it lately."""
        if now < self._scaled + _RECENT:
            return False
        if now > self._surveyed + 1:
            self._has_scaling = self._node.count_publishers(self._scaling.topic) > 0
            self._surveyed = now
        return self._has_scaling

    def update(self, streamer: Streamer, now: float, controllers_scaling: float | None = None) -> None:
        """Pass the speed scaling, the program state and the safety mode to the streamer.

        Every message counts, so that a stop which has already ended still stops the arm.
        """
        told = [message.data for message in self._scaling.take()]
        for percent in told if controllers_scaling is None else [*told, controllers_scaling]:
            streamer.set_scaling(now, percent)
            self._scaled = now
            self._percent = percent
        for message in self._running.take():
            streamer.conditions.check_program(message.data)
        for message in self.safety.take() if self.safety else ():
            streamer.conditions.check_safety_mode(message.mode)
