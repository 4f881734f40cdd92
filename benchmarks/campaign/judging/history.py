"""How the simulated robot truly moved, and when something disturbed it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from benchmarks.campaign.cell import Lapse
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.scenarios.scenario import Scenario

ECHO = 2.0  # seconds after its end in which an event may still have an effect
# Under these the robot itself follows its commands.
SMOOTH = ("narrow_range", "glare", "stop", "resume", "cancel", "next_goal")

OUT_OF_CONTROL = ("swapped_joints", "frozen_streamer")

_STILL = 1e-3  # rad/s: a servo that settles on its last position is slower


class History(NamedTuple):
    """The joints in every period of the simulator. A record's have the encoders' noise, and these have none."""

    t: Array
    q: Array

    def between(self, start: float, end: float) -> "History":
        """A part of it."""
        first, last = np.searchsorted(self.t, (start - 1e-9, end + 1e-9))
        return History(self.t[first:last], self.q[first:last])

    def stands_at(self, time: float) -> bool:
        """Whether no joint moved in the periods just before."""
        lately = self.between(time - 0.02, time)
        return len(lately.t) < 2 or np.ptp(lately.q, axis=0).max() <= _STILL * np.ptp(lately.t)


class Spans:
    """The times from the beginning of some events and lapses until `ECHO` after their end."""

    def __init__(self, scenario: Scenario, lapses: Collection[Lapse], but_for: Collection[str]) -> None:
        events = [event for event in scenario.events if event.event not in but_for]
        self._spans = [(event.t, event.t + (event.duration or 0) + ECHO) for event in events]
        self._spans += [(lapse.t, lapse.end + ECHO) for lapse in lapses]

    def overlap(self, start: float, end: float) -> bool:
        """Whether any lies partly between two times."""
        return any(begins <= end and start <= ends for begins, ends in self._spans)

    def cover(self, times: Array) -> Array:
        """For each time, whether it is in one."""
        covered = np.zeros(len(times), bool)
        for begins, ends in self._spans:
            covered |= (begins <= times) & (times <= ends)
        return covered
