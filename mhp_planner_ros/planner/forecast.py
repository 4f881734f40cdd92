"""Where the arm will be when the next plan takes effect."""

import math
from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import CATCH_UP_TIME, LONGEST_LAG
from mhp_planner_ros.motion.trajectory import Trajectory

_MISSED = 0.001  # radians that the arm would lose while it makes up a difference in velocity
_UNSEEN = 1.5  # times the lag, since the joints are smoothed too
_REMEMBERED = 32  # of the streamer's ticks, which last longer than that


class Forecast:
    """Remembers the commitments that the arm has been sent.

    Attributes:
        trailing: The most that each joint has been seen off its commands since the arm last rested. It is
            infinite until `observe` is called.
    """

    def __init__(self) -> None:
        self._sent: list[Trajectory] = []
        self._following: Trajectory | None = None
        self.trailing: Array = np.full(1, math.inf)
        self._moved = -math.inf
        self._velocities: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)

    def observe(self, state: ArmState, measured: Array) -> None:
        """The joints were last `measured` there."""
        earlier = self.trailing if state.time < self._moved + 2 * LONGEST_LAG else 0.0
        self.trailing = np.maximum(earlier, np.abs(state.position - measured))
        self._moved = state.time if state.velocity.any() else self._moved
        self._velocities.append((state.time, state.velocity))

    def lagging_velocity(self, time: float, lag: float) -> Array | None:
        """The fastest of the commands before `time` that the measured joints do not show yet."""
        recent = [velocity for told, velocity in self._velocities if told > time - _UNSEEN * lag]
        return max(recent, key=lambda velocity: velocity @ velocity, default=None)

    def confirm(self, time: float, following: Trajectory, last_heard: float) -> None:
        """The streamer says what it follows from `time` on: it may refuse a commitment, or change its pace.

        Args:
            last_heard: When the last commitment that it has heard begins. Later ones are still under way.
        """
        starts = [float(each.times[0]) for each in self._sent]
        heard = starts.index(last_heard) + 1 if last_heard in starts else 0
        coming = [each for each in self._sent[heard:] if each.times[0] > time and each is not self._following]
        self._following = following
        self._sent = [following, *coming]

    def add(self, commitment: Trajectory) -> None:
        """The arm will follow `commitment` from its start on."""
        self._sent = [each for each in self._sent if each.times[0] < commitment.times[0]] + [commitment]

    def at(self, state: ArmState, time: float, acceleration: Array) -> tuple[Trajectory, Array, Array]:
        """What the arm executes just before `time`, and its position and velocity then.

        An arm that is stopped, or that moves otherwise than it was told, is taken to be braking.
        """
        begun = [each for each in self._sent if each is self._following or each.times[0] <= state.time]
        coming = self._sent[len(begun) :]
        if state.stopped or not begun or not (self._following or _is_on(begun[-1], state, acceleration)):
            begun = [Trajectory.stopping(state.time, state.position, state.velocity, acceleration)]
        self._sent = begun[-1:]
        for each in () if state.stopped else coming:
            self._sent += [each] if _goes_on_from(self._sent[-1], each, acceleration) else []
        executed = self._sent[:1] + [each for each in self._sent[1:] if each.times[0] < time]
        q = state.position
        since = state.time
        for commitment, until in zip(executed, [*(each.times[0] for each in executed[1:]), time]):
            position, velocity = commitment.at(until)
            q = q + position - commitment.at(since)[0]
            since = until
        return commitment, q, velocity


def _goes_on_from(last: Trajectory, commitment: Trajectory, acceleration: Array) -> bool:
    """One that builds on a commitment which the streamer has refused will be refused too."""
    change = commitment.velocities[0] - last.at(commitment.times[0])[1]
    return bool(np.max(change**2 / acceleration) / 2 < _MISSED)


def _is_on(commitment: Trajectory, state: ArmState, acceleration: Array) -> bool:
    return np.max(np.abs(commitment.at(state.time)[1] - state.velocity) / acceleration) <= CATCH_UP_TIME
