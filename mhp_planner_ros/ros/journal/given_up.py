"""The topic `given_up`, on which a client says why it cancels a goal. It moves nothing, and stops nothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.records.goal_news import GoalNews

_TOPIC = "given_up"
_QUEUE = 20
_ADVICE = "give a goal_id, and an outcome of stalled, stopped, fault or timeout"


class GivenUpPublisher:
    """Publishes a client's reason for cancelling a goal, on the topic `given_up`."""

    def __init__(self, node: Node) -> None:
        self._publisher: Any = None
        with suppress(rclpy_implementation.RCLError):  # an SROS2 policy may not allow it
            self._publisher = node.create_publisher(DiagnosticStatus, _TOPIC, _QUEUE)

    def send(self, goal_id: str, result: Result) -> None:
        """Publish why a goal is given up. Call it before the goal is cancelled."""
        values = {"goal_id": goal_id, "outcome": result.outcome, "reason": result.reason}
        if self._publisher is not None:
            pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
            self._publisher.publish(DiagnosticStatus(values=pairs))


def subscribe_to_given_up(node: Node, on_news: Callable[[GoalNews], None]) -> None:
    """Subscribe to `given_up`, and pass each valid message to `on_news`.

    A message is taken at once, since DDS drops it when its client leaves.
    """

    def on_message(message: DiagnosticStatus) -> None:
        values = {pair.key: pair.value for pair in message.values}
        outcome = values.get("outcome", "")
        reason = values.get("reason", "")
        if Result(outcome).is_given_up and (goal_id := values.get("goal_id")):
            on_news(GoalNews(goal_id, outcome=outcome, reason=reason, is_senders_word=True))
        else:
            node.get_logger().warning(f"{_TOPIC}: {_ADVICE}", throttle_duration_sec=5.0)

    node.create_subscription(DiagnosticStatus, _TOPIC, on_message, _QUEUE)
