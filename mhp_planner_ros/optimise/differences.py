"""The differences of a spline's points that the limits bound: of order 1 for velocity, up to the degree.

Each is scaled so that its newest point counts once. With even knots they are the plain differences.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline, span
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits


class Differences(NamedTuple):
    """Arrays whose first two indices are the order, from 0, and the state.

    Attributes:
        weights: Of the state itself, of the point before it, and so on.
        bounds: The most that the limits allow, for each joint.
    """

    weights: Array
    bounds: Array

    @staticmethod
    def empty(steps: int, joints: int, degree: int) -> "Differences":
        """Buffers for a horizon of this size."""
        return Differences(np.zeros((degree + 1, steps, degree + 1)), np.zeros((degree + 1, steps, joints)))


@compiled
def fill_differences(spline: Spline, limits: Limits, out: Differences) -> None:
    """Write those of a spline."""
    for k in range(out.weights.shape[1]):
        out.weights[:, k] = 0.0
        out.weights[:, k, 0] = 1.0
        unit = span(spline, 1, k)
        older = span(spline, 1, k - 1)
        second = unit / older
        second_before = older / span(spline, 1, k - 2)
        out.weights[1, k, 1] = -1.0
        out.weights[2, k, 1] = -1 - second
        out.weights[2, k, 2] = second
        for j in range(len(limits.velocity)):
            out.bounds[1, k, j] = limits.velocity[j] * unit
            out.bounds[2, k, j] = limits.acceleration[j] * unit * span(spline, 2, k)
        if spline.degree == 3:
            third = second * span(spline, 2, k) / span(spline, 2, k - 1)
            weights = out.weights[3, k]
            weights[1] = -1 - second - third
            weights[2] = second + third * (1 + second_before)
            weights[3] = -third * second_before
            for j in range(len(limits.velocity)):
                out.bounds[3, k, j] = limits.jerk[j] * unit * span(spline, 2, k) * span(spline, 3, k)


@inlined
def difference(weights: Array, points: Array, order: int, k: int, j: int) -> float:
    """The finite difference of joint `j` at state `k`."""
    total = 0.0
    newest = k + len(weights) - 1
    for back in range(order + 1):
        total += weights[order, k, back] * points[newest - back, j]
    return total
