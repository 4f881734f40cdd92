"""Join a queued goal to the one under way, so that the arm passes that one's end within its `blend`."""

from contextlib import suppress
from typing import NamedTuple

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.blends.extension import extended, is_joinable
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.executor import GoalExecutor
from mhp_planner_ros.goals.goal import Goal, Phase
from mhp_planner_ros.goals.parts import parts_of
from mhp_planner_ros.goals.preparation import Preparation
from mhp_planner_ros.motion.goal import (
    MAX_SEQUENCE,
    GoalRequest,
    GoalSequence,
    PathGoal,
    goals_in,
    touched_names,
)
from mhp_planner_ros.motion.selection import selections
from mhp_planner_ros.motion.trajectory import Trajectory, path_length

_SEGMENTS_AHEAD = 3  # with more before it, the arm needs no further one yet


class Joined(NamedTuple):
    """The one request that two have become. The first is reached once the arm has passed so many `segments`."""

    request: GoalSequence
    segments: int


def awaits_next_goal(executor: GoalExecutor) -> bool:
    """Whether the arm is on a path to its last target, which has a `blend`, and is soon there."""
    goal = executor.goal
    route = executor.runner.path
    if goal is None or route is None or goal.phase is not Phase.MOVING or goal.has_further_parts:
        return False
    count = len(goal.remaining)
    is_near = count == executor.runner.active_count and count - route.segments_passed <= _SEGMENTS_AHEAD
    return is_near and bool(goal.remaining[-1].target.blend) and is_joinable(goal.remaining[-1].target)


def segments_passed(executor: GoalExecutor) -> int:
    """How many segments of its goal the arm has behind it."""
    route = executor.runner.path
    return (executor.goal.passed if executor.goal else 0) + (route.segments_passed if route else 0)


def join(executor: GoalExecutor, more: GoalRequest, cell: Cell, commitment: Trajectory) -> Joined | None:
    """Extend a goal that `awaits_next_goal`; or return None and change nothing, if the arm has to stop first.

    A goal that cannot be reached is not refused here. It is judged when its turn has come.

    Args:
        commitment: That of the last cycle. The path stays as it is for as far as that goes.
    """
    with suppress(GoalError):
        return _join(executor, more, cell, commitment)
    return None


def _join(executor: GoalExecutor, more: GoalRequest, cell: Cell, commitment: Trajectory) -> Joined | None:
    goal = executor.goal
    route = executor.runner.path
    assert goal is not None and route is not None
    if isinstance(more, PathGoal) or isinstance(goal.request, PathGoal) or isinstance(goal.part, PathGoal):
        return None
    targets = goals_in(more)
    request = GoalSequence((*goals_in(goal.request), *targets))
    part = GoalSequence((*goals_in(goal.part), *targets))
    if len(request.goals) > MAX_SEQUENCE or not all(map(is_joinable, targets)) or cell.robot.base.joints:
        return None
    last = goal.remaining[-1]
    end = route.path.points[-1]
    selection = next(selections(cell.robot, part, end))
    if len(parts_of(cell.robot, part)) > 1 or selection.tool != cell.robot.tool:
        return None

    further = Goal(more, more, [more])
    Preparation(further, targets, cell, end, touched_names(last.target))
    if len(further.segments) != len(targets):  # that would take longer than a cycle
        return None
    segments = [each.with_ends(each.ends[:1]) for each in further.segments]
    path = extended(route.blended, [last, *segments], cell, route.arc + path_length(commitment.positions))
    if path is route.blended:
        return None
    count = len(goal.segments)
    goal.extend(request, targets, segments)
    executor.runner.extend(goal, targets, path, cell)
    executor.restart()
    return Joined(request, count)
