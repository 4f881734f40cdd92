"""Keeps a change of the scene that comes late from setting the arm in motion."""

import math
import time

from rclpy.node import Node

from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.safety.lateness import Origin, Sent
from mhp_planner_ros.safety.sensor_health import SensorHealth

_SOURCE = "late changes"
_REPLAY = 1.0  # seconds at the start in which latched topics deliver their history
_FAULT_TIME = 0.3  # seconds for which the fault is reported, so that the streamer surely hears of it


class SceneGuard:
    """Handles changes of the scene that arrive late.

    A late removal is refused. Any other late change may be of something real: it counts, with a fault.
    """

    def __init__(self, node: Node, health: SensorHealth) -> None:
        self._health = health
        self._dating = SendTimeEstimator.of(node)
        self._began = math.inf
        self._now = 0.0
        self._fault_ends = -math.inf

    def update(self, now: float) -> None:
        """Advance the time, and clear the fault once it has been reported for long enough.

        Call it before each turn's messages.
        """
        self._now = now
        self._began = min(self._began, time.monotonic())
        if now > self._fault_ends:
            self._health.report(_SOURCE, "")

    def date(self, origin: Origin) -> Sent:
        """When a message was sent."""
        sent = self._dating.date(origin)
        return Sent() if origin.arrived < self._began + _REPLAY else sent

    def refuses_removal(self, topic: str, sent: Sent) -> bool:
        """Whether a removal is to be left out. The status then warns of it, and so does the log."""
        if sent.complaint:
            warning = f"an obstacle stays, since its removal on {topic} {sent.complaint}"
            self._health.warn(_SOURCE, warning, self._now)
        return bool(sent.complaint)

    def note_change(self, topic: str, sent: Sent) -> None:
        """Hold the arm if a change that is taken has come late."""
        if sent.complaint:
            self._health.report(_SOURCE, f"a change on {topic} {sent.complaint}; check the scene, and resume")
            self._fault_ends = self._now + _FAULT_TIME
