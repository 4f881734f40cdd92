"""What a motion model adds to a timed elastic band: its own residuals, and states besides the joints."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.motion_models.residuals.system import System
from mhp_planner_ros.robot.models.base import WheelLimits


class Guess(NamedTuple):
    """The band from which a solve begins, and what stays the same during that solve.

    Attributes:
        position, velocity: The robot's, at the band's start.
        points, dt: The band's spline. Squares of residuals are in seconds, and this `dt` is their unit.
        firmness: Up to 1. With less, slip and margins count for less, which lets a rough band find its shape.
    """

    geometry: Geometry
    position: Array
    velocity: Array
    points: Array
    dt: float
    firmness: float


class Residuals:
    """Some of a band's, for one solve.

    Attributes:
        states, rates: At the start, the states that they add to each point after the joints; and their rates.
    """

    states: Array = np.zeros(0)
    rates: Array = np.zeros(0)

    def add(self, system: System, points: Array, dt: float) -> None:
        """Add them, linearised about a band. This writes the added states of its points from the third on."""
        raise NotImplementedError


class Dynamics:
    """What a motion model adds to a band's problem. A plain arm adds nothing.

    Attributes:
        spacing: The seconds between a band's points.
        wheels: What a band may ask of a base that it drives.
        rolling_joints: How many of the first joints those wheels move.
        has_own_pace: Whether a band's duration must suit them, so that a slower band need not be a sounder one.
    """

    spacing = 0.3
    wheels: WheelLimits | None = None
    rolling_joints = 0
    has_own_pace = False

    def ramp_time(self, waypoints: Array) -> float:
        """The least seconds that a first band along a path should take to speed up."""
        return 0.0

    def residuals(self, guess: Guess) -> tuple[Residuals, ...]:
        """The residuals for one solve."""
        return ()


#: Those of joints that each move by themselves.
INDEPENDENT_JOINTS = Dynamics()
