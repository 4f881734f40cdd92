"""How a run went, from its goals and its incidents."""

from collections import Counter
from collections.abc import Sequence

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.records.record import GoalEntry, Incident, Record

_AS_WISHED = ("reached", "replaced", "cancelled")  # the ends that a goal's sender has asked for
_MOST_INCIDENTS = 5  # that are listed


def verdict(goals: Sequence[GoalEntry], incidents: Sequence[Incident]) -> Result:
    """The outcome of goals that users have sent: the first fault, or else the first goal that failed."""
    for incident in incidents:
        if incident.state == "fault":
            return Result("fault", f"at {incident.t:.1f} s, {incident.reason}")
    for goal in goals:
        if goal.outcome and goal.outcome not in _AS_WISHED:
            return Result(goal.outcome, f"at {goal.ended:.1f} s, {goal.reason}")
    if any(not goal.outcome for goal in goals):
        return Result("interrupted")
    if goals and all(goal.outcome != "reached" for goal in goals):
        return Result("cancelled", "no goal was reached")
    return Result("reached")


def course(record: Record) -> list[str]:
    """A line that counts the goals' ends unless all were reached, and one for each of the first incidents."""
    ends = Counter(goal.outcome or "under way" for goal in record.goals)
    lines = []
    if len(record.goals) > 1 and set(ends) != {"reached"}:
        lines.append("goals: " + ", ".join(f"{count} {outcome}" for outcome, count in ends.items()))
    lines += map(str, record.incidents[:_MOST_INCIDENTS])
    if (others := len(record.incidents) - _MOST_INCIDENTS) > 0:
        lines.append(f"and {others} more, in the record's `incidents`")
    return lines
