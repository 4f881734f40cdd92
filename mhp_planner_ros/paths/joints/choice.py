"""Choose the joints along some curves. An arm with spare joints takes the first of these ways that will do.

1. A rail carries the arm as far as the tool goes along it, and other spare joints stay where they are. All
   joints then depend on the tools' poses alone, so every lap of a closed path ends as it began.
2. The rails stay too.
3. All joints move, and ease the arm away from its limits and singularities.
4. All joints move as little as they can.
5. A search over the whole of the curves, which sees the obstacles too.
"""

from collections.abc import Callable

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.paths.joints.refining import measures, refined, smoothed, without_corners
from mhp_planner_ros.paths.joints.search import Room, searched
from mhp_planner_ros.paths.joints.stepping import stepped
from mhp_planner_ros.paths.joints.task import CurveTask, OffCurve, Trace
from mhp_planner_ros.paths.spline.refusals import UnsteadyError, most_hopeful
from mhp_planner_ros.scheduling.pausable import Pausable, Result

#: Makes something of a trace, or raises a GoalError if it will not do.
Accept = Callable[[Trace], Pausable[Result]]

_LEAST_AGILITY = (
    0.2  # with the spare joints still, as a share of that with all. With less the arm would be slow
)
_WIDTHS = (6.0, 3.0, 1.5, 0.75)  # layers over which the search's way is smoothed, tried in turn


def chosen_trace(task: CurveTask, accept: Accept[Result], room: Room | None) -> Pausable[Result]:
    """What `accept` makes of the first trace that it does not refuse; or a GoalError that says why not.

    Without a `room` there is no search. The reason is that of a trace that came to the end, if any did.
    """
    joints = task.freedom.joints
    if not task.freedom.spare.any():
        return (yield from accept((yield from _traced(task, joints))))
    refusals = []
    attempts = [_by_needed_joints(task.carried_by_rails())] if task.freedom.carrying.any() else []
    for attempt in (
        *attempts,
        _by_needed_joints(task),
        _traced(task, joints, eases=True),
        _traced(task, joints),
    ):
        try:
            if (trace := (yield from attempt)) is not None:
                return (yield from accept(trace))
        except GoalError as error:
            refusals.append(error)
    if isinstance(unsteady := most_hopeful(refusals), UnsteadyError):  # the search seeks room, and not speed
        raise unsteady
    if (
        room is not None
        and not isinstance(refusals[-1], OffCurve)
        and (rough := (yield from searched(task, room))) is not None
    ):
        for width in _WIDTHS:
            try:
                trace = yield from smoothed(task, rough, joints, width)
                trace = yield from refined(task, trace, joints)
                return (yield from accept(trace))
            except UnsteadyError:
                raise
            except GoalError:
                continue
    raise next((each for each in reversed(refusals) if each.cause != "unreachable"), refusals[-1])


def _traced(task: CurveTask, joints: Array, eases: bool = False) -> Pausable[Trace]:
    trace = yield from stepped(task, joints, eases)
    trace = yield from without_corners(task, trace, joints)
    return (yield from refined(task, trace, joints))


def _by_needed_joints(task: CurveTask) -> Pausable[Trace | None]:
    """The trace for which no spare joint is solved. None if that makes the arm much less agile."""
    joints, spare, *_ = task.freedom
    trace = yield from _traced(task, joints & ~spare)
    _, without_spare = yield from measures(task, trace, joints & ~spare)
    _, with_spare = yield from measures(task, trace, joints)
    return trace if (without_spare >= _LEAST_AGILITY * with_spare).all() else None
