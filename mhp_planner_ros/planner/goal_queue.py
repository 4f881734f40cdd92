"""The goals that wait for those before them to be reached."""

from collections import OrderedDict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import GoalRequest, GoalSequence, Pace, PathGoal, goals_in, has_velocity

MAX_QUEUED = 200

_REMEMBERED = 1000  # ends of goals


class QueuedGoal(NamedTuple):
    """A goal in the queue, and the ids of the goals that have to be reached first."""

    goal_id: str
    goal: GoalRequest
    pace: Pace
    behind: frozenset[str] = frozenset()

    @staticmethod
    def of(goal_id: str, goal: GoalRequest, pace: Pace) -> "QueuedGoal":
        """Raises a GoalError for a goal that makes no sense, or that cannot wait."""
        if isinstance(goal, PathGoal):
            return QueuedGoal(goal_id, goal, pace)
        goals = goals_in(goal)
        check_goals(goals)
        if any(map(has_velocity, goals)):
            raise GoalError("a goal with a velocity cannot be queued, since it would have moved on by its turn")
        # With their stamps, goals that were queued at once would look like one target that moves fast.
        goals = tuple(replace(each, stamp=None) for each in goals)
        return QueuedGoal(goal_id, GoalSequence(goals) if len(goals) > 1 else goals[0], pace)


class GoalQueue:
    """Keeps goals in their order. One never begins unless those before it have been reached.

    That holds for a goal that has failed before the next one arrives, too, if the next names it.
    """

    def __init__(self) -> None:
        self._goals: list[QueuedGoal] = []
        self._failures: OrderedDict[str, str] = OrderedDict()  # of the last goals; empty if one was reached
        self._released = ""

    @property
    def head(self) -> QueuedGoal | None:
        """The goal whose turn is next."""
        return self._goals[0] if self._goals else None

    def ids(self, waiting: Collection[str]) -> tuple[str, ...]:
        """The ids of its goals, and of the last one that it has released if that is still `waiting`."""
        released = [self._released] if self._released in waiting else []
        return (*released, *(each.goal_id for each in self._goals))

    def add(self, goal: QueuedGoal, after: str, waiting: Sequence[str], under_way: Sequence[str]) -> None:
        """Put a goal last; or raise a GoalError.

        Args:
            after: The id of a goal that its client has sent before it, or nothing.
            waiting, under_way: The ids of the goals that have yet to be judged, and that have been taken.
        """
        queued = [each.goal_id for each in self._goals]
        if len(queued) >= MAX_QUEUED:
            raise GoalError(f"{MAX_QUEUED} goals are queued already, which is the most")
        if failure := self._failures.get(after):
            raise GoalError(f"a goal before it was {failure}")
        if after and after not in (*queued, *waiting, *under_way) and after not in self._failures:
            raise GoalError("the goal before it has never come")
        others = queued[-1:] or waiting[-1:] or under_way
        self._goals.append(goal._replace(behind=frozenset([after, *others]) - {""}))

    def wait_for(self, goal_ids: Collection[str]) -> None:
        """Let the queue depend on some goals that are under way, such as one that has come alongside since."""
        if self._goals:
            self._goals[0] = self._goals[0]._replace(behind=self._goals[0].behind.union(goal_ids))

    def release(self) -> QueuedGoal | None:
        """Take out the `head`, since its turn has come."""
        if not self._goals:
            return None
        self._released = self._goals[0].goal_id
        return self._goals.pop(0)

    def remove(self, goal_id: str) -> bool:
        """Take one goal out. Returns whether it was there."""
        count = len(self._goals)
        self._goals = [each for each in self._goals if each.goal_id != goal_id]
        return len(self._goals) < count

    def note_end(self, goal_id: str, failure: str) -> list[str]:
        """Hear how any goal has ended. For a `failure`, take out all that wait for it, and return their ids."""
        ended = [goal_id]
        for each in list(self._goals) if failure else ():
            if not each.behind.isdisjoint(ended):
                self.remove(each.goal_id)
                ended.append(each.goal_id)
        self._failures |= dict.fromkeys(ended, failure)
        while len(self._failures) > _REMEMBERED:
            self._failures.popitem(last=False)
        return ended[1:]
