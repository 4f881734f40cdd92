"""A client's node, and its calls of the planner's `Trigger` services."""

import math
import secrets
import time
from collections.abc import Callable

import rclpy
from rclpy.signals import SignalHandlerOptions

from mhp_planner_ros.cell.goal_watch import SILENCE
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.ros.orders.caller import Caller
from mhp_planner_ros.ros.orders.lease import LeaseHolder
from mhp_planner_ros.safety.lateness import LONGEST_DELAY

#: Seconds between looks at something that is waited for.
POLL = 0.01


class Connection:
    """A node in a ROS context of its own, which calls the planner's `Trigger` services."""

    def __init__(self, namespace: str) -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"client_{secrets.token_hex(4)}", namespace=namespace, context=self._context)
        self._node = node
        self._heard = -math.inf  # when the last status came
        self._lease: LeaseHolder | None = None  # only on another machine
        self._callers = {
            "cancel": Caller(node, "cancel", persistence=LONGEST_DELAY),
            "stop": Caller(node, "stop", persistence=math.inf),
            "resume": Caller(node, "resume"),
            "retire": Caller(node, "retire"),
        }

    def _demand(self, service: str) -> str:
        success, message = self._call(service)
        if not success:
            raise MhpError(message)
        return message

    def _call(self, service: str) -> tuple[bool, str]:
        """Call a `Trigger` service, and return its success and its message.

        By the time that this fails, a goal that was sent before it is too late to start.

        A stop is repeated until the server is there. A `resume` that waited for a link would seem newer than
        it is, and could undo a stop.
        """
        caller = self._callers[service]
        may_wait = service != "stop" and (service != "resume" or self._lease is None)
        if may_wait:
            wait_until(lambda: caller.is_heard or time.monotonic() > self._heard + SILENCE, SILENCE)
        caller.call()
        self._await(service, lambda _: caller.answer is not None, SILENCE)
        if (answer := caller.answer) is None:
            return False, f"{service} got no answer"
        return answer.success, answer.message

    def _await(self, service: str, condition: Callable[[Caller], bool], seconds: float) -> None:
        def holds() -> bool:
            self._callers[service].update()
            return condition(self._callers[service])

        wait_until(holds, seconds)


def wait_until(condition: Callable[[], object], seconds: float, period: float = POLL) -> bool:
    """Returns whether the condition has come true within so many seconds."""
    deadline = time.monotonic() + seconds
    while not (holds := bool(condition())) and time.monotonic() < deadline:
        time.sleep(period)
    return holds
