"""How the planner brakes: along a path, within the limits, and as gently as the arm's load needs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory

_TRIES = 10
_LONGER = 1.35
_SLOW = 0.02  # a share of the velocity limits
_EASY = 0.2  # seconds in which any load stops from that speed


class Brakes(NamedTuple):
    """Builds stops along a trajectory's path, within `limits` and the load constraints.

    `loads` are the `load_constraints` of the arm in `geometry`.
    """

    limits: Limits
    geometry: Geometry
    loads: Sequence[Constraint] = ()

    def along(self, trajectory: Trajectory, start: float, brake: float) -> Trajectory:
        """Follow `trajectory` from `start` until `brake`, then stop gently enough for the load constraints.

        See `Trajectory.braked`. If no braking keeps those constraints, it is the quickest.

        A motion that is about to slow down with all the torque that there is can only be left to do so.
        """
        rates = self.limits.acceleration, self.limits.jerk
        quickest = braking = trajectory.braked(start, brake, *rates)
        for _ in range(_TRIES):
            if self._spares_loads(braking, brake):
                return braking
            braking = trajectory.braked(start, brake, *rates, _LONGER * (braking.end - brake))
        is_slow = (np.abs(trajectory.velocities) < _SLOW * self.limits.velocity).all(axis=1)
        slow = trajectory.times[is_slow & (trajectory.times > brake)].min(initial=trajectory.end)
        braking = trajectory.braked(start, slow, *rates, _EASY)
        return braking if self._spares_loads(braking, brake) else quickest

    def now(self, trajectory: Trajectory, time: float, q: Array) -> Trajectory:
        """A stop along `trajectory` that begins at once, for an arm that is at `q` at `time`."""
        braking = self.along(trajectory, time, time)
        return braking.shifted(q - braking.positions[0])

    def _spares_loads(self, braking: Trajectory, brake: float) -> bool:
        if not (self.loads and braking.end > brake and braking.velocities.any()):
            return True
        slowing = braking.between(brake, braking.end)
        return not any(each.check(self.geometry, slowing, math.inf) for each in self.loads)
