"""A duration that the solver chooses: what it costs, and the least that the limits allow."""

import math
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits

SHORTEST_SEGMENT = 1e-4  # seconds


class FreeDuration(NamedTuple):
    """The cost of a plan that lasts T seconds: weight T + stiffness (T - preferred)^2 / 2."""

    weight: float
    stiffness: float = 0.0
    preferred: float = 0.0

    def cost(self, seconds: float) -> float:
        """The cost of a duration."""
        return self.weight * seconds + self.stiffness * (seconds - self.preferred) ** 2 / 2

    def slope(self, seconds: float) -> float:
        """The derivative of `cost`."""
        return self.weight + self.stiffness * (seconds - self.preferred)


@compiled
def least_dt(points: Array, limits: Limits, degree: int) -> float:
    """The fewest seconds between even knots with which a spline keeps every joint within its limits."""
    dt = SHORTEST_SEGMENT
    dt_squared = 0.0
    dt_cubed = 0.0
    for k in range(degree, len(points)):
        for j in range(points.shape[1]):
            first = points[k, j] - points[k - 1, j]
            second = first - (points[k - 1, j] - points[k - 2, j])
            dt = max(dt, abs(first) / limits.velocity[j])
            dt_squared = max(dt_squared, abs(second) / limits.acceleration[j])
            if degree == 3:
                third = second - (points[k - 1, j] - 2 * points[k - 2, j] + points[k - 3, j])
                dt_cubed = max(dt_cubed, abs(third) / limits.jerk[j])
    return max(dt, math.sqrt(dt_squared), dt_cubed ** (1 / 3))
