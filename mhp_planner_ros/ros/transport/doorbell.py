"""Sleep until a message or a request comes. To keep looking for one costs more than all else at rest."""

from collections.abc import Sequence

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service

from mhp_planner_ros.ros.transport.inbox import Inbox


class Doorbell:
    """Wakes a sleeping node for a message. It takes none, so it rings for as long as one waits."""

    def __init__(self, node: Node, inboxes: Sequence[Inbox], services: Sequence[Service] = ()) -> None:
        self._context = node.context
        self._inboxes = inboxes
        self._services = services

    def wait(self, seconds: float) -> bool:
        """Returns whether it has rung within so many seconds. A signal's handler runs only afterwards."""
        subscriptions = [each for inbox in self._inboxes for each in inbox.subscriptions]
        waiting = rclpy_implementation.WaitSet(
            len(subscriptions), 0, 0, 0, len(self._services), 0, self._context.handle
        )
        waiting.clear_entities()
        places = [("subscription", waiting.add_subscription(each.handle)) for each in subscriptions]
        places += [("service", waiting.add_service(each.handle)) for each in self._services]
        waiting.wait(round(max(seconds, 0.0) * 1e9))
        return any(waiting.is_ready(*place) for place in places)
