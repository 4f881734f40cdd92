"""Services whose requests a node's own loop takes, since an executor does not say when they were sent."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node

from mhp_planner_ros.ros.transport.inbox import NeverExecuted
from mhp_planner_ros.ros.transport.senders import hearing_answers, sender_of_request
from mhp_planner_ros.safety.lateness import Origin

_QUEUE = 100  # requests that are taken at once
_DISCOVERY = 10.0  # seconds for which an answer waits for its caller to be discovered
_LOOK = 0.1  # seconds between looks for that caller


class Call(NamedTuple):
    """A request, and the function that sends its response."""

    request: Any
    origin: Origin
    answer: Callable[[Any], None]


class _Answer(NamedTuple):
    """A response that is yet to be sent, with its request's header and origin."""

    response: Any
    header: Any
    origin: Origin


class OrderService:
    """A service that the node's own loop polls, so that each request comes with its sender and its stamp.

    Fast DDS does not say when a request came, so it counts as coming when it is taken.

    A request can come before its caller is wholly discovered, as after a long cut. To answer it would freeze
    the node for 0.1 s, so that answer waits for a later `take`.
    """

    def __init__(self, node: Node, service: Any) -> None:
        """Take over one of rclpy's services."""
        self._node = node
        self.service = service
        self._name = node.resolve_service_name(service.srv_name)
        self._unsent: deque[_Answer] = deque(maxlen=_QUEUE)
        self._listeners: set[str] | None = None  # looked up at most once between two takes
        self._looked = 0.0
        service.callback_group = NeverExecuted()

    @staticmethod
    def create(node: Node, kind: type, name: str) -> "OrderService":
        """Create a service of the type `kind`, and take it over."""
        return OrderService(node, node.create_service(kind, name, lambda _, response: response))

    def take(self) -> list[Call]:
        """The calls that have come since the last time, oldest first."""
        self._listeners = None
        if self._unsent and time.monotonic() > self._looked + _LOOK:
            for _ in range(len(self._unsent)):
                self._send(self._unsent.popleft())
        calls: list[Call] = []
        while len(calls) < _QUEUE:
            request, header = self.service.handle.service_take_request(self.service.srv_type.Request)
            if header is None:
                break
            calls.append(self._call(request, header))
        return calls

    def close(self) -> None:
        """Take the service away."""
        self._node.destroy_service(self.service)

    def _call(self, request: Any, header: Any) -> Call:
        stamp = header.source_timestamp * 1e-9 or time.time()  # not every middleware has one
        origin = Origin(sender_of_request(header), stamp, time.monotonic(), self._name)
        return Call(request, origin, lambda response: self._send(_Answer(response, header, origin)))

    def _send(self, answer: _Answer) -> None:
        if not answer.origin.sender or self._is_listening(answer.origin.sender):
            self.service.send_response(answer.response, answer.header)
        elif time.monotonic() < answer.origin.arrived + _DISCOVERY:
            self._unsent.append(answer)

    def _is_listening(self, sender: str) -> bool:
        if self._listeners is None:
            self._listeners = hearing_answers(self._node, self._name)
            self._looked = time.monotonic()
        return sender in self._listeners
