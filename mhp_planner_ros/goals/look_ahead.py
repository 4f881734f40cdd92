"""Check all parts of a sequence for several groups before the first begins: it is taken or refused as one."""

from collections.abc import Collection, Generator, Iterator, Sequence
from itertools import takewhile

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.layout import TIME_BUDGET
from mhp_planner_ros.goals.sequence.runs import lay_out
from mhp_planner_ros.motion.goal import GoalSequence, frames_in, touched_names
from mhp_planner_ros.motion.selection import selections
from mhp_planner_ros.scheduling import stopwatch


def advance_look_ahead(work: Iterator[None]) -> bool:
    """Do one cycle's share of a `look_ahead`. Returns whether all of it is done."""
    deadline = stopwatch.now() + TIME_BUDGET
    return all(stopwatch.now() < deadline for _ in work)


def look_ahead(
    parts: Sequence[GoalSequence], equipment: Equipment, cell: Cell, q: Array, left: Collection[str]
) -> Iterator[None]:
    """Lay out each part from where the one before ends, or raise a GoalError. It yields between pieces of work.

    The gripper may be close to the obstacles that it has `left`.
    """
    total = sum(len(part.goals) for part in parts)
    done = 0
    for part in takewhile(lambda part: not frames_in(part), parts):  # nobody knows where that will end
        try:
            q = yield from _lay_out_part(part, equipment, cell, q, left)
        except GoalError as error:
            if len(part.goals) == 1:
                where = f"goal {done + 1} of {total}"
            else:
                where = f"among goals {done + 1} to {done + len(part.goals)} of {total}"
            raise GoalError(f"{where}: {error}", error.blocker, error.cause) from None
        done += len(part.goals)
        left = [*left, *touched_names(part.goals[-1])]


def _lay_out_part(
    part: GoalSequence, equipment: Equipment, cell: Cell, q: Array, left: Collection[str]
) -> Generator[None, None, Array]:
    """Lay out one part. Returns the configuration at which it ends."""
    refusals = []
    for selection in selections(equipment.bare, part, q):
        robot = equipment.selected(
            selection, q, cell.parameters.limits, under_way=False, self_margin=cell.parameters.clearance.self
        )
        try:
            segments = yield from lay_out(part.goals, cell._replace(robot=robot), q, left)
        except GoalError as error:
            refusals.append(error)
        else:
            yield
            return segments[-1].ends[0]
    raise refusals[-1]
