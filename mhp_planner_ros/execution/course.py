"""The motion that the arm is on, as a function of time that is only ever evaluated."""

from typing import TypeVar

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory

#: Seconds of its own clock for which a course remembers what has passed.
PAST = 0.05

_SLOWEST = 1e-3  # the pace at which a clock that stands is told to others

Moments = TypeVar("Moments", float, Array)


class Course:
    """All that the arm has been committed to, joined into one trajectory that ends at rest.

    It is timed for full speed, on a clock of its own. The speed slider sets that clock's pace, and so never
    changes the path. A `time` is on our clock, and a `moment` on the course's.

    Attributes:
        motion: The trajectory, over moments.
        pace: Seconds of the course's clock in one of ours, from 0 to 1.
        rests_at: The moment from which it no longer moves.
    """

    def __init__(self, time: float, position: Array) -> None:
        self._time = time
        self._moment = time
        self.pace = 1.0
        self.rest(time, position)

    def moment_at(self, time: float) -> float:
        """Convert a `time` on our clock to a moment on the course's clock."""
        return self._moment + self.pace * (time - self._time)

    def time_at(self, moment: Moments) -> Moments:
        """When the course's clock shows `moment`, at its present pace."""
        return self._time + (moment - self._moment) / max(self.pace, _SLOWEST)

    def set_clock(self, time: float, moment: float) -> None:
        """Put the course's clock forward or back, so that it shows `moment` at `time`."""
        self._time = time
        self._moment = moment

    def set_pace(self, time: float, pace: float) -> None:
        """Run the course's clock at `pace` from `time` on."""
        if pace != self.pace:
            self.set_clock(time, self.moment_at(time))
            self.pace = pace

    def is_over(self, time: float) -> bool:
        """Whether the course is at rest from `time` on."""
        return self.moment_at(time) >= self.rests_at

    def position(self, time: float) -> Array:
        """The course's joint positions at `time`."""
        return self.motion.state_at(self.moment_at(time))[0]

    def mean_velocity(self, time: float, period: float) -> Array:
        """The mean joint velocities over the `period` that begins at `time`, before the speed scaling.

        A command of this velocity, held for that long, ends on the course.
        """
        first = self.moment_at(time)
        last = self.moment_at(time + period)
        if first >= self.rests_at or last <= first:
            return np.zeros(self.motion.positions.shape[1])
        return (self.motion.state_at(last)[0] - self.motion.state_at(first)[0]) / (last - first)

    def set_motion(self, motion: Trajectory) -> None:
        """Replace the whole course by `motion`."""
        self.motion = motion
        self.rests_at = motion.rests_at

    def rest(self, time: float, position: Array) -> None:
        """Replace the whole course by standing at `position`."""
        self.set_motion(Trajectory.resting(self.moment_at(time) - PAST, position))

    def branch(self, time: float, onward: Trajectory) -> None:
        """Go on with `onward` from its first moment. Until then, the course stays exactly as it is."""
        moment = float(onward.times[0])
        kept = self.motion.between(min(self.moment_at(time), moment) - PAST, moment)
        self.set_motion(Trajectory(*(np.concatenate([old, new[1:]]) for old, new in zip(kept, onward))))

    def timed(self, time: float, past: float = 0.0) -> Trajectory:
        """The rest of the course as a trajectory on our clock, at the present pace.

        It begins `past` seconds of the course before `time`, or earlier.
        """
        moment = self.moment_at(time) - past
        if moment >= self.rests_at:
            return Trajectory.resting(time, self.motion.positions[-1])
        moments, positions, velocities = self.motion
        first = max(int(moments.searchsorted(moment, side="right")) - 1, 0)
        pace = max(self.pace, _SLOWEST)
        return Trajectory(self.time_at(moments[first:]), positions[first:], velocities[first:] * pace)
