"""How the robot follows a controller's positions: late, smoothed, and as fast as it can once it is behind.

This is our own guess at a UR, and rests on no source or measurement.
"""

from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Array

_SMOOTHING = 0.024  # seconds
_CATCHING_UP = 20.0  # rad/s^2 with which it brakes when it has caught up
_SLACK = 1e-6  # seconds, so that rounding does not decide a tie
_BEHIND = 0.001  # radians
_THERE = 1e-7  # radians


class Servo:
    """Simulates the robot's own position control, which follows a controller's targets.

    Attributes:
        is_behind: Whether it is running after its target.
    """

    def __init__(self, fastest: Array | float) -> None:
        """`fastest` is the joints' rated speed, of which the speed scaling leaves its share."""
        self._fastest = fastest
        self.is_behind = False
        self._coming = deque[tuple[float, Array | None, float]]()
        self._recent = deque[tuple[float, Array]]()
        self._smoothed: Array | None = None
        self._target: Array | None = None
        self._share = 1.0

    def command(self, time: float, target: Array | None, share: float) -> None:
        """Set the `target` from `time` on, and the `share` of the rated speed.

        None stays where the robot is.
        """
        self._coming.append((time, target, share))

    def velocity(self, time: float, period: float, q: Array) -> Array:
        """The joint velocities that the servo asks for in the period that begins at `time`."""
        while self._coming and self._coming[0][0] < time + period / 2 - _SLACK:
            _, self._target, self._share = self._coming.popleft()
        if self._target is None:
            self._smoothed = None
            self.is_behind = False
            return np.zeros_like(q)
        if self._smoothed is None:
            self._smoothed = q.copy()
            self._recent = deque((time - age, self._smoothed) for age in np.arange(_SMOOTHING, 0, -period))
        self._recent.append((time, self._target))
        while self._recent[0][0] < time - _SMOOTHING + period / 2 - _SLACK and len(self._recent) > 1:
            self._recent.popleft()
        before = self._smoothed
        self._smoothed = np.mean([target for _, target in self._recent], axis=0)
        behind = float(np.abs(before - q).max())
        self.is_behind = behind > _BEHIND
        gain = min(1 / period, (_CATCHING_UP / max(behind, _THERE)) ** 0.5)
        wanted = (self._smoothed - before) / period + gain * (before - q)
        if np.abs(wanted).max() * period < _THERE:
            return np.zeros_like(q)
        return wanted * min(1.0, self._share / float(np.max(np.abs(wanted) / self._fastest)))
