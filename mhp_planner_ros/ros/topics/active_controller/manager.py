"""What a ros2_control controller manager says of its controllers, without ever waiting for it."""

import math
from typing import Any

from rclpy.node import Node

from mhp_planner_ros.ros.topics.active_controller.choice import ListedController
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_ASK_PERIOD = 0.25  # seconds
_ANSWER_TIME = 2.0  # seconds after which a question counts as lost


class ControllerManager:
    """A client of ros2_control's manager. Its `activity` topic tells each change; an older one is polled.

    Attributes:
        listed: Its controllers; None until it has answered. One that was unloaded stays, as not active.
        activity: The inbox of that topic, or None.
    """

    def __init__(self, node: Node, namespace: str) -> None:
        """Connect to the manager in `namespace`. Raises an ImportError without controller_manager_msgs."""
        from controller_manager_msgs import msg, srv

        self.name = f"{namespace}/controller_manager"
        self.listed: list[ListedController] | None = None
        self._namespace = namespace
        self._request = srv.ListControllers.Request()
        self._client = node.create_client(srv.ListControllers, f"{self.name}/list_controllers")
        kind = getattr(msg, "ControllerManagerActivity", None)
        self.activity = kind and Inbox(node, kind, f"{self.name}/activity", qos(20, latched=True))
        self._active: set[str] | None = None  # by the last activity
        self._question: Any = None
        self._asked = -math.inf
        self._is_outdated = True

    @property
    def exists(self) -> bool:
        """Whether it has been found, even if it has not answered yet."""
        return self.listed is not None or self._active is not None or self._client.service_is_ready()

    def update(self, now: float) -> set[str]:
        """Take its news. Returns the controllers that have been deactivated, even if they are active again."""
        deactivated: set[str] = set()
        for message in self.activity.take() if self.activity else ():
            states = {f"{self._namespace}/{each.name}": each.state for each in message.controllers}
            self._active = {name for name, state in states.items() if state.id == state.PRIMARY_STATE_ACTIVE}
            self._is_outdated = True
            deactivated |= self._list(self.listed)
        if self._question is not None and self._question.done():
            states = self._question.result().controller
            self._question = None
            deactivated |= self._list([ListedController.of(state, self._namespace) for state in states])
        self._ask(now)
        return deactivated

    def _list(self, listed: list[ListedController] | None) -> set[str]:
        """Update `listed`, and return the controllers that have been deactivated.

        An answer may be older than the last `activity` message, so that message says which are active.
        """
        if listed is None:
            return set()
        before = self.listed or []
        active = {each.name for each in listed if each.is_active} if self._active is None else self._active
        known = {each.name: each for each in (*before, *listed)}
        self.listed = [each._replace(is_active=name in active) for name, each in known.items()]
        return {each.name for each in before if each.is_active} - active

    def _ask(self, now: float) -> None:
        if self._question is not None and now > self._asked + _ANSWER_TIME:
            self._client.remove_pending_request(self._question)
            self._question = None
            self._is_outdated = True
        is_wanted = self._is_outdated or self._active is None
        if is_wanted and self._question is None and now > self._asked + _ASK_PERIOD:
            self._asked = now
            if self._client.service_is_ready():
                self._question = self._client.call_async(self._request)
                self._is_outdated = False
