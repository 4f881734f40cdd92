"""The motion model of a robot on a mobile base."""

import cmath
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.constraint import LoadConstraint
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models.arm import MotionModel
from mhp_planner_ros.motion_models.base_ways import BaseWay, base_ways
from mhp_planner_ros.motion_models.residuals.dynamics import INDEPENDENT_JOINTS, Dynamics
from mhp_planner_ros.motion_models.residuals.wheels import WheelDynamics
from mhp_planner_ros.robot.drive import Drive
from mhp_planner_ros.settings.parameters import Parameters

_BASE = slice(0, 3)  # of the joints
_PLAY = 0.002  # metres and radians by which a parked base may stand off the place at which it was pinned
_BRISK = 2.0  # rad/s along a path, at which its slip is judged
_CRUISING = 0.995  # the share of the drive's speeds
_BESIDE = 1e-4  # metres or radians off a path, from which that is moved to the base


class _Wheeled(MotionModel):
    """The base moves only as its wheels can."""

    def __init__(self, drive: Drive) -> None:
        self._drive = drive

    def dynamics(
        self, checker: Checker, parameters: Parameters, limits: Limits, ends: Array, swings: Array | None
    ) -> Dynamics:
        """See `MotionModel`."""
        if not self.roams:
            return INDEPENDENT_JOINTS
        return WheelDynamics(checker.arm.base.wheel_limits(limits.velocity, limits.acceleration))

    def rolling_constraints(self, scaling: float) -> tuple[LoadConstraint, ...]:
        """See `MotionModel`."""
        return (Rolling(self._drive, scaling),)


class ParkedWheels(_Wheeled):
    """A base outside the goal's group stays where it stands, and the arm on it is planned as any other.

    It may turn out to stand a little off the place at which it was pinned. Its wheels cannot make that up
    sideways, so it is neither told to, nor does that keep the arm from arriving.
    """

    def executable(self, motion: Trajectory) -> Trajectory:
        """See `MotionModel`."""
        if motion.velocities[0, _BASE].any():
            return motion
        positions = motion.positions.copy()
        velocities = motion.velocities.copy()
        positions[:, _BASE] = positions[0, _BASE]
        velocities[:, _BASE] = 0.0
        return Trajectory(motion.times, positions, velocities)

    def gap(self, positions: Array, goal: Array) -> float:
        """See `MotionModel`."""
        gaps = np.abs(positions - goal)
        gaps[..., _BASE] -= _PLAY
        return float(gaps.max())


class DrivenWheels(_Wheeled):
    """The base and the arm are planned as one body."""

    needs_band = True
    roams = True
    finest_tolerance = 0.003

    def base_ways(self, q: Array, track: Callable[[], Array]) -> Iterator[BaseWay]:
        """See `MotionModel`."""
        return base_ways(self._drive, q[_BASE], track())

    def refusal_of_path(self, path: "scipy.interpolate.PPoly") -> str:
        """See `MotionModel`."""
        unhurried = self._drive._replace(forward=math.inf, backward=math.inf if self._drive.backward else 0.0)
        motion = Trajectory(path.x / _BRISK, path(path.x), _BRISK * path(path.x, 1))
        violation = Rolling(unhurried, 1.0).violation(motion)
        return violation.reason if violation else ""

    def top_rates(self, points: Array, slopes: Array, limits: Limits) -> Array:
        """See `MotionModel`. A lower limit of the base's joints lowers both of the drive's speeds alike."""
        drive = self._drive
        share = _CRUISING * limits.velocity[0] / max(drive.forward, drive.backward)
        return share / drive.least_seconds(points[:, 2], slopes).clip(1e-9, 1e3)

    def path_limits(self, limits: Limits) -> Limits:
        """See `MotionModel`. The base's acceleration is limited in any direction, not just along x and y."""
        acceleration = limits.acceleration.copy()
        acceleration[:2] /= math.sqrt(2)
        return limits._replace(acceleration=acceleration)

    def realigned(self, points: Array, nearest: Array, q: Array, is_slow: bool) -> Array | None:
        """See `MotionModel`. The way is moved sideways. For a slow car, which cannot turn, it is turned too."""
        if self._drive.slides:
            return None
        here = complex(*nearest[:2])
        heading = cmath.rect(1.0, nearest[2])
        aside = ((complex(*q[:2]) - here) / heading).imag
        turn = q[2] - nearest[2] if is_slow and self._drive.turning_radius else 0.0
        if max(abs(aside), abs(turn)) < _BESIDE:
            return None
        places = here + 1j * aside * heading + (points[:, :2] @ [1, 1j] - here) * cmath.rect(1.0, turn)
        return np.column_stack([places.real, places.imag, points[:, 2] + turn])
