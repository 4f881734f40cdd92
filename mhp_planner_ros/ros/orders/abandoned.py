"""The goals that a client has given up while it could not reach the planner."""

import math
import time
from collections.abc import Callable, Mapping

from mhp_planner_ros.ros.orders.caller import Caller

_GAP = 0.5  # seconds without a status, after which the link seems cut
_RETRY = 1.0  # seconds between cancellations by id, which need no status
_REDISCOVERY = 2.0  # seconds after the planner is found again, by which the status should be back too
_BACKLOG = 0.15  # seconds in which a link that has come back delivers the old statuses


class AbandonedGoals:
    """Cancels each once the status shows it again. A goal that someone else has given meanwhile goes on.

    Attributes:
        are_in_doubt: Whether one of them may still be under way.
    """

    def __init__(self, cancel: Caller) -> None:
        self._cancel = cancel
        self._goals: dict[str, Callable[[], object]] = {}
        self._retried = -math.inf
        self._unlisted = math.inf  # when ROS last did not list the planner
        self._cut = -math.inf  # when the link last seemed so
        self.are_in_doubt = False

    def add(self, goal_id: str, cancel_by_id: Callable[[], object]) -> None:
        """The last call of `cancel` was meant for this goal, and has got no answer."""
        self._cut, self._unlisted = time.monotonic(), math.inf
        self._goals[goal_id] = cancel_by_id
        self.are_in_doubt = True

    def update(self, status: Mapping[str, str], heard: float) -> None:
        """Call it often, with the last status and when that was `heard`."""
        if not self._goals:
            return
        self._cancel.update()
        now = time.monotonic()
        if self._cancel.answer is not None:
            self._goals.clear()
            self.are_in_doubt = False
        elif now > heard + _GAP:
            self._cut = now
            if self.are_in_doubt and now > self._retried + _RETRY:
                self._retry(now)
        elif heard > self._cut + _BACKLOG:
            self.are_in_doubt = status.get("goal_id") in self._goals
            if self.are_in_doubt and not self._cancel.is_repeating:
                self._cancel.call()

    def _retry(self, now: float) -> None:
        """After a long cut the status may stay away. To cancel blindly is then safer than to wait for it."""
        self._retried = now
        for cancel_by_id in list(self._goals.values()):
            cancel_by_id()
        if not self._cancel.is_heard:
            self._unlisted = now
        elif now > self._unlisted + _REDISCOVERY:
            self._cancel.call()
