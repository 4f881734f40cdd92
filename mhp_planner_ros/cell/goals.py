"""A goal's life cycle: requested, then refused or accepted, and in the end reached, replaced or cancelled."""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import (
    FULL_PACE,
    GoalRequest,
    GoalSequence,
    Pace,
    ToolGoal,
    describe,
)

_MAX_REQUESTS = 10
_PATIENCE = 10.0  # seconds: an older goal would move the arm by surprise when its driver comes up
_NEWS = 3.0  # seconds for which an end is repeated, so that no listener misses it
_MAX_NEWS = 32

#: Takes a goal, or raises a GoalError to refuse it, or is `Undecided`.
Accept = Callable[[GoalRequest, Pace], None]


class Undecided(Exception):
    """A goal would be refused, but only for the bounds of a mesh that will soon be known better."""

    def __init__(self, refusal: GoalError) -> None:
        self.refusal = refusal


class Outcome(str, Enum):
    """How a goal has ended."""

    REACHED = "reached"
    REFUSED = "refused"
    REPLACED = "replaced"
    CANCELLED = "cancelled"


class GoalEnd(NamedTuple):
    """`blocker` and `cause` are those of a refusal's `GoalError`."""

    goal_id: str
    outcome: Outcome
    reason: str = ""
    blocker: str = ""
    cause: str = ""

    @staticmethod
    def refusal(goal_id: str, error: GoalError) -> "GoalEnd":
        """The end of a goal that was refused."""
        return GoalEnd(goal_id, Outcome.REFUSED, str(error), error.blocker, error.cause)


class GoalStatus(NamedTuple):
    """Attributes:
    goal_id, goal: The goal that the planner's state refers to, and that goal in words.
    refusal: The last goal that was refused.
    ended: The goals that have ended in the last few seconds, oldest first. Each goal ends exactly once.
    """

    goal_id: str = ""
    goal: str = ""
    refusal: GoalEnd = GoalEnd("", Outcome.REFUSED)
    ended: tuple[GoalEnd, ...] = ()

    def end_of(self, goal_id: str) -> GoalEnd | None:
        """How a goal has lately ended, if it has."""
        return next((end for end in self.ended if end.goal_id == goal_id), None)


class Goals:
    """Goals are requested at any time, and judged in the next cycle, against the obstacles known by then.

    Attributes:
        on_end: Called once with each goal's end.
    """

    def __init__(self, on_cancel: Callable[[], None]) -> None:
        self._on_cancel = on_cancel
        self.on_end: Callable[[GoalEnd], None] = lambda end: None
        self._requests: list[tuple[str, GoalRequest | GoalError, Pace]] = []
        self._status = GoalStatus()
        self._under_way: tuple[GoalRequest, Pace] | None = None
        self._news: list[tuple[float, GoalEnd]] = []
        self._fresh: list[GoalEnd] = []
        self._waiting_since = math.inf

    @property
    def are_waiting(self) -> bool:
        """Whether a goal has yet to be judged."""
        return bool(self._requests)

    def request(self, goal_id: str, goal: GoalRequest | GoalError, pace: Pace = FULL_PACE) -> None:
        """Ask for a goal; or pass on why one could not even be read."""
        self._waiting_since = self._waiting_since if self._requests else math.inf
        self._requests.append((goal_id, goal, pace))
        if len(self._requests) > _MAX_REQUESTS:
            self._end(GoalEnd(self._requests.pop(0)[0], Outcome.REPLACED, "by newer goals"))

    def cancel(self) -> None:
        """Give up the goal, and those that wait."""
        last = self._requests[-1][0] if self._requests else None
        self._end_current(Outcome.CANCELLED)
        self._end_requests(Outcome.CANCELLED)
        if last is not None:
            self._status = self._status._replace(goal_id=last, goal="")
        self._on_cancel()

    def withdraw(self, goal_id: str, reason: str = "") -> None:
        """Give up one goal, unless it has ended. Any other goes on."""
        others = [each for each in self._requests if each[0] != goal_id]
        for _ in range(len(self._requests) - len(others)):
            self._end(GoalEnd(goal_id, Outcome.CANCELLED, reason))
        self._requests = others
        if self._under_way is not None and self._status.goal_id == goal_id:
            self._end_current(Outcome.CANCELLED, reason)
            self._on_cancel()

    def wait(self, time: float, reason: str) -> None:
        """In place of `judge`, while the arm or its cell is unknown. A goal waits only a short while."""
        self._waiting_since = min(self._waiting_since, time) if self._requests else math.inf
        if time > self._waiting_since + _PATIENCE:
            self._end_requests(Outcome.REFUSED, f"the planner is {reason}")

    def judge(self, accept: Accept, time: float = 0.0) -> None:
        """Offer the requests to `accept`.

        Several tool goals would outlast a cycle. So the older wait, in case the newest is refused.
        """
        requests, since, self._requests, self._waiting_since = self._requests, self._waiting_since, [], math.inf
        waiting = [
            index for index, (_, goal, _) in enumerate(requests) if isinstance(goal, ToolGoal | GoalSequence)
        ][:-1]
        for index, (goal_id, goal, pace) in enumerate(requests):
            if index in waiting:
                self._requests.append((goal_id, goal, pace))
                continue
            try:
                if isinstance(goal, GoalError):
                    raise goal
                accept(goal, pace)
            except Undecided as doubt:
                self._waiting_since = min(since, time)
                self._requests.append(
                    (goal_id, goal if time < self._waiting_since + _PATIENCE else doubt.refusal, pace)
                )
                continue
            except GoalError as error:
                self._end(GoalEnd.refusal(goal_id, error))
                continue
            words = describe(goal)
            self._end_current(Outcome.REPLACED, f"by {words}")
            self._end_requests(Outcome.REPLACED, f"by {words}")
            self._status, self._under_way = self._status._replace(goal_id=goal_id, goal=words), (goal, pace)

    def review(self, accept: Accept) -> None:
        """Offer the goal that is under way again, since the robot or the parameters have changed."""
        try:
            if self._under_way is not None:
                accept(*self._under_way)
        except Undecided:
            return
        except GoalError as error:
            self.refuse(error)

    def refuse(self, error: GoalError) -> None:
        """The goal that is under way has turned out to be impossible."""
        if self._under_way is not None:
            self._end(GoalEnd.refusal(self._status.goal_id, error))
        self._under_way = None
        self._on_cancel()

    def arrive(self, remark: str = "") -> None:
        """The arm rests at the goal. A `remark` tells what did not go as its client would expect."""
        self._end_current(Outcome.REACHED, remark)

    def status(self, time: float) -> GoalStatus:
        """What there is to tell at `time`."""
        older = [(told, end) for told, end in self._news if time < told + _NEWS]
        room = max(_MAX_NEWS - len(self._fresh), 0)  # each end is told at least once
        self._news = older[len(older) - min(room, len(older)) :] + [(time, end) for end in self._fresh]
        self._fresh.clear()
        return self._status._replace(ended=tuple(end for _, end in self._news))

    def _end_current(self, outcome: Outcome, reason: str = "") -> None:
        if self._under_way is not None:
            self._end(GoalEnd(self._status.goal_id, outcome, reason))
        self._under_way = None

    def _end_requests(self, outcome: Outcome, reason: str = "") -> None:
        while self._requests:
            self._end(GoalEnd(self._requests.pop(0)[0], outcome, reason))

    def _end(self, end: GoalEnd) -> None:
        self._fresh.append(end)
        self.on_end(end)
        if end.outcome == Outcome.REFUSED:
            self._status = self._status._replace(refusal=end)
