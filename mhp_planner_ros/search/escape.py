"""The way out of a margin. Sampling planners need a free start."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker

_STEP = 0.01  # radians
_MAX_STEPS = 150
_BEYOND = 0.002  # metres outside the margins at which the way ends


def way_out(checker: Checker, start: Array) -> Array | None:
    """Waypoints from `start` to a free configuration; just `start` if it is free, and None if it is stuck."""
    waypoints = [start]
    while not checker.is_free(waypoints[-1]):
        direction = checker.way_out(waypoints[-1], checker.margins + _BEYOND)
        if len(waypoints) > _MAX_STEPS or not direction.any():
            return None
        step = _STEP * direction / np.linalg.norm(direction)
        waypoints.append(np.clip(waypoints[-1] + step, checker.arm.lower, checker.arm.upper))
    return np.array(waypoints)
