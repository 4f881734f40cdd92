"""Services whose requests a node's own loop takes, since an executor does not say when they were sent."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node

from mhp_planner_ros.ros.transport.inbox import NeverExecuted
from mhp_planner_ros.ros.transport.senders import sender_of_request
from mhp_planner_ros.safety.lateness import Origin

_QUEUE = 100  # requests that are taken at once


class Call(NamedTuple):
    """A request, and the function that sends its response."""

    request: Any
    origin: Origin
    answer: Callable[[Any], None]


class OrderService:
    """Fast DDS does not say when a request came, so it counts as coming when it is taken."""

    def __init__(self, service: Any) -> None:
        """Take over one of rclpy's services."""
        self._service = service
        service.callback_group = NeverExecuted()

    @staticmethod
    def create(node: Node, kind: type, name: str) -> "OrderService":
        """A new one."""
        return OrderService(node.create_service(kind, name, lambda _, response: response))

    def take(self) -> list[Call]:
        """The calls that have come since the last time, oldest first."""
        calls: list[Call] = []
        while len(calls) < _QUEUE:
            request, header = self._service.handle.service_take_request(self._service.srv_type.Request)
            if header is None:
                break
            calls.append(self._call(request, header))
        return calls

    def _call(self, request: Any, header: Any) -> Call:
        stamp = header.source_timestamp * 1e-9 or time.time()  # not every middleware has one
        origin = Origin(sender_of_request(header), stamp, time.monotonic())
        return Call(request, origin, lambda response: self._service.send_response(response, header))
