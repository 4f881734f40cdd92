"""A goal in a frame that moves, as seen from where that frame truly is."""

import numpy as np

from benchmarks.campaign.judging.history import History
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.scenario import Scenario

_BEGUN = 0.002  # metres from the line's top at which the tool is surely on it


def in_frame(scenario: Scenario, name: str, way: History, poses: Array) -> Array:
    """The tool's positions in a mover's frame, from its `poses` in the world along a way."""
    mover = next(each for each in scenario.movers if each.name == name)
    frames = np.array([mover.shapes(time)[name].pose for time in way.t.tolist()])
    return (np.linalg.inv(frames) @ poses)[:, :3, 3]


def changes_speed(mover: Mover, until: float) -> bool:
    """Whether a mover is not where its first velocity takes it. No arm can stop dead with it."""
    first, soon, last = (mover.shapes(time)[mover.name].position for time in (0.0, 0.1, until))
    return bool(np.linalg.norm(first + (soon - first) * until / 0.1 - last) > 1e-4)


def off_dip(points: Array, top: ToolGoal, bottom: ToolGoal, slack: float) -> tuple[float, float]:
    """For a line along z and back: the most that the tool is beside it, and how it misses its end.

    The tool may begin that line `slack` metres below its top, since it knows the frame no better.
    """
    depths = points[:, 2] - np.asarray(top.position)[2]
    nearest = int(np.linalg.norm(points - bottom.position, axis=1).argmin())
    first = np.flatnonzero(depths[: nearest + 1] < _BEGUN + slack).max(initial=0)
    beside = np.linalg.norm((points[first:] - top.position)[:, :2], axis=1).max()
    return float(beside), float(np.linalg.norm(points[nearest] - bottom.position))
