"""How the guide measures a path: a radian of a slow joint counts for more than one of a fast joint."""

from statistics import median

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits

_LEAST = 0.25  # below this weight a search would hardly mind some joint
_MOST = 6.0  # above this it would hardly mind any other
_EVENNESS = 0.5  # the share of a path's duration that its other joints stand for: they need time to turn too


def joint_weights(limits: Limits) -> Array:
    """1 for a joint of the median speed."""
    return (median(limits.velocity.tolist()) / limits.velocity).clip(_LEAST, _MOST).round(2)


def rough_duration(waypoints: Array, velocity: Array) -> float:
    """Seconds along a path at these velocity limits. It is good for comparing paths, and no more."""
    seconds = np.abs(waypoints[1:] - waypoints[:-1]) / velocity
    return float(
        (1 - _EVENNESS) * seconds.max(axis=1).sum() + _EVENNESS * np.linalg.norm(seconds, axis=1).sum()
    )
