"""Lay out a sequence of targets, one `Run` after another."""

from collections.abc import Collection, Sequence

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.sequence.run import Run
from mhp_planner_ros.goals.sequence.starts import as_numbered
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.spline.curve import fitted_spline
from mhp_planner_ros.scheduling.pausable import Pausable


def lay_out(
    targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str], first: int = 0
) -> Pausable[list[Segment]]:
    """The segments from `q` through the targets from the index `first` on; or a GoalError.

    The gripper may be close to the obstacles that it has `left`.
    """
    cell = cell.with_resting_hands(left, q)
    targets = yield from _with_fitted_splines(targets, first)
    segments: list[Segment] = []
    while (index := first + len(segments)) < len(targets):
        if segments:
            q = segments[-1].ends[0]
            yield
        segments += yield from Run(targets, index, cell, q, left).laid_out()
    return segments


def usable_ends(
    targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str], index: int
) -> Pausable[Array]:
    """Several ends of the free segment with this index from which the paths after it can be followed."""
    targets = yield from _with_fitted_splines(targets, index)
    return (yield from Run(targets, index, cell.with_resting_hands(left, q), q, left).usable_ends())


def _with_fitted_splines(
    targets: Sequence[ToolGoal | JointGoal], first: int
) -> Pausable[list[ToolGoal | JointGoal]]:
    fitted = list(targets)
    for index, target in enumerate(targets[first:], first):
        if isinstance(target, ToolGoal) and target.path == "spline":
            try:
                fitted[index] = yield from fitted_spline(target)
            except GoalError as error:
                raise GoalError(as_numbered(targets, index, str(error))) from None
    return fitted
