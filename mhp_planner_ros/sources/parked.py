"""A base that is outside the goal's group stays where it stands.

It may turn out to stand a little off the place at which it was pinned. Its wheels cannot make that up sideways,
so it is neither told to, nor does that keep the arm from arriving.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import ArmModel

_BASE = slice(0, 3)  # of the joints
_PLAY = 0.002  # metres and radians


def kept_parked(arm: ArmModel, motion: Trajectory) -> Trajectory:
    """The motion without that of a parked base."""
    if not _is_parked(arm) or motion.velocities[0, _BASE].any():
        return motion
    positions = motion.positions.copy()
    velocities = motion.velocities.copy()
    positions[:, _BASE] = positions[0, _BASE]
    velocities[:, _BASE] = 0.0
    return Trajectory(motion.times, positions, velocities)


def gap_to_goal(arm: ArmModel, positions: Array, goal: Array) -> float:
    """The most that any joint is off the goal, in one configuration or in several."""
    gaps = np.abs(positions - goal)
    if _is_parked(arm):
        gaps[..., _BASE] -= _PLAY
    return float(gaps.max())


def _is_parked(arm: ArmModel) -> bool:
    return arm.drive is not None and not arm.is_free[0]
