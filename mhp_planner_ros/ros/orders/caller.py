"""Call a service over a link that may lose the request."""

import math
import threading
import time
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from mhp_planner_ros.ros.transport.inbox import NeverExecuted, qos

_QUEUE = 10  # as ROS has it
_QUICK = 0.03  # seconds between repeats at first
_SLOW = 0.25  # and once the link seems to be cut
_CUT = 1.0  # seconds without an answer, after which it does


class Caller:
    """A service's client that repeats its request until one is answered.

    Call `update` every 10 ms meanwhile, from any thread.

    Fast DDS would repeat a lost request only after 3 s, and hold back all later ones until then. With a queue
    of one, each request tells the server not to wait for those before it.

    Attributes:
        answer: To the last call; None until there is one.
        called: When that was made, on the monotonic clock.
    """

    def __init__(
        self, node: Node, service: str, persistence: float = 0.0, kind: Any = Trigger, period: float = _QUICK
    ) -> None:
        """Requests of the type `kind` are repeated for up to `persistence` seconds, at first every `period`.

        A repeat is a new order. So `resume` must have none, or it could undo a stop that has come meanwhile.
        """
        self._depth = 1 if persistence else _QUEUE
        self._client = node.create_client(
            kind, service, qos_profile=qos(self._depth), callback_group=NeverExecuted()
        )
        self._kind = kind
        self._request: Any = None
        self._period = period
        self._persistence = persistence
        self._lock = threading.Lock()
        self._first = self._last = self._answered = 0  # numbers of requests
        self._sent = self._until = -math.inf
        self.called = -math.inf
        self.answer: Any = None

    @property
    def is_heard(self) -> bool:
        """Whether the server is there."""
        return bool(self._client.service_is_ready())

    @property
    def is_repeating(self) -> bool:
        """Whether `update` has more to send."""
        return self.answer is None and time.monotonic() < self._until

    @property
    def is_settled(self) -> bool:
        """Whether no request is still on its way."""
        return self._answered == self._last

    def call(self, request: Any = None) -> None:
        """Send a request, by default an empty one, and return at once."""
        with self._lock:
            self._request = request or self._kind.Request()
            self.called = time.monotonic()
            self.answer = None
            self._until = self.called + self._persistence
            self._send()
            self._first = self._last

    def give_up(self) -> None:
        """Stop repeating the request."""
        with self._lock:
            self._until = -math.inf

    def update(self) -> None:
        """Take the answers, and repeat the request if that is due."""
        with self._lock:
            for _ in range(self._depth):  # the answers to other callers are in the queue too
                header, response = self._client.handle.take_response(self._kind.Response)
                if header is not None and header.request_id.sequence_number >= self._first:
                    self._answered = max(self._answered, header.request_id.sequence_number)
                    self.answer = self.answer or response
            now = time.monotonic()
            if self.is_repeating and now > self._sent + (self._period if now < self.called + _CUT else _SLOW):
                self._send()

    def _send(self) -> None:
        self._last = self._client.handle.send_request(self._request)
        self._sent = time.monotonic()
