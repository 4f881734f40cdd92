"""A mobile base: three joints before the URDF's own, and how its wheels can move them."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array

BASE_JOINTS = ("base_x", "base_y", "base_yaw")
ODOM = "odom"  # the link that stands
CHASSIS = 3  # the index of the body that the three joints carry
#: Metres above the chassis' origin up to which an obstacle is the floor.
FLOOR = 0.005

_ROUNDING = 4e-3  # the share of a step that may point backwards, and be no reversing


class Drive(NamedTuple):
    """A mobile base's kind of drive and its limits.

    See `DriveEntry` for the fields. Speeds are not negative.
    """

    kind: str
    backward: float
    forward: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float
    turning_radius: float
    reach: float

    @property
    def slides(self) -> bool:
        """Whether it can move sideways."""
        return self.kind == "omni"

    def least_seconds(self, yaws: Array, steps: Array) -> Array:
        """The seconds that its speeds need for each of some steps of the joints, made at these headings."""
        ways = (steps[:, 0] + 1j * steps[:, 1]) * np.exp(-1j * yaws)
        ahead = np.maximum(np.abs(ways) / max(self.forward, self.backward), ways.real / self.forward)
        if self.backward:
            return np.maximum(ahead, -ways.real / self.backward)
        return np.where(-ways.real > _ROUNDING * np.linalg.norm(steps, axis=1), math.inf, ahead)

    def twist(self, velocity: Array, yaw: float) -> Array:
        """Joint velocities with the first three converted to the base's frame: forward, left and yaw rate.

        What its wheels cannot do is left out.
        """
        twist = turned(velocity, -yaw)
        twist[1] *= self.slides
        if self.turning_radius:
            most = abs(twist[0]) / self.turning_radius
            twist[2] = min(max(twist[2], -most), most)
        return twist + 0.0


def turned(values: Array, yaw: float) -> Array:
    """A copy of `values` with the first two, x and y, rotated about z by `yaw` radians."""
    result = values.copy()
    cosine = math.cos(yaw)
    sine = math.sin(yaw)
    result[0], result[1] = cosine * values[0] - sine * values[1], sine * values[0] + cosine * values[1]
    return result
