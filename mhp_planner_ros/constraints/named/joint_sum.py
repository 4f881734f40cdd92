"""`joint_sum`: a weighted sum of the joints stays within bounds, as a cable or a linkage may need."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.trajectory import Trajectory

_PADDING = 0.01  # that a solver keeps in hand, since it sees only its knots
_SAMPLING = 0.004  # seconds
_ROUNDING = 1e-9


class JointSum:
    """Keeps `least <= weights @ q <= most`. An arm that starts outside may go no farther out."""

    def __init__(self, weights: Sequence[float], least: float = -math.inf, most: float = math.inf) -> None:
        self._weights = np.array(weights, float)
        self._least = float(least)
        self._most = float(most)
        if not self._least < self._most:
            raise ValueError(f"`least` is {least:g}, and must be below `most`, which is {most:g}")

    def add_rows(self, horizon: Any, rows: Any) -> None:
        """See `Constraint`."""
        sums = self._sums(horizon.knots)
        gradients = np.tile(self._weights, (len(sums), 1))
        horizon.add_at_knots(rows, sums - self._least - _PADDING, gradients)
        horizon.add_at_knots(rows, self._most - sums - _PADDING, -gradients)

    def check(self, geometry: Any, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        times = np.append(np.arange(trajectory.times[0], trajectory.end, _SAMPLING), trajectory.end)
        sums = self._sums(trajectory.sampled(times).positions)
        least = self._least
        most = self._most
        if len(trajectory.times) > 1:
            least = min(least, sums[0] - _ROUNDING)
            most = max(most, sums[0] + _ROUNDING)
        excess = np.maximum(least - sums, sums - most)
        if excess.max() <= 0:
            return None
        reason = f"the sum would be {sums[excess.argmax()]:.3f}, outside {self._least:g} to {self._most:g}"
        return Violation(times[np.argmax(excess > 0)], excess.max(), reason)

    def _sums(self, points: Array) -> Array:
        if self._weights.shape != points.shape[1:]:
            raise ValueError(f"`weights` needs {points.shape[1]} values, one a joint, not {self._weights.size}")
        return points @ self._weights
