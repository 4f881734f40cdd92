"""How far a short local solution lies from a whole trajectory: the paper's appendix C."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.path import Path


def path_distance(states: Array, waypoints: Array) -> float:
    """Equation 20: the sum, over `states`, of the distance to the polyline through `waypoints`, in radians.

    It is 0 for states that all lie on the polyline, whatever their timing and however little of it they cover.
    """
    path = Path(waypoints if len(waypoints) > 1 else waypoints[[0, 0]])
    return sum(math.dist(q, path.at(path.project(q, 0.0, path.length))) for q in states)
