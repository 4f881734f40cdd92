"""What the nodes tell the journal of a goal."""

from datetime import datetime
from typing import NamedTuple

from mhp_planner_ros.motion.status import in_the_way


class GoalNews(NamedTuple):
    """A message for the journal, which says that a goal has begun or has ended.

    Attributes:
        goal: The goal in words.
        began: When it came, in ISO 8601. With `goal_id` it tells a goal from all others.
        outcome: Empty while it goes on.
        is_senders_word: Whether its action server or its client has ended it. The planner then knows it only
            as cancelled, or not at all. A client gives no `goal` and no `began`.
    """

    goal_id: str
    goal: str = ""
    began: str = ""
    outcome: str = ""
    reason: str = ""
    blocker: str = ""
    is_senders_word: bool = False

    def __str__(self) -> str:
        """One line for the log."""
        if not self.outcome:
            return f"goal {self.goal_id}: {self.goal}"
        line = ": ".join(filter(None, [f"goal {self.goal_id} {self.outcome}", self.reason]))
        return line + in_the_way(self.blocker, self.reason)


def iso_time(seconds: float) -> str:
    """A time of the wall clock in ISO 8601, in this machine's time zone and with its offset."""
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="microseconds")
