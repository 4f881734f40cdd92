"""Call the services of `mhp_planner_interfaces`, and wait for their answers."""

import threading
from importlib import import_module
from typing import Any

from rclpy.node import Node

from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.ros.client.connection import wait_until
from mhp_planner_ros.ros.orders.caller import Caller

_DISCOVERY = 5.0  # seconds
_REPEAT_PERIOD = 0.2  # seconds. A request may hold a whole mesh
_POLL = 0.001  # seconds


class BlockingService:
    """A client of one service, whose calls wait for the answer. Several threads may share it.

    Attributes:
        request: The class of its requests.
    """

    def __init__(self, node: Node, kind: str, name: str, persistence: float) -> None:
        """A request is repeated for up to `persistence` seconds, in case it is lost: see `Caller`."""
        try:
            service_type = getattr(import_module("mhp_planner_interfaces.srv"), kind)
        except (ImportError, AttributeError):  # a checkout's source folder imports, but is empty
            raise MhpError(f"this needs the service `{name}`: build mhp_planner_interfaces") from None
        self.request = service_type.Request
        self._name = name
        self._caller = Caller(node, name, persistence, service_type, _REPEAT_PERIOD)
        self._lock = threading.Lock()

    def call(self, request: Any, seconds: float, doubt: str = "") -> Any:
        """The response; or an MhpError that ends with `doubt`, if there is none after so many seconds."""
        caller = self._caller

        def is_answered() -> bool:
            caller.update()
            return caller.answer is not None

        with self._lock:
            if not wait_until(lambda: caller.is_heard, _DISCOVERY):
                raise MhpError(f"nobody serves `{self._name}`; is the planner up, with mhp_planner_interfaces?")
            caller.call(request)
            if not wait_until(is_answered, seconds, _POLL):
                raise MhpError(f"{self._name} got no answer{doubt}")
            return caller.answer
