"""A goal's life cycle: requested, then refused or accepted, and in the end reached, replaced or cancelled."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import groupby
from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import (
    FULL_PACE,
    GoalRequest,
    GoalSequence,
    Pace,
    ToolGoal,
    describe,
    groups_in,
    is_alongside,
)
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.planner.cycle import GoalProgress
from mhp_planner_ros.planner.goal_queue import GoalQueue, QueuedGoal
from mhp_planner_ros.planner.joining import Joined

_MAX_REQUESTS = 10
_PATIENCE = 10.0  # seconds: an older goal would move the arm by surprise when its driver comes up
_NEWS = 3.0  # seconds for which an end is repeated, so that no listener misses it
_MAX_NEWS = 32

#: Takes a goal, and returns the requests that are then under way. Or it raises a GoalError to refuse the goal,
#: or is `GoalDeferred`.
Accept = Callable[[GoalRequest, Pace], Collection[GoalRequest] | None]


class GoalDeferred(Exception):
    """Raised to postpone the decision on a goal.

    The goal would be refused, but only because of the bounds of a mesh that will soon be known better.
    """

    def __init__(self, refusal: GoalError) -> None:
        self.refusal = refusal


class Outcome(str, Enum):
    """How a goal has ended."""

    REACHED = "reached"
    REFUSED = "refused"
    REPLACED = "replaced"
    CANCELLED = "cancelled"


class GoalEnd(NamedTuple):
    """The outcome of one goal, with its reason. For a refusal, `blocker` and `cause` are the `GoalError`'s."""

    goal_id: str
    outcome: Outcome
    reason: str = ""
    blocker: str = ""
    cause: str = ""

    @staticmethod
    def refusal(goal_id: str, error: GoalError) -> "GoalEnd":
        """The end of a goal that was refused."""
        return GoalEnd(goal_id, Outcome.REFUSED, str(error), error.blocker, error.cause)


class OpenGoal(NamedTuple):
    """One of several goals that are under way: its id, the goal in words, its status, and the radians left."""

    goal_id: str
    goal: str
    status: Status
    remaining: float = math.nan


class GoalStatus(NamedTuple):
    """Which goals are under way, and which have ended.

    Attributes:
        goal_id, goal: The goal that the planner's state refers to, and that goal in words. Of several goals it
            is the newest.
        refusal: The last goal that was refused.
        ended: The goals that have ended in the last few seconds, oldest first. Each goal ends exactly once.
        alongside: All goals that are under way, if there are several.
        queued: The ids of the goals that are queued behind those, or are blended with them and lie ahead.
        unjudged: The ids of the goals that have come, and that the planner cannot judge yet.
    """

    goal_id: str = ""
    goal: str = ""
    refusal: GoalEnd = GoalEnd("", Outcome.REFUSED)
    ended: tuple[GoalEnd, ...] = ()
    alongside: tuple[OpenGoal, ...] = ()
    queued: tuple[str, ...] = ()
    unjudged: tuple[str, ...] = ()

    @property
    def current_ids(self) -> list[str]:
        """The ids of all goals that the planner's state refers to."""
        return [*([goal.goal_id for goal in self.alongside] or [self.goal_id]), *self.queued]

    def end_of(self, goal_id: str) -> GoalEnd | None:
        """How a goal has lately ended, if it has."""
        return next((end for end in self.ended if end.goal_id == goal_id), None)

    def current(self, status: Status, remaining: float = math.nan) -> dict[str, OpenGoal]:
        """The goals that the robot's `status` is about, by their ids. A stop or a fault holds for each."""
        goals = self.alongside or (OpenGoal(self.goal_id, self.goal, status, remaining),)
        goals += tuple(OpenGoal(goal_id, "", status) for goal_id in self.queued)
        is_held = status.state in (State.STOPPED, State.FAULT)
        return {goal.goal_id: goal._replace(status=status) if is_held else goal for goal in goals}


class _Request(NamedTuple):
    """A goal that has yet to be judged; or why it could not even be read."""

    goal_id: str
    goal: GoalRequest | GoalError
    pace: Pace


@dataclass(eq=False)
class _Taken:
    """A goal that is under way. Queued goals that were joined to it have become one request with it.

    Attributes:
        told: The last of them.
        earlier: The others' ids, each with the number of segments after which it is reached.
    """

    request: GoalRequest
    pace: Pace
    told: OpenGoal
    earlier: dict[str, int] = field(default_factory=dict)


class Goals:
    """Goals are requested at any time, and judged in the next cycle, against the obstacles known by then."""

    def __init__(self, on_cancel: Callable[..., None]) -> None:
        """`on_cancel` makes the planner forget the request that it is given, or else all."""
        self._on_cancel = on_cancel
        #: Called once with each goal's end.
        self.on_end: Callable[[GoalEnd], None] = lambda end: None
        self._requests: list[_Request] = []
        self._status = GoalStatus()
        self._queue = GoalQueue()
        self._offered = ""  # the id of the last queued goal that was to be joined
        self._under_way: list[_Taken] = []
        self._news: list[tuple[float, GoalEnd]] = []
        self._fresh: list[GoalEnd] = []
        self._waiting_since = math.inf

    @property
    def are_waiting(self) -> bool:
        """Whether a goal has yet to be judged."""
        return bool(self._requests)

    @property
    def has_queue(self) -> bool:
        """Whether a goal is queued that `join_queued` has not offered yet."""
        return self._queue.head is not None and self._queue.head.goal_id != self._offered

    def request(self, goal_id: str, goal: GoalRequest | GoalError, pace: Pace = FULL_PACE) -> None:
        """Queue a goal for the next cycle. For a request that could not be read, pass its GoalError instead."""
        self._waiting_since = self._waiting_since if self._requests else math.inf
        self._requests.append(_Request(goal_id, goal, pace))
        if len(self._requests) > _MAX_REQUESTS:
            self._end(GoalEnd(self._requests.pop(0).goal_id, Outcome.REPLACED, "by newer goals"))

    def queue(self, goal_id: str, goal: GoalRequest, pace: Pace = FULL_PACE, after: str = "") -> None:
        """Add a goal behind all others. It is judged once they, and the goal `after`, have been reached.

        If one of them ends otherwise, so does this.
        """
        waiting = [each.goal_id for each in self._requests]
        under_way = [goal_id for each in self._under_way for goal_id in (*each.earlier, each.told.goal_id)]
        try:
            self._queue.add(QueuedGoal.of(goal_id, goal, pace), after, waiting, under_way)
        except GoalError as error:
            self._end(GoalEnd.refusal(goal_id, error))
        self._release_queued()

    def cancel(self) -> None:
        """Give up all goals, and those that wait."""
        last = self._requests[-1].goal_id if self._requests else None
        for goal_id in reversed(self._queue.ids(waiting=())):
            self.withdraw(goal_id)
        self._end_taken(self._under_way, Outcome.CANCELLED)
        self._end_requests(self._requests, Outcome.CANCELLED)
        if last is not None:
            self._status = self._status._replace(goal_id=last, goal="")
        self._on_cancel()

    def withdraw(self, goal_id: str, reason: str = "") -> None:
        """Cancel one goal by its id, unless it has ended. Any other goes on, unless it is queued behind it."""
        if self._queue.remove(goal_id):
            self._end(GoalEnd(goal_id, Outcome.CANCELLED, reason))
        waiting = [each for each in self._requests if each.goal_id == goal_id]
        self._requests = [each for each in self._requests if each.goal_id != goal_id]
        self._end_requests(waiting, Outcome.CANCELLED, reason)
        for taken in [each for each in self._under_way if goal_id in (each.told.goal_id, *each.earlier)]:
            self._give_up(taken, GoalEnd(taken.told.goal_id, Outcome.CANCELLED, reason))

    def wait(self, time: float, reason: str) -> None:
        """Keep the requests queued, and refuse them once they have waited for too long.

        Call it in place of `judge` while the arm or its cell is unknown.
        """
        self._waiting_since = min(self._waiting_since, time) if self._requests else math.inf
        if time > self._waiting_since + _PATIENCE:
            self._end_requests(self._requests, Outcome.REFUSED, f"the planner is {reason}")

    def judge(self, accept: Accept, time: float = 0.0) -> None:
        """Offer the requests to `accept`. One that is alongside waits until those before it are decided."""
        since = self._waiting_since
        self._waiting_since = math.inf
        undecided: list[_Request] = []
        for rivals in list(_rivals(self._requests)):
            if undecided and _is_alongside(rivals[0]):
                undecided += rivals
            else:
                undecided = self._judge_rivals(rivals, undecided, accept, min(since, time), time)
        self._requests = undecided

    def join_queued(self, join: Callable[[GoalRequest], Joined | None]) -> None:
        """Offer the next queued goal, once, to be blended with the one under way."""
        head = self._queue.head
        if head is None or not self.has_queue or self._requests or len(self._under_way) != 1:
            return
        self._offered = head.goal_id
        taken = self._under_way[0]
        if head.pace == taken.pace and (joined := join(head.goal)):
            self._queue.release()
            taken.earlier[taken.told.goal_id] = joined.segments
            taken.request = joined.request
            taken.told = taken.told._replace(goal_id=head.goal_id, goal=describe(head.goal))
            self._status = self._status._replace(goal_id=head.goal_id, goal=taken.told.goal)

    def pass_joined(self, segments: int) -> None:
        """End as reached those joined goals that lie within so many segments behind the arm."""
        for taken in self._under_way:
            for goal_id in [goal_id for goal_id, count in taken.earlier.items() if count <= segments]:
                del taken.earlier[goal_id]
                self._end(GoalEnd(goal_id, Outcome.REACHED))

    def review(self, accept: Accept) -> None:
        """Offer the goals that are under way again, since the robot or the parameters have changed."""
        for taken in list(self._under_way):
            try:
                accept(taken.request, taken.pace)
            except GoalDeferred:
                continue
            except GoalError as error:
                self._give_up(taken, GoalEnd.refusal(taken.told.goal_id, error))

    def refuse(self, error: GoalError) -> None:
        """End the active goal as refused, because it has turned out to be impossible."""
        for taken in list(self._under_way):
            self._finish(taken, GoalEnd.refusal(taken.told.goal_id, error))
        self._on_cancel()

    def arrive(self, remark: str = "") -> None:
        """End the active goal as reached. A `remark` tells what did not go as its client would expect."""
        self._end_taken(self._under_way, Outcome.REACHED, remark)

    def follow(self, progress: Sequence[GoalProgress]) -> None:
        """Hear how each of several goals goes."""
        for request, status, refusal, remaining in progress:
            for taken in [each for each in self._under_way if each.request is request]:
                taken.told = taken.told._replace(status=status, remaining=remaining)
                if refusal is not None:
                    self._give_up(taken, GoalEnd.refusal(taken.told.goal_id, refusal))
                elif status.state == State.REACHED:
                    self._end_taken([taken], Outcome.REACHED, status.reason)

    def status(self, time: float) -> GoalStatus:
        """The status to publish at `time`, with the goals that have recently ended."""
        self._release_queued()
        older = [(told, end) for told, end in self._news if time < told + _NEWS]
        room = max(_MAX_NEWS - len(self._fresh), 0)  # each end is told at least once
        self._news = older[len(older) - min(room, len(older)) :] + [(time, end) for end in self._fresh]
        self._fresh.clear()
        alongside = tuple(each.told for each in self._under_way) if len(self._under_way) > 1 else ()
        joined = (goal_id for each in self._under_way for goal_id in each.earlier)
        unjudged = tuple(each.goal_id for each in self._requests)
        queued = (*joined, *self._queue.ids(waiting=unjudged))
        return self._status._replace(
            ended=tuple(end for _, end in self._news), alongside=alongside, queued=queued, unjudged=unjudged
        )

    def _release_queued(self) -> None:
        self._queue.wait_for([each.told.goal_id for each in self._under_way])
        if not (self._requests or self._under_way) and (head := self._queue.release()):
            self.request(head.goal_id, head.goal, head.pace)

    def _judge_rivals(
        self, rivals: list[_Request], undecided: list[_Request], accept: Accept, since: float, time: float
    ) -> list[_Request]:
        """Judge requests of which each replaces those before it. Returns all that are then still undecided.

        Several tool goals would outlast a cycle. So the older wait, in case the newest is refused.
        """
        slow = [index for index, each in enumerate(rivals) if isinstance(each.goal, ToolGoal | GoalSequence)]
        for index, request in enumerate(rivals):
            goal_id, goal, pace = request
            if index in slow[:-1]:
                undecided.append(request)
                continue
            try:
                if isinstance(goal, GoalError):
                    raise goal
                going_on = accept(goal, pace) or ()
            except GoalDeferred as doubt:
                self._waiting_since = since
                undecided.append(request if time < since + _PATIENCE else request._replace(goal=doubt.refusal))
            except GoalError as error:
                self._end(GoalEnd.refusal(goal_id, error))
            else:
                words = describe(goal)
                kept = {id(each) for each in going_on if each is not goal}
                replaced = [each for each in self._under_way if id(each.request) not in kept]
                self._end_taken(replaced, Outcome.REPLACED, f"by {words}")
                self._end_requests(undecided, Outcome.REPLACED, f"by {words}")
                self._under_way.append(_Taken(goal, pace, OpenGoal(goal_id, words, Status(State.PLANNING))))
                self._status = self._status._replace(goal_id=goal_id, goal=words)
        return undecided

    def _give_up(self, taken: _Taken, end: GoalEnd) -> None:
        """End a goal that the planner still has."""
        self._finish(taken, end)
        if self._under_way:
            self._on_cancel(taken.request)
        else:
            self._on_cancel()

    def _end_taken(self, goals: list[_Taken], outcome: Outcome, reason: str = "") -> None:
        for taken in list(goals):
            self._finish(taken, GoalEnd(taken.told.goal_id, outcome, reason))

    def _finish(self, taken: _Taken, end: GoalEnd) -> None:
        self._under_way.remove(taken)
        for goal_id in taken.earlier:
            self._end(end._replace(goal_id=goal_id))
        self._end(end)
        if self._under_way:
            newest = self._under_way[-1].told
            self._status = self._status._replace(goal_id=newest.goal_id, goal=newest.goal)

    def _end_requests(self, requests: list[_Request], outcome: Outcome, reason: str = "") -> None:
        """This empties the list."""
        while requests:
            self._end(GoalEnd(requests.pop(0).goal_id, outcome, reason))

    def _end(self, end: GoalEnd) -> None:
        self._fresh.append(end)
        self.on_end(end)
        if end.outcome == Outcome.REFUSED:
            self._status = self._status._replace(refusal=end)
        words = end.outcome.value + (f": {end.reason}" if end.reason else "")
        for goal_id in self._queue.note_end(end.goal_id, "" if end.outcome == Outcome.REACHED else words):
            self._fresh.append(GoalEnd(goal_id, end.outcome, f"a goal before it was {words}", *end[3:5]))
            self.on_end(self._fresh[-1])


def _is_alongside(request: _Request) -> bool:
    return not isinstance(request.goal, GoalError) and is_alongside(request.goal)


def _rivals(requests: list[_Request]) -> Iterator[list[_Request]]:
    """The runs of requests in which each would replace those before it."""

    def groups(request: _Request) -> tuple[str, ...]:
        return groups_in(request.goal) if _is_alongside(request) else ()  # type: ignore[arg-type]

    return (list(run) for _, run in groupby(requests, groups))
