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
    """The most metres by which the tool is off a line or an arc, outside the radius of the blends at its ends.

    The tool may pass a corner more than once. So it is taken to change legs wherever within that corner's
    radius this comes out least.
    """
    step = np.linalg.norm(np.diff(points, axis=0), axis=1).max()
    start = points[0]
    in_last_blend = np.zeros(len(points), bool)
    entering = np.append(0.0, np.full(len(points) - 1, np.inf))  # the worst so far, if a leg begins there
    for goal in goals:
        distances = _distances(points, goal)
        in_blend = distances <= goal.blend
        off = np.zeros(len(points)) if goal.path == "free" else off_path(points, start, goal)[0]
        off[in_blend | in_last_blend] = 0.0
        worst = np.empty(len(points))
        so_far = np.inf
        for index in range(len(points)):
            so_far = worst[index] = max(min(so_far, entering[index]), off[index])
        entering = np.where(distances <= max(goal.blend + step, distances.min()), worst, np.inf)
        in_last_blend = in_blend
        start = np.array(goal.position)
    return float(worst[-1])


def _distances(points: Array, goal: ToolGoal) -> Array:
    return np.linalg.norm(points - np.array(goal.position), axis=1)
