"""Call `stop` and `resume` without waiting, and tell when one has failed."""

import math

from rclpy.node import Node

from mhp_planner_ros.ros.orders.caller import Caller

_PATIENCE = 2.0  # seconds for a service to answer
_SHOW_FAILURE = 6.0  # seconds after the call


class StopClient:
    """A non-blocking client of `stop` and `resume`. A stop is repeated until it is answered."""

    def __init__(self, node: Node) -> None:
        self._callers = {"stop": Caller(node, "stop", persistence=math.inf), "resume": Caller(node, "resume")}
        self._last = "stop"

    def request(self, service: str) -> None:
        """Send a request to the service `stop` or `resume`, from any thread."""
        self._callers["stop"].give_up()
        self._callers[service].call()
        self._last = service

    def failure(self, now: float) -> str:
        """Why the last call has failed, for a few seconds; or nothing. Call it in every tick."""
        for each in self._callers.values():
            each.update()
        caller = self._callers[self._last]
        if now > caller.called + _SHOW_FAILURE:
            return ""
        if caller.answer is not None:
            return "" if caller.answer.success else caller.answer.message
        return f"{self._last} got no answer" if now > caller.called + _PATIENCE else ""
