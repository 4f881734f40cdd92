"""`use_sim_time`, read by the node's own loop."""

import threading
import time
from collections import deque

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from mhp_planner_ros.ros.graph import CLOCK
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_HISTORY = 250
_PATIENCE = 3.0  # seconds before it says what it waits for


class SimTime:
    """A clock that follows `/clock`, and is called as `clock.now` is.

    Its constructor waits until the first time has come on `/clock`.
    """

    def __init__(self, node: Node) -> None:
        self._inbox = Inbox(node, Clock, CLOCK, qos(1, reliable=False))
        self._history = deque([(0.0, 0.0)], maxlen=_HISTORY)  # the wall clock's times, and its own
        self._lock = threading.Lock()
        complain = time.monotonic() + _PATIENCE
        while not self():
            time.sleep(0.01)
            if time.monotonic() > complain:
                node.get_logger().warning(f"use_sim_time is set, but {CLOCK} is silent")
                complain += 10 * _PATIENCE

    def __call__(self, ago: float = 0.0) -> float:
        with self._lock:  # a heartbeat's thread asks too
            for arrived, message in self._inbox.take_on_wall():
                self._history.append((arrived, seconds_of(message.clock)))
        later = self._history[-1]
        moment = time.monotonic() - ago
        for earlier in reversed(list(self._history)) if moment < later[0] else ():
            if earlier[0] <= moment:
                return earlier[1] + (later[1] - earlier[1]) * (moment - earlier[0]) / (later[0] - earlier[0])
            later = earlier
        return later[1]
