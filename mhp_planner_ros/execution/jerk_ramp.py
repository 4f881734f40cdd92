"""Hold the jerk limit where the commands have to catch up with a commitment, such as one that came late."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.stepping import followed

_SLACK = 0.995  # of the jerk limit


class JerkRamp:
    """A motion that is within the limits passes unchanged.

    Attributes:
        velocity, acceleration: Its last.
    """

    def __init__(self, joints: int) -> None:
        self.velocity, self.acceleration = np.zeros((2, joints))
        self._elapsed = math.inf

    def restart(self, velocity: Array, acceleration: Array) -> None:
        """The arm has been commanded past this ramp."""
        self.velocity, self.acceleration = velocity.copy(), acceleration.copy()

    def step(self, wanted: Array, acceleration: Array, elapsed: float, limits: Limits) -> Array:
        """The velocity `elapsed` seconds after the last, towards one that is changing at `acceleration`."""
        between, self._elapsed = (elapsed + min(self._elapsed, 2 * elapsed)) / 2, elapsed
        _step(self.velocity, self.acceleration, wanted, acceleration, elapsed, between, limits)
        return self.velocity


def catching_up(velocity: Array, acceleration: Array, jerk: Array) -> tuple[Array, float]:
    """For a ramp that is behind by so much: the velocity that it has to make up, and the seconds for that."""
    change = velocity + acceleration * np.abs(acceleration) / jerk
    return change, 2 * float(np.max(np.abs(acceleration) / jerk + np.sqrt(2 * np.abs(change) / jerk)))


@compiled
def _step(
    velocity: Array,
    rate: Array,
    wanted: Array,
    wanted_rate: Array,
    elapsed: float,
    between: float,
    limits: Limits,
) -> None:
    for j in range(len(velocity)):
        bend, fastest = _SLACK * limits.jerk[j] * elapsed, limits.velocity[j]
        hardest, carried = limits.acceleration[j] * elapsed, wanted_rate[j] * elapsed
        change = followed(velocity[j], wanted[j], carried, (-fastest, fastest), hardest, bend * elapsed)
        change = clamp(change, rate[j] * elapsed - bend * between, rate[j] * elapsed + bend * between)
        new = clamp(velocity[j] + change, -fastest, fastest)
        new = wanted[j] if abs(new - wanted[j]) < 1e-12 else new
        velocity[j], rate[j] = new, (new - velocity[j]) / elapsed
