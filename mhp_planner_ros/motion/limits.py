"""The joints' ranges, speeds, accelerations and jerks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import MOST_JERK, LimitSettings

#: The jerk limits where no joint has one.
NO_JERK: Array = np.zeros(0)


class Limits(NamedTuple):
    """The joints' position, velocity, acceleration and jerk limits, with one value a joint in each array.

    `jerk` is `NO_JERK` if no joint has such a limit. `torque` is the share of the joints' efforts that may be
    used, or 0 for no limit.
    """

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    jerk: Array = NO_JERK
    torque: float = 0.0

    @staticmethod
    def of(robot: Robot, settings: LimitSettings) -> Limits:
        """The user's limits, capped by the robot's own. Raises an InputError if they do not fit the robot."""
        velocity, acceleration, jerk = (
            _per_joint(robot, settings, key) for key in ("velocity", "acceleration", "jerk")
        )
        base = robot.base
        of_base = slice(len(base.joints))
        velocity[of_base] = base.velocity_limits(_given_for_base(robot, settings, "velocity"))
        acceleration[of_base] = base.acceleration_limits(_given_for_base(robot, settings, "acceleration"))
        has_jerk = any(settings.jerk) or np.isfinite(robot.max_jerk).any()
        return Limits(
            robot.lower,
            robot.upper,
            np.minimum(velocity, robot.max_velocity),
            np.minimum(acceleration, robot.max_acceleration),
            np.minimum(np.where(jerk, jerk, MOST_JERK), robot.max_jerk) if has_jerk else NO_JERK,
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
        """The limits that a motion within these keeps when it is played `pace` times as fast."""
        return self if pace == 1 else self.scaled(pace, pace**2, pace**3)

    def has_rates_of(self, other: Limits) -> bool:
        """Whether `other` has the same velocity, acceleration, jerk and torque limits.

        The ranges may differ.
        """
        return self.torque == other.torque and all(map(np.array_equal, self[2:5], other[2:5]))

    def with_room_to_overrun(self, q: Array, velocity: Array, overrun: Array, dt: float) -> Limits:
        """These limits with each joint's range cut by its possible `overrun`, in the direction of its motion.

        A range is cut only so far that the joint can still stop within it, in steps of `dt`.
        """
        speed = np.abs(velocity)
        ahead = np.where(velocity > 0, self.upper - q, q - self.lower)
        braking = speed**2 / (2 * self.acceleration)
        if not len(self.jerk):  # only a quadratic spline has such steps
            braking += np.minimum(self.acceleration * dt / 4, speed) * dt / 2
        room = np.maximum(np.minimum(overrun, ahead - braking), 0.0)
        return self._replace(lower=self.lower + room * (velocity < 0), upper=self.upper - room * (velocity > 0))


def base_values(robot: Robot, values: tuple[float, ...]) -> tuple[float, ...]:
    """The values for a base's x, y and yaw, from a setting with one number or one a joint.

    The result is empty if the list omits them.
    """
    if len(values) == 1:
        return values * len(robot.base.joints)
    return values[: len(robot.base.joints)] if len(values) == len(robot.joint_names) else ()


def _given_for_base(robot: Robot, settings: LimitSettings, key: str) -> tuple[float, ...]:
    """A base's three limits, or infinite ones. The defaults are an arm's, and leave a base to its drive."""
    values = getattr(settings, key)
    given = () if values == LimitSettings.model_fields[key].default else base_values(robot, values)
    return given or (np.inf,) * len(robot.base.joints)


def _per_joint(robot: Robot, settings: LimitSettings, key: str) -> Array:
    """The setting `key` as one value a joint. A list may leave out the joints of a base's drive."""
    values = getattr(settings, key)
    count = len(robot.joint_names)
    if 1 < len(values) == len(robot.own_joints):
        values = (max(values),) * len(robot.base.joints) + values
    if len(values) not in (1, count):
        raise InputError(f"limits.{key}: give one number or {count}, one a joint, not {len(values)}")
    return np.full(count, values, float)
