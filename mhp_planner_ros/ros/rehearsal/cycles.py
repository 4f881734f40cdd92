"""What a controller commanded in each of its cycles, and when that was on its own clock.

A trajectory controller advances by a period from the steady clock, but stamps its state by a second reading, of
ROS's clock. The two differ by some microseconds. At 500 Hz and 2 rad/s, each would show as 750 rad/s^3.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array

_UNSTEADY = 0.05  # seconds on each side of a change of the slider, whose message has no stamp
_SAME_PACE = 0.005  # the share by which the controller's clock may run faster or slower than its stamps
_SAME_TIME = 1e-8  # seconds
_JITTER = 1e-4  # seconds by which the two readings of the clock may differ


class Playback(NamedTuple):
    """Where a trajectory controller was in its trajectory, in each cycle.

    Attributes:
        start: The time from which that trajectory counts, in seconds.
        phase: The seconds into the trajectory, which pass more slowly under a speed slider.
        reference: The trajectory's positions there, shape (cycles, joints).
    """

    start: Array
    phase: Array
    reference: Array

    @property
    def firsts(self) -> Array:
        """The index of the first cycle that was heard of each trajectory."""
        return np.flatnonzero(np.abs(np.diff(self.start, prepend=-np.inf)) > _SAME_TIME)


class Cycles(NamedTuple):
    """The cycles of one controller that were heard.

    Attributes:
        stamps: In seconds, rising.
        commands: Shape (cycles, joints).
        order: 0 if the commands are positions, and 1 if they are velocities.
        playback: None for a controller that plays no trajectories.
    """

    stamps: Array
    commands: Array
    order: int
    playback: Playback | None = None

    @property
    def period(self) -> float:
        """The usual seconds from one cycle to the next."""
        return float(np.median(np.diff(self.stamps)))

    @property
    def unheard(self) -> int:
        """The cycles that the controller skipped, or whose message was lost."""
        return max(round((self.stamps[-1] - self.stamps[0]) / self.period) + 1 - len(self.stamps), 0)


class Slider(NamedTuple):
    """The speed scaling from 0 to 1, at rising times. With no values it is at 1."""

    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        """The value that was last told at each time."""
        if not len(self.times):
            return np.ones(len(times))
        return self.values[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def is_steady(self, times: Array) -> Array:
        """Whether no change is near each time."""
        changes = np.flatnonzero(np.diff(self.values))
        begun = np.searchsorted(self.times[changes] - _UNSTEADY, times)
        ended = np.searchsorted(self.times[changes + 1] + _UNSTEADY, times)
        return begun == ended


class OwnClock(NamedTuple):
    """The controller's clock.

    Attributes:
        steps: The seconds from each cycle to the next; by the stamps where they are not `exact`.
        exact: Whether each step is the one that the controller itself has used.
        pace: The seconds of its trajectory that the controller plays in a second, in each step.
    """

    steps: Array
    exact: Array
    pace: Array


def own_clock(cycles: Cycles, slider: Slider) -> OwnClock:
    """Reconstruct the controller's own clock from its progress in its trajectories.

    That is used wherever it agrees with the stamps on the whole.

    It takes the stamp for its time in the first cycle of a trajectory, and adds up periods from there.
    """
    stamps = cycles.stamps
    steps = np.diff(stamps)
    exact = np.zeros(len(steps), bool)
    pace = slider.at(stamps[1:])
    if cycles.playback is None or not cycles.playback.phase.any():  # older controllers leave it zero
        return OwnClock(steps, exact, pace)
    start, phase, _ = cycles.playback
    is_steady = slider.is_steady(stamps)
    is_steady = is_steady[:-1] & is_steady[1:]
    is_within = np.ones(len(steps), bool)
    is_within[cycles.playback.firsts[1:] - 1] = False
    progress = np.diff(phase)

    usable = is_within & is_steady & (pace > 0)
    if usable.any() and not _agrees(progress[usable] / pace[usable], steps[usable]):
        pace = np.ones(len(steps))  # it does not follow the slider
        if not _agrees(progress[usable], steps[usable]):
            return OwnClock(steps, exact, pace)
    own_steps = np.where(usable, progress / np.where(usable, pace, 1.0), steps)
    exact |= usable

    lead = start + phase - stamps  # none in a trajectory's first cycle, and only jitter later at full speed
    is_anchored = np.abs(lead) < np.where(np.append(1.0, pace) == 1, _JITTER, _SAME_TIME)
    for before, first in pairwise(cycles.playback.firsts):
        last = first - 1
        if is_anchored[before] and is_anchored[first] and exact[before:last].all() and is_steady[last]:
            last_lead = lead[before] + np.sum(own_steps[before:last] - steps[before:last])
            own_steps[last] += lead[first] - last_lead
            exact[last] = True
    return OwnClock(own_steps, exact, pace)


def _agrees(own_steps: Array, steps: Array) -> bool:
    return bool(abs(np.median(own_steps / steps) - 1) < _SAME_PACE)
