"""The force at the wrist, as its sensor has lately measured it."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.perception.stamps import Stamp, clock_complaint

#: Seconds for which a measurement counts as the present force.
FRESH = 0.2

_KEPT = 1000  # measurements, which last a second at the highest rates


class ForceSensor:
    """Keeps the recent measurements, and says when they cannot be relied on.

    Attributes:
        count: How many sound measurements there have been.
    """

    def __init__(self) -> None:
        self.count = 0
        self._samples: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self._complaint = ""
        self._complained_at = -math.inf

    def measure(self, stamp: Stamp, force: ArrayLike) -> None:
        """Take a force in newtons, in any frame that is always the same."""
        vector = np.array(force, float)
        if vector.shape != (3,):
            raise InputError(f"a force needs three numbers, in newtons, not {force!r:.60}")
        if stamp.offset or not np.isfinite(vector).all():
            unsound = f"the force sensor gives {vector.tolist()}"
            self._complaint = clock_complaint("the force sensor", stamp.offset) if stamp.offset else unsound
            self._complained_at = stamp.time
        else:
            self._samples.append((stamp.time, vector))
            self.count += 1

    def doubt(self, time: float) -> str:
        """Why the force at `time` is not known; or nothing. A sensor past its range may give NaN at times."""
        if time < self._complained_at + FRESH:
            return self._complaint
        if not self._samples:
            return "no force has been measured"
        age = time - self._samples[-1][0]
        return "" if abs(age) < FRESH else f"the last force was measured {age:.1f} s ago"

    def mean(self, seconds: float) -> Array:
        """The mean over the last `seconds` of the measurements. There must be one."""
        since = self._samples[-1][0] - seconds
        return np.mean([force for time, force in self._samples if time >= since], axis=0)

    def after(self, count: int) -> Array:
        """The forces that have come since there were `count` of them, one a row."""
        new = min(self.count - count, len(self._samples))
        return np.reshape([self._samples[-index][1] for index in range(new, 0, -1)], (-1, 3))
