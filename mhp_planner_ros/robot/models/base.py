"""What a robot stands on: a fixed mount, or wheels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.drive import BASE_JOINTS, CHASSIS, Drive
from mhp_planner_ros.robot.urdf import Joint


class WheelLimits(NamedTuple):
    """What a plan may ask of the first three joints, in the chassis' frame. By default it is anything.

    Attributes:
        slides: Whether they can move sideways.
        backward, forward: The top speeds, in m/s.
        acceleration: In m/s^2, in any direction.
        turning_radius: The least, in metres.
    """

    slides: bool = True
    backward: float = math.inf
    forward: float = math.inf
    acceleration: float = math.inf
    turning_radius: float = 0.0


class Base:
    """A base that is fixed in the world.

    Attributes:
        joints: The names of its own joints, which come first in a configuration.
        body: The index of the body that the arm is mounted on.
        rolling_bodies: Those that may touch the floor.
        turning_radius: Its least, in metres. 0 sets no bound.
        has_own_controller: Whether part of each command goes to a controller that is not the arm's. That one
            has another cycle, takes other values than joint velocities, and knows no speed slider.
    """

    joints: tuple[str, ...] = ()
    body = 0
    rolling_bodies: tuple[int, ...] = ()
    turning_radius = 0.0
    has_own_controller = False

    def is_wheel(self, joint: Joint) -> bool:
        """Whether a joint that is not planned may be one of its wheels."""
        return False

    def is_driven(self, is_free: Array) -> bool:
        """Whether the base drives for a goal that leaves the joints in `is_free` free to move."""
        return False

    def velocity_limits(self, given: Sequence[float]) -> tuple[float, ...]:
        """The velocity limits of the base's own joints, from those that the user has `given` for each."""
        return ()

    def acceleration_limits(self, given: Sequence[float]) -> tuple[float, ...]:
        """The acceleration limits of the base's own joints, from those that the user has `given` for each."""
        return ()

    def wheel_limits(self, velocity: Array, acceleration: Array) -> WheelLimits:
        """The wheels' limits that are left under these limits of the robot's joints."""
        return WheelLimits()


class WheeledBase(Base):
    """A mobile base, whose joints are its x, y and yaw on the floor."""

    joints = BASE_JOINTS
    body = CHASSIS
    rolling_bodies = (CHASSIS,)
    has_own_controller = True

    def __init__(self, drive: Drive) -> None:
        self._drive = drive
        self.turning_radius = drive.turning_radius

    def is_wheel(self, joint: Joint) -> bool:
        """See `Base`."""
        return joint.kind == "continuous"

    def is_driven(self, is_free: Array) -> bool:
        """See `Base`."""
        return bool(is_free[0])

    def velocity_limits(self, given: Sequence[float]) -> tuple[float, ...]:
        """The velocity limits of x, y and yaw.

        The base may head any way, so the lower of the limits for x and y holds for both.
        """
        speed = min(given[:2])
        return speed, speed, given[2]

    def acceleration_limits(self, given: Sequence[float]) -> tuple[float, ...]:
        """The acceleration limits of x, y and yaw, from the drive's and the user's.

        The lower of the limits for x and y holds for both. A car that speeds up in its tightest bend speeds up
        its turn too.
        """
        linear = min(self._drive.acceleration, *given[:2])
        angular = min(self._drive.turn_acceleration, given[2])
        if self.turning_radius:
            linear = min(linear, given[2] * self.turning_radius)
            angular = max(angular, linear / self.turning_radius)
        return linear, linear, angular

    def wheel_limits(self, velocity: Array, acceleration: Array) -> WheelLimits:
        """See `Base`. Both of its speeds fall by the same share."""
        drive = self._drive
        share = float(velocity[0]) / max(drive.forward, drive.backward)
        return WheelLimits(
            slides=drive.slides,
            backward=share * drive.backward,
            forward=share * drive.forward,
            acceleration=float(acceleration[0]),
            turning_radius=drive.turning_radius,
        )


def base_with(drive: Drive | None) -> Base:
    """The base of a robot that has this drive, or none."""
    return Base() if drive is None else WheeledBase(drive)
