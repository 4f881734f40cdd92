"""A quick look along a spline from many starts at once, so that the hopeful ones are traced first."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.layout import room_along
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.joints.task import CurveTask, Solutions
from mhp_planner_ros.paths.together import tool_curves
from mhp_planner_ros.scheduling.pausable import Pausable

_STEP = 0.1  # radians
_FARTHEST = 0.8  # radians that an arm may move in one step, since others set its length
_KNOTS_A_STEP = 3


def shares_reached(spline: ToolGoal | JointGoal, cell: Cell, starts: Array) -> Pausable[Array]:
    """How far along a spline the least motion of the joints gets from each start, from 0 to 1.

    It takes long steps and checks only their ends. A joint that could be unwound first may pass its limit.
    """
    robot = cell.robot
    task = CurveTask(robot, tool_curves(robot, spline, starts[0])[0], starts[0])
    room = room_along(spline, cell, starts[0])
    is_bounded = ~robot.turns | (robot.upper - robot.lower <= math.tau)
    reached = np.zeros(len(starts))
    going = np.arange(len(starts))
    here = task.measured(starts, 0.0)
    share = 0.0
    while share < 1 and len(going):
        yield
        share = min(
            share + 1 / max(np.median(task.rates(here, share)) / _STEP, task.fewest / _KNOTS_A_STEP), 1.0
        )
        here = task.solved(here.points, share, task.freedom.joints, _FARTHEST)
        is_in_range = ~(task.is_past_limit(here.points) & is_bounded).any(axis=1)
        goes_on = (here.miss <= 1) & is_in_range & (room(here.points) >= 0)
        here = Solutions(*(each[goes_on] for each in here))
        going = going[goes_on]
        reached[going] = share
    return reached
