"""Puts goals and cancellations back into the order in which they were sent, whatever the network has done."""

from collections import deque
from collections.abc import Collection

from mhp_planner_ros.safety.lateness import Sent

OVERTAKEN = "a cancellation has overtaken it on its way"

_REMEMBERED = 64  # goals, and cancellations


class OrderOfGoals:
    """Decides by their send times which goals may start, and which goals a cancellation ends.

    It only gives verdicts. `Goals` acts on them.

    Attributes:
        live: When each goal was sent that has been admitted and has not ended, by its id.
    """

    def __init__(self) -> None:
        self._goals: deque[tuple[Sent, frozenset[str]]] = deque(maxlen=_REMEMBERED)
        self._cancellations: deque[Sent] = deque(maxlen=_REMEMBERED)
        self.live: dict[str, Sent] = {}

    def is_cancelled(self, goal: Sent) -> bool:
        """Whether a cancellation that may be meant for a goal has come before it."""
        return not all(map(goal.follows, self._cancellations))

    def admit(self, goal_id: str, goal: Sent, alongside: frozenset[str] = frozenset()) -> str:
        """Note a goal, and return nothing; or return why it must not start.

        Goals that are `alongside`, for different groups, may come in any order.
        """
        if goal.complaint:
            return f"this goal {goal.complaint}"
        rivals = (sent for sent, groups in self._goals if not (groups and alongside) or groups & alongside)
        if any(each.follows(goal) for each in rivals):
            return "a newer goal has overtaken this one on its way"
        self._goals.append((goal, alongside))
        self.live[goal_id] = goal
        return ""

    def cancel(self, cancellation: Sent) -> list[str] | None:
        """The goals that a cancellation ends; None for all. It spares those that were sent after it."""
        self._cancellations.append(cancellation)
        older = [goal_id for goal_id, goal in self.live.items() if not goal.follows(cancellation)]
        return None if len(older) == len(self.live) else older

    def forget(self, ended: Collection[str]) -> None:
        """Stop tracking the goals that have `ended`."""
        for goal_id in ended:
            self.live.pop(goal_id, None)
