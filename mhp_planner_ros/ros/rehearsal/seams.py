"""How far each trajectory differs from the last one, in the cycle in which the controller changes over."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BPoly

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, OwnClock

#: The radians by which two trajectories may differ where one takes over.
SEAMLESS = 5e-5

_IN_FLIGHT = 8  # messages that may have been sent since the one that the controller plays
_SAME_PLACE = 1e-7  # radians


class SentTrajectory(NamedTuple):
    """A message on the controller's topic.

    Attributes:
        sent, stamp: In seconds. The stamp is NaN if the message has none.
        times: Each point's time from the start.
        points: Positions, then velocities and accelerations if it has those; shape (points, 1 to 3, joints).
    """

    sent: float
    stamp: float
    times: Array
    points: Array

    def position(self, phase: float) -> Array:
        """The position `phase` seconds from the start, on the controller's line, cubic or quintic."""
        after = int(np.searchsorted(self.times, phase, side="right"))
        if after in (0, len(self.times)):
            return self.points[max(after - 1, 0), 0]
        ends = slice(after - 1, after + 1)
        return BPoly.from_derivatives(self.times[ends], self.points[ends])(phase)


class Seams(NamedTuple):
    """The changes of trajectory.

    Attributes:
        times, gaps: The stamp of each that was judged, and the greatest difference of a joint, in radians.
        unjudged: How many others there were.
    """

    times: Array
    gaps: Array
    unjudged: int


def seams(cycles: Cycles, clock: OwnClock, messages: Sequence[SentTrajectory]) -> Seams:
    """Compare the controller's reference with where the trajectory before would have had it by then."""
    assert cycles.playback is not None
    _, phase, reference = cycles.playback
    sent = np.array([message.sent for message in messages])
    firsts = cycles.playback.firsts
    times = []
    gaps = []
    for before, first in pairwise(firsts):
        last = first - 1
        if not clock.exact[last]:
            continue
        newest = int(np.searchsorted(sent, cycles.stamps[before]))
        candidates = messages[max(newest - _IN_FLIGHT, 0) : newest]
        if (old := _played(candidates, phase[last], reference[last])) is not None:
            expected = old.position(phase[last] + clock.pace[last] * clock.steps[last])
        elif last > before and np.array_equal(reference[last], reference[last - 1]):
            expected = reference[last]  # it was holding the arm by itself
        else:
            continue
        times.append(cycles.stamps[first])
        gaps.append(np.abs(reference[first] - expected).max())
    return Seams(np.array(times), np.array(gaps), len(firsts) - 1 - len(gaps))


def _played(candidates: Sequence[SentTrajectory], phase: float, reference: Array) -> SentTrajectory | None:
    """The newest that gives the controller's reference."""
    for message in reversed(candidates):
        if np.abs(message.position(phase) - reference).max() < _SAME_PLACE:
            return message
    return None
