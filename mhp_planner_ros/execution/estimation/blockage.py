"""Tell an arm that stands from one whose speed scaling is merely low."""

import math
from collections import deque
from statistics import median

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.safety.stop_conditions import LEAST_SCALING

_LEAST_NOISE = 1.6e-4  # radians
_MOVED = 0.003  # radians
_SAMPLES = 15


class Blockage:
    """Detects an arm that stands although it is commanded to move.

    Attributes:
        has_moved: Whether the arm has ever left its first joints.
    """

    def __init__(self, q: Array) -> None:
        self._first = q
        self.has_moved = False
        self._moved = np.zeros(len(q))
        self._bends = deque[float](maxlen=_SAMPLES)
        self.restart(-math.inf, q, np.zeros(len(q)))

    def restart(self, time: float, q: Array, sent: Array) -> None:
        """Start measuring anew, with the arm at `q` when the commands so far add up to `sent`."""
        self._since = time
        self._q = q
        self._sent = sent.copy()

    def ignored(self, time: float, q: Array, moved: Array, sent: Array, due: Array) -> float:
        """The radians that a standing arm was told to go, once no scaling explains that; else 0.

        Args:
            moved: The change of `q` since the last call. How that changes is taken for noise.
            due: What the commands add up to that even the slowest driver has executed.
        """
        self._bends.append(float(np.abs(moved - self._moved).max()))
        self._moved = moved
        noise = max(median(self._bends), _LEAST_NOISE)
        if np.abs(q - self._q).max() > 2 * noise and len(self._bends) > 3:
            self.has_moved = self.has_moved or bool(np.abs(q - self._first).max() > _MOVED + 2 * noise)
            self.restart(time, q, sent)
        ignored = float(np.abs(due - self._sent).max()) if time > self._since + LONGEST_LAG else 0.0
        return ignored if ignored > 2.5 * noise / LEAST_SCALING else 0.0
