"""The free way to a spline's first pose. It is a target of its own, so it is laid out as any other."""

from collections.abc import Sequence
from dataclasses import replace

from mhp_planner_ros.motion.goal import GoalRequest, GoalSequence, JointGoal, PathGoal, ToolGoal, goals_in


class SplineStart(ToolGoal):
    """The first pose of the spline that follows it in a sequence. The user has not given it as a goal."""


def with_spline_starts(request: GoalRequest) -> GoalRequest:
    """The request with a `SplineStart` before each spline. One that has no spline is returned as it is."""
    if isinstance(request, PathGoal) or all(each.path != "spline" for each in goals_in(request)):
        return request
    targets: list[ToolGoal | JointGoal] = []
    for goal in goals_in(request):
        has_start = bool(targets) and isinstance(targets[-1], SplineStart)
        if isinstance(goal, ToolGoal) and goal.path == "spline" and not has_start:
            targets += [_start_of(goal), replace(goal, near=None)]
        else:
            targets.append(goal)
    return GoalSequence(tuple(targets))


def as_numbered(targets: Sequence[ToolGoal | JointGoal], index: int, reason: str) -> str:
    """The reason to refuse a target, with its number among the goals that the user has given."""
    is_given = [not isinstance(each, SplineStart) for each in targets]
    if not is_given[index]:
        reason = f"the spline's first pose: {reason}"
    return f"goal {sum(is_given[:index]) + 1} of {sum(is_given)}: {reason}" if sum(is_given) > 1 else reason


def _start_of(spline: ToolGoal) -> SplineStart:
    distance, angle = spline.allowed
    return SplineStart(
        spline.poses[0, :3],
        spline.poses[0, 3:],
        tolerance=distance,
        angle_tolerance=angle,
        free_turn=spline.free_turn,
        near=spline.near,
        touch=spline.touch,
        group=spline.group,
        tool=spline.tool,
        frame=spline.frame,
        alongside=spline.alongside,
        stamp=spline.stamp,
    )
