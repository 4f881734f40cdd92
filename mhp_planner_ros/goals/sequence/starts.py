"""The targets that a user has not given: the starts of splines and lead-ins, to which the arm goes freely."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mhp_planner_ros.goals.spline.start import SplineStart, spline_start
from mhp_planner_ros.motion.goal import GoalRequest, GoalSequence, JointGoal, PathGoal, ToolGoal, goals_in


@dataclass(frozen=True)
class LeadInStart(ToolGoal):
    """Stands for the start of the lead-in of the `goal` after it, which is known once its joints are chosen."""

    goal: ToolGoal = field(kw_only=True)


def with_starts(request: GoalRequest) -> GoalRequest:
    """The request with a start before each spline and lead-in. One that has neither is returned as it is."""
    if isinstance(request, PathGoal):
        return request
    targets: list[ToolGoal | JointGoal] = []
    for goal in goals_in(request):
        if not isinstance(goal, ToolGoal) or (targets and _is_start(targets[-1])):
            targets.append(goal)
        elif goal.path == "spline":
            targets += [spline_start(goal), replace(goal, near=None)]
        elif goal.lead_in:
            keys = {
                key: getattr(goal, key) for key in ("position", "any_of", "group", "tool", "alongside", "frame")
            }
            targets += [LeadInStart(goal=goal, **keys), goal]
        else:
            targets.append(goal)
    return GoalSequence(tuple(targets)) if any(map(_is_start, targets)) else request


def as_numbered(targets: Sequence[ToolGoal | JointGoal], index: int, words: str) -> str:
    """Some words on a target, with its number among the goals that the user has given."""
    is_given = [not _is_start(each) for each in targets]
    if isinstance(targets[index], SplineStart):
        words = f"the spline's first pose: {words}"
    return f"goal {sum(is_given[:index]) + 1} of {sum(is_given)}: {words}" if sum(is_given) > 1 else words


def _is_start(target: ToolGoal | JointGoal) -> bool:
    return isinstance(target, SplineStart | LeadInStart)
