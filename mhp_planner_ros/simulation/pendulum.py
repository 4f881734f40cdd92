"""The simulated load: a point mass on a stiff, damped rope that can go slack. It is not the planner's model."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import along
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.robot import Robot

_GRAVITY = 9.80665
_STIFFNESS = 300.0**2  # for each kilogram
_AXIAL_DAMPING = 300.0  # for each kilogram
_SUBSTEP = 2e-4  # seconds


class Pendulum:
    """Simulates a suspended load as a point mass on a stiff, damped rope.

    Attributes:
        pivot, position: Of the rope's ends.
        greatest: The greatest angle so far.
    """

    def __init__(self, robot: Robot, q: Array, rope_error: float) -> None:
        assert robot.suspended is not None
        self._robot = robot
        self._suspended = robot.suspended
        self._stretch = 1 + rope_error
        self.pivot, self._length = self._ends(q)
        self.position = self.pivot - (0, 0, self._length + _GRAVITY / _STIFFNESS)
        self._velocity = np.zeros(3)
        self.greatest = 0.0

    @property
    def shape(self) -> Shape:
        """The load, in the world."""
        return self._suspended.load.moved(along(self.pivot - self.position, self.position))

    @property
    def velocity(self) -> Array:
        """The load's velocity in the world, in m/s."""
        return self._velocity

    @property
    def left(self) -> float:
        """The residual swing: the angle in radians that the load's energy would reach under a pivot at rest."""
        rope = self.position - self.pivot
        length = math.hypot(*rope)
        return math.acos(
            max(-rope[2] / length - self._velocity @ self._velocity / (2 * _GRAVITY * length), -1.0)
        )

    def push(self, velocity: Array) -> None:
        """Add to the load's velocity."""
        self._velocity += velocity

    def step(self, q: Array, period: float, robot: Robot | None = None) -> None:
        """Advance by one period, in which the robot has gone to `q`.

        A new `robot` has its unplanned joints elsewhere.
        """
        self._robot = robot or self._robot
        pivot, length = self._ends(q)
        ends = np.array([[*self.pivot, self._length], [*pivot, length]])
        _swing(self.position, self._velocity, ends, period, self._suspended.damping)
        self.pivot = pivot
        self._length = length
        self.greatest = max(
            self.greatest, math.atan2(math.dist(pivot[:2], self.position[:2]), pivot[2] - self.position[2])
        )

    def _ends(self, q: Array) -> tuple[Array, float]:
        load = self._suspended
        pivot = (self._robot.pose(q, load.link) @ load.T_link_pivot)[:3, 3]
        return pivot, self._stretch * max(load.length + load.gain * q[load.joint], 0.01)


@compiled
def _swing(position: Array, velocity: Array, ends: Array, period: float, damping: float) -> None:
    """Advance the load by one period, in semi-implicit Euler steps.

    The `ends` are the pivot and the rope's length, before and after.
    """
    count = math.ceil(period / _SUBSTEP)
    step = period / count
    for k in range(count):
        square = rate = 0.0
        for i in range(3):
            offset = position[i] - ends[0, i] - (ends[1, i] - ends[0, i]) * k / count
            square = square + offset**2
            rate = rate + offset * (velocity[i] - (ends[1, i] - ends[0, i]) / period)
        distance = math.sqrt(square)
        length = ends[0, 3] + (ends[1, 3] - ends[0, 3]) * k / count
        stretching = rate / distance - (ends[1, 3] - ends[0, 3]) / period
        tension = max(_STIFFNESS * (distance - length) + _AXIAL_DAMPING * stretching, 0.0) * (distance > length)
        for i in range(3):
            offset = position[i] - ends[0, i] - (ends[1, i] - ends[0, i]) * k / count
            drag = (
                2 * damping * math.sqrt(_GRAVITY / length) * (velocity[i] - (ends[1, i] - ends[0, i]) / period)
            )
            velocity[i] -= step * (tension * offset / distance + _GRAVITY * (i == 2) + drag)
            position[i] += step * velocity[i]
