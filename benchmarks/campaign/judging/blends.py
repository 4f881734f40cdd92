"""How a tool's way keeps to a blended sequence of lines, arcs and free moves."""

from collections.abc import Sequence

import numpy as np

from benchmarks.tool_paths import off_path
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import ToolGoal


def beyond_blends(points: Array, goals: Sequence[ToolGoal]) -> float:
    """The most metres by which the tool passes a goal outside its blend's radius."""
    return max(float(_distances(points, goal).min()) - goal.blend for goal in goals[:-1])


def off_legs(points: Array, goals: Sequence[ToolGoal]) -> float:
    """The most metres by which the tool is off a line or an arc, between its nearest passes of the ends.

    What is within a blend's radius does not count.
    """
    worst = 0.0
    first = 0
    start = points[0]
    radius = 0.0
    for goal in goals:
        last = first + int(_distances(points[first:], goal).argmin())
        leg = points[first : last + 1]
        is_outside = (np.linalg.norm(leg - start, axis=1) > radius) & (_distances(leg, goal) > goal.blend)
        if goal.path != "free" and is_outside.any():
            worst = max(worst, float(off_path(leg, start, goal)[0][is_outside].max()))
        first = last
        start = np.array(goal.position)
        radius = goal.blend
    return worst


def _distances(points: Array, goal: ToolGoal) -> Array:
    return np.linalg.norm(points - np.array(goal.position), axis=1)
