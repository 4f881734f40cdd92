"""A sequence whose goals are for different groups. It is taken in parts, so that each moves only its group."""

from collections import deque
from collections.abc import Collection, Generator, Iterator, Sequence

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.legs import lay_out
from mhp_planner_ros.motion.goal import GoalSequence
from mhp_planner_ros.motion.selection import selections
from mhp_planner_ros.scheduling import stopwatch

_BUDGET = 0.1  # seconds of a cycle, after which the work goes on in the next


class GroupSequence:
    """All parts are laid out before the first begins, since a sequence is taken or refused as one.

    Attributes:
        parts: Those that have yet to be reached. The first is the one under way.
    """

    def __init__(
        self, parts: Sequence[GoalSequence], equipment: Equipment, cell: Cell, q: Array, left: Collection[str]
    ) -> None:
        """The gripper may be close to the obstacles that it has `left`."""
        self.parts = deque(parts)
        self._work = _lay_out_parts(parts, equipment, cell, q, left)

    def look_ahead(self) -> bool:
        """Lay out more of it. Returns whether all is done; or raises a GoalError for a goal that cannot be."""
        deadline = stopwatch.now() + _BUDGET
        return all(stopwatch.now() < deadline for _ in self._work)


def _lay_out_parts(
    parts: Sequence[GoalSequence], equipment: Equipment, cell: Cell, q: Array, left: Collection[str]
) -> Iterator[None]:
    """Each part from where the one before ends. It yields between pieces of the work."""
    total = sum(len(part.goals) for part in parts)
    done = 0
    for part in parts:
        try:
            q = yield from _lay_out_part(part, equipment, cell, q, left)
        except GoalError as error:
            if len(part.goals) == 1:
                where = f"goal {done + 1} of {total}"
            else:
                where = f"among goals {done + 1} to {done + len(part.goals)} of {total}"
            raise GoalError(f"{where}: {error}", error.blocker, error.cause) from None
        done += len(part.goals)
        left = [*left, *part.goals[-1].touch]


def _lay_out_part(
    part: GoalSequence, equipment: Equipment, cell: Cell, q: Array, left: Collection[str]
) -> Generator[None, None, Array]:
    """Returns the configuration at which it ends."""
    refusals = []
    for selection in selections(equipment.bare, part, q):
        robot = equipment.selected(selection, q, cell.parameters.limits, under_way=False)
        end = q
        try:
            for legs in lay_out(part.goals, cell._replace(robot=robot), q, left):
                end = legs[-1].ends[0]
                yield
        except GoalError as error:
            refusals.append(error)
        else:
            return end
    raise refusals[-1]
