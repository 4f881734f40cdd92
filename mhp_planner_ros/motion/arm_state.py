"""The arm's state, as the planner needs it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError


class ArmState(NamedTuple):
    """The arm's commanded state: the joint positions and velocities that the commands until `time` lead to.

    Attributes:
        time: In seconds, on any clock that the obstacles' observations use too.
        position: A value for each joint, in radians or metres.
        velocity: A value for each joint, in rad/s or m/s.
        scaling: The share of a command that the robot executes, from 0 to 1.
        stopped: Whether a stop or a fault keeps the arm from moving.
    """

    time: float
    position: Array
    velocity: Array
    scaling: float = 1.0
    stopped: bool = False

    def checked(self, joints: int) -> ArmState:
        """This state in the float types that the kernels take. Raises an InputError if it is invalid."""
        position = np.array(self.position, float)
        velocity = np.array(self.velocity, float)
        if position.shape != (joints,) or velocity.shape != (joints,):
            raise InputError(f"the arm's position and velocity need {joints} values each")
        if not np.isfinite(self.time + position.sum() + velocity.sum() + self.scaling):
            raise InputError("the arm's state must be finite")
        return ArmState(float(self.time), position, velocity, float(self.scaling), self.stopped)
