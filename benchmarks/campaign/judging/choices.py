"""What the invariants of `any_of` and `lead_in` need to know of a run."""

import math
import re
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal

_AT_START = 0.002  # metres before a lead-in's start, and after it, within which the free way may still end


def taken(goal: ToolGoal | JointGoal, reason: str) -> ToolGoal | JointGoal | None:
    """The goal under `any_of` that a result names, if it does. Any other goal is itself."""
    if not (isinstance(goal, ToolGoal) and goal.any_of):
        return goal
    named = re.search(r"took any_of\[(\d+)\]", reason)
    return None if named is None else replace(goal.any_of[int(named[1])], group=goal.group)


def off_lead_in(poses: Array, length: float) -> float:
    """The metres by which the tool's poses fail to end with a line of this length along its z."""
    points = (np.linalg.inv(poses[-1]) @ poses)[:, :3, 3]
    before = np.flatnonzero(points[:, 2] < _AT_START - length)
    if not len(before):
        return math.inf
    return float(np.linalg.norm(points[before[-1] :, :2], axis=1).max())
