"""When the goals of an action were sent. rclpy's action server does not say."""

import time
from collections import deque
from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.node import Node

from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.safety.lateness import Sent

_REMEMBERED = 100  # goals, and cancellations
_PATIENCE = 0.2  # seconds to wait for a request that the action server already has
_EVERY_GOAL = bytes(16).hex()
_UNDATED = Sent(complaint="may have been held up on its way, since a part of it was lost: send it again")


class ActionRequestMonitor:
    """Finds out when an action's goals and cancellations were sent.

    It is a second server of the action's own services, which hears each request and answers none.

    Make it before the action server, so that a client which has found that has found this too.
    """

    def __init__(self, node: Node, action: Any, name: str) -> None:
        self._dating = SendTimeEstimator.of(node)
        self._goal_service = OrderService.create(node, action.Impl.SendGoalService, f"{name}/_action/send_goal")
        self._cancel_service = OrderService.create(node, CancelGoal, f"{name}/_action/cancel_goal")
        self._goals: deque[tuple[str, Sent]] = deque(maxlen=_REMEMBERED)
        self._cancellations: deque[tuple[str, Sent]] = deque(maxlen=_REMEMBERED)

    def update(self) -> None:
        """Take the requests that have come."""
        for request, origin, _ in self._goal_service.take():
            self._goals.append((bytes(request.goal_id.uuid).hex(), self._dating.date(origin)))
        for request, origin, _ in self._cancel_service.take():
            self._cancellations.append((bytes(request.goal_info.goal_id.uuid).hex(), self._dating.date(origin)))

    def close(self) -> None:
        """Stop listening."""
        self._goal_service.close()
        self._cancel_service.close()

    def sent(self, goal_id: str) -> Sent:
        """When a goal that the action server has just taken was sent. It waits briefly for the request."""
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            self.update()
            if sent := dict(self._goals).get(goal_id):
                return sent
            time.sleep(0.001)
        return _UNDATED

    def is_cancelled(self, goal_id: str, sent: Sent) -> bool:
        """Whether a cancellation has overtaken the goal. The action server has then found nothing to cancel."""
        return any(
            named == goal_id or (named == _EVERY_GOAL and not sent.follows(cancellation))
            for named, cancellation in self._cancellations
        )
