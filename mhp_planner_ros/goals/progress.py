"""Notice when the arm no longer gets nearer to its goal."""

import math

_LEAST_SHARE = 0.05  # of the way that is left, or...
_LEAST_RADIANS = 0.03  # ...this much, counts as progress


class Progress:
    """A timer that starts again whenever the arm gets nearer.

    Time passes for it at the robot's speed scaling, so a slowed arm does not look stalled.

    Attributes:
        idle_for: Seconds since the last progress.
    """

    def __init__(self, slowest: float) -> None:
        """`slowest` is the lowest velocity limit."""
        self._least = min(_LEAST_RADIANS, slowest / 4)
        self._best = math.inf
        self._last_time = math.inf
        self.idle_for = 0.0

    def update(self, time: float, remaining: float, scaling: float) -> None:
        """`remaining` is the length of the way that is left."""
        elapsed = scaling * min(max(time - self._last_time, 0.0), 1.0)
        self._last_time = time
        if remaining < self._best - min(_LEAST_SHARE * remaining, self._least):
            self._best = remaining
            self.idle_for = 0.0
        else:
            self.idle_for += elapsed
            if remaining > self._best + self._least:  # it has given way. To dither is no progress
                self._best = remaining

    def rebase(self, change: float) -> None:
        """Allow for a new path, with which the way that is left has changed by itself."""
        self._best += change
