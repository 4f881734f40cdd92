"""The joints' ranges, speeds, accelerations and jerks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.dynamics import check_installed
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import MOST_JERK, LimitSettings

#: The jerk limits where no joint has one.
NO_JERK: Array = np.zeros(0)


class Limits(NamedTuple):
    """One value a joint in each array, or `NO_JERK`; and the share of the joints' efforts, or 0."""

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array = NO_JERK
    torque: float = 0.0

    @staticmethod
    def of(robot: Robot, settings: LimitSettings) -> Limits:
        """The user's limits, capped by the URDF's; or an InputError if they do not fit the robot."""
        velocity, acceleration, jerk = (
            _per_joint(robot, settings, key) for key in ("velocity", "acceleration", "jerk")
        )
        if (drive := robot.drive) is not None:
            steering = drive.acceleration / drive.turning_radius if drive.turning_radius else 0.0
            velocity[:3], acceleration[:2] = np.inf, drive.acceleration
            acceleration[2] = max(drive.turn_acceleration, steering)
        try:
            if settings.torque:
                robot.check_dynamics()
                check_installed()
        except InputError as error:
            raise InputError(f"limits.torque: {error}") from None
        velocity, jerk = np.minimum(velocity, robot.max_velocity), np.where(jerk, jerk, MOST_JERK)
        return Limits(
            robot.lower,
            robot.upper,
            velocity,
            acceleration,
            jerk if any(settings.jerk) else NO_JERK,
            settings.torque,
        )

    @property
    def ramp_time(self) -> float:
        """The seconds in which every joint can reach the greatest acceleration that it can ever have."""
        if not len(self.jerk):
            return 0.0
        return float(np.minimum(self.acceleration / self.jerk, np.sqrt(2 * self.velocity / self.jerk)).max())

    def scaled(self, velocity: float, acceleration: float, jerk: float = 1.0) -> Limits:
        """These limits with shares of their speeds, accelerations and jerks."""
        return self._replace(
            velocity=self.velocity * velocity,
            acceleration=self.acceleration * acceleration,
            jerk=self.jerk * jerk,
        )

    def paced(self, pace: float) -> Limits:
        """Those that a motion keeps when it is played `pace` times as fast."""
        return self if pace == 1 else self.scaled(pace, pace**2, pace**3)

    def has_rates_of(self, other: Limits) -> bool:
        """Whether both differ in their ranges at most."""
        return self.torque == other.torque and all(map(np.array_equal, self[2:5], other[2:5]))

    def with_room_to_overrun(self, q: Array, velocity: Array, overrun: Array, dt: float) -> Limits:
        """With each range cut by the joint's possible `overrun`, if it can still stop in steps of `dt`."""
        speed, ahead = np.abs(velocity), np.where(velocity > 0, self.upper - q, q - self.lower)
        braking = speed**2 / (2 * self.acceleration)
        if not len(self.jerk):  # only a quadratic spline has such steps
            braking += np.minimum(self.acceleration * dt / 4, speed) * dt / 2
        room = np.maximum(np.minimum(overrun, ahead - braking), 0.0)
        return self._replace(lower=self.lower + room * (velocity < 0), upper=self.upper - room * (velocity > 0))


def _per_joint(robot: Robot, settings: LimitSettings, key: str) -> Array:
    """A list may leave out a drive's joints."""
    values, count = getattr(settings, key), len(robot.joint_names)
    if robot.drive is not None and 1 < len(values) == count - 3:
        values = (max(values),) * 3 + values
    if len(values) not in (1, count):
        raise InputError(f"limits.{key}: give one number or {count}, one a joint, not {len(values)}")
    return np.full(count, values, float)
