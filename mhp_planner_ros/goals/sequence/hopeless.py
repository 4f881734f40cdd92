"""Tell soon that a path cannot be followed from any configuration, so that not all have to be tried."""

import math
from collections.abc import Collection

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.layout import free_segment
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.together import tool_curves
from mhp_planner_ros.safety.touch import thing_of
from mhp_planner_ros.scheduling.pausable import Pausable

_SHARES = np.linspace(1, 0, 12, endpoint=False)  # of the path, at which it is tried


def is_hopeless(
    before: ToolGoal | JointGoal, target: ToolGoal | JointGoal, cell: Cell, q: Array, left: Collection[str]
) -> Pausable[bool]:
    """Whether no free configuration puts the tool at some place of a path. The arm begins it at `q`.

    The orientation counts only if it is the same from every configuration that reaches the target `before`.
    """
    if not isinstance(target, ToolGoal) or target.also or target.until:
        return False
    try:
        ways_round = tool_curves(cell.robot, target, q)
    except GoalError:
        return False
    is_oriented = len(ways_round) == 1 and _has_orientation(before) and _has_orientation(target)
    for share in _SHARES:
        yield
        pose = np.eye(4)
        pose[:3, 3], pose[:3, :3] = ways_round[0][0].curve.at(share)
        place = ToolGoal(
            pose[:3, 3],
            quaternion(pose) if is_oriented else None,
            touch=[*target.touch, *map(thing_of, cell.leaving(left, q))],
            group=target.group,
            tool=target.tool,
        )
        try:
            free_segment(place, cell, q, seconds=math.inf)
        except GoalError as error:
            return error.cause in ("collision", "unreachable")
    return False


def _has_orientation(goal: ToolGoal | JointGoal) -> bool:
    return isinstance(goal, ToolGoal) and goal.orientation is not None and not goal.free_turn
