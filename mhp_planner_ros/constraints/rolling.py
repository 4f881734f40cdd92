"""A mobile base moves only as its wheels can."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.drive import Drive

_SLIP = 0.008  # m/s
_SLACK = 1.005  # times its speeds
_SAMPLING = 0.02  # seconds


class Rolling(NamedTuple):
    """The constraint that a mobile base keeps its drive's speeds and turning radius, and does not slip.

    It judges a trajectory that is timed for the speed `scaling`.
    """

    drive: Drive
    scaling: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """Add no rows, since the elastic band plans for a base, and not the horizon's solvers."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        return self.violation(trajectory)

    def violation(self, trajectory: Trajectory) -> Violation | None:
        """What the wheels could not do, if anything."""
        drive = self.drive
        times = np.arange(trajectory.times[0], trajectory.end + _SAMPLING, _SAMPLING)
        _, positions, velocities = trajectory.sampled(times)
        way = (velocities[:, 0] + 1j * velocities[:, 1]) * np.exp(-1j * positions[:, 2])
        forward, backward = (_SLACK * self.scaling * each for each in (drive.forward, drive.backward))
        excesses = {
            "be too fast": np.maximum(np.abs(way) - max(forward, backward), way.real - forward),
            "reverse too fast": -way.real - max(backward, _SLIP),
            "slip sideways": np.abs(way.imag) * (not drive.slides) - _SLIP,
            "turn too tightly": np.abs(velocities[:, 2]) * drive.turning_radius - np.abs(way.real) - _SLIP,
        }
        for words, excess in excesses.items():
            if excess.max() > 0:
                kept = times[max(int((excess > 0).argmax()) - 1, 0)]
                return Violation(kept, float(excess.max()), f"the base would {words}", is_firm=True)
        return None

    def braking_share(self, q: Array, acceleration: Array) -> float:
        """See `LoadConstraint`."""
        return 1.0
