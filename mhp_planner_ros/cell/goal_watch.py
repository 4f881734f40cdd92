"""Decide when a goal has ended for its client. The planner keeps a goal for longer than a client waits."""

import math
from typing import NamedTuple

from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.motion.status import State, Status, chosen_in, in_the_way

SILENCE = 3.0  # seconds without a status, after which the graph counts as gone

# Until the planner has told of a goal, a fault is not its result: the goal may be refused whatever the fault,
# or the status may still tell of one that has been resumed from.
_JUDGING = 2.0  # seconds
_GIVEN_UP = ("stalled", "stopped", "fault", "timeout")


class Result(NamedTuple):
    """How a goal ended. It is true only if the goal was reached.

    Attributes:
        outcome: `reached`; `refused`, since it cannot be done; `replaced` by another goal; `cancelled`;
            `stalled`, since the arm got no nearer; `stopped` on request; `fault`; or `timeout`. After a stop or
            a fault the arm needs `Client.resume`.
        reason: Why, in words.
    """

    outcome: str
    reason: str = ""

    def __bool__(self) -> bool:
        return self.outcome == "reached"

    @property
    def chosen(self) -> int | None:
        """The index of the goal under `any_of` that was reached; or None. Of several it is the last one's."""
        return chosen_in(self.reason) if self else None

    @property
    def is_given_up(self) -> bool:
        """Whether the client has given up a goal that the planner still has.

        Such a goal must be cancelled, so that it cannot go on later.
        """
        return self.outcome in _GIVEN_UP


def timed_out(seconds: float, status: Status) -> Result:
    """The result of a goal whose time has run out, with what the arm was doing and what was in its way."""
    doing = ": ".join(filter(None, [status.state.value, status.reason]))
    return Result("timeout", f"not there after {seconds:g} s: {doing}{in_the_way(status.blocker, doing)}")


class GoalWatch(NamedTuple):
    """Decides how one goal has ended, from the status that its client receives.

    Attributes:
        sent: When the goal was.
        keep: Whether to wait through stops, faults and stalls.
        patience: Seconds by which the planner has taken it or refused it.
    """

    goal_id: str
    sent: float
    timeout: float = math.inf
    keep: bool = False
    patience: float = 15.0

    def result(self, time: float, status: Status, goals: GoalStatus, heard: float) -> Result | None:
        """The goal's result, or None while it goes on. `heard` is when the last status was received."""
        if end := goals.end_of(self.goal_id):
            return Result(end.outcome.value, end.reason)
        if time > heard + SILENCE:
            return Result("fault", "the status has fallen silent")
        ours = goals.current(status).get(self.goal_id)
        is_ours = ours is not None
        status = ours.status if ours else status
        is_told_of = is_ours or self.goal_id in goals.unjudged
        is_faulty = status.state == State.FAULT and (is_told_of or heard > self.sent + _JUDGING)
        is_stopped = status.state == State.STOPPED and is_told_of
        is_stalled = status.state == State.STALLED and is_ours
        if not self.keep and (is_faulty or is_stopped or is_stalled):
            return Result(status.state.value, status.reason)
        if not is_ours and time > self.sent + self.patience:
            return Result("fault", "the goal has been lost on its way to the planner")
        if time > self.sent + self.timeout:
            return timed_out(self.timeout, status)
        return None
