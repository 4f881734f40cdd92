"""A force sensor at the simulated wrist. Obstacles do not push the arm, so each overlap counts as a spring."""

import math
from collections.abc import Container, Iterable

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.simulation.bullet import Touch

_STIFFNESS = 5000.0  # N/m, of a gripper's pads and a cell's fixtures together
_OFFSET = np.array([0.3, -0.4, 0.6])  # newtons that a sensor has drifted since it was zeroed
_NOISE = 0.1  # newtons


def sensed_force(
    touches: Iterable[Touch], gripper: Container[str], T_world_tool: Array, rng: np.random.Generator
) -> Array:
    """The newtons on the `gripper`, which names its links and its load, in the tool's frame."""
    force = np.zeros(3)
    for touch in touches:
        if touch.link in gripper and -math.inf < touch.distance < 0:
            force -= _STIFFNESS * touch.distance * np.array(touch.normal)
    return force @ T_world_tool[:3, :3] + _OFFSET + _NOISE * rng.normal(size=3)
