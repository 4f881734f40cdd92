"""What the planner and the streamer agree on about a commitment: a verified trajectory that ends at rest."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.settings.parameters import Parameters

#: Seconds that the next commitment may be late before the last one begins to brake.
LATE_PLAN = 0.06

#: An arm is on a commitment while it could make up the difference in velocity within this many seconds.
CATCH_UP_TIME = 0.08

#: Radians by which a joint may be off a commitment that the streamer takes up, where there is room for that.
MOST_OFFSET = 0.008

#: Shares of the acceleration limit. Plans leave some for braking on a curve, and braking some for catching up.
PLANNED_ACCELERATION = 0.9
BRAKING_ACCELERATION = 0.98

#: The same, of the jerk limit.
PLANNED_JERK = 0.85
BRAKING_JERK = 0.93

#: Seconds that a driver may lag. The estimate can be wrong by as much, as after a brief blockage.
LONGEST_LAG = 0.112

#: Seconds until the commands answer a change of the speed scaling: the longest lag, and the time to notice it.
SCALING_DELAY = 0.15

_DISTRUST = 10.0


class Offer(NamedTuple):
    """A commitment, as the streamer is given it.

    Attributes:
        scaling: The speed scaling for which it is timed.
        allowed_offset: The radians by which each joint may be off it, as the gate has found.
        moment: Where on the streamer's course it begins, on that course's own clock. By default it is wherever
            that is at the commitment's first time.
        is_stop: Whether it only brakes. If it cannot be taken, the streamer then brakes by itself.
    """

    commitment: Trajectory
    scaling: float = 1.0
    allowed_offset: float = MOST_OFFSET
    moment: float | None = None
    is_stop: bool = False

    def at_full_speed(self, default_moment: float) -> Trajectory:
        """The commitment retimed to a speed scaling of 1, on the clock of the streamer's course."""
        times, positions, velocities = self.commitment
        start = default_moment if self.moment is None else self.moment
        return Trajectory(start + (times - times[0]) * self.scaling, positions, velocities / self.scaling)


def possible_overrun(velocity: Array, trailing: Array) -> Array:
    """How far each joint may be ahead of where it is taken to be.

    That is as far as it goes in the longest lag, unless it hardly lags at all: see `Forecast.trailing`.
    """
    return np.minimum(LONGEST_LAG * np.abs(velocity), _DISTRUST * trailing)


def reaction_time(parameters: Parameters) -> float:
    """The seconds from a plan's start until the robot surely brakes, for separation monitoring."""
    return 1 / parameters.rate + LATE_PLAN + parameters.separation.reaction


def standoff(parameters: Parameters) -> float:
    """The protective distance of an arm that is about to start, from a person who has just been seen."""
    settings = parameters.separation
    return settings.allowance + settings.speed * (reaction_time(parameters) + settings.stopping)
