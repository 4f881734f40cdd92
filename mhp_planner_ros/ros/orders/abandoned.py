"""The goals that a client has given up while it could not reach the planner."""

import math
import time
from collections.abc import Mapping

from mhp_planner_ros.ros.messages.goal_status import goal_status
from mhp_planner_ros.ros.orders.caller import Caller

_GAP = 0.5  # seconds without a status, after which the link seems cut
_BACKLOG = 0.15  # seconds in which a link that has come back delivers the old statuses


class AbandonedGoals:
    """Cancels the goals that a client gave up while it was cut off, once the status shows them again.

    A goal that someone else has given meanwhile goes on.

    This needs the link to come back. Where the cell can tell its senders apart, `lease` does not.
    """

    def __init__(self, cancel: Caller) -> None:
        self._cancel = cancel
        self._goals: set[str] = set()
        self._cut = -math.inf  # when the link last seemed so

    def add(self, goal_id: str) -> None:
        """Remember a goal for which the last call of `cancel` has got no answer."""
        self._cut = time.monotonic()
        self._goals.add(goal_id)

    def update(self, status: Mapping[str, str], heard: float) -> None:
        """Call `cancel` again if the link is back and an abandoned goal is still under way.

        Call this often, with the last status and when that was `heard`.
        """
        if not self._goals:
            return
        self._cancel.update()
        now = time.monotonic()
        if self._cancel.answer is not None:
            self._goals.clear()
        elif now > heard + _GAP:
            self._cut = now
        elif heard > self._cut + _BACKLOG:
            is_under_way = not self._goals.isdisjoint(goal_status(status).current_ids)
            if is_under_way and not self._cancel.is_repeating:
                self._cancel.call()
