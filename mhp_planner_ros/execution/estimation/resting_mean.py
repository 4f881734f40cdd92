"""Where an arm stands, more exactly than any one of its joint states says."""

import numpy as np

from mhp_planner_ros.arrays import Array

_MOST_SAMPLES = 1000  # beyond which older ones fade
_NOISE_SAMPLES = 50
_MOVED = 1.5  # times the mean change between two samples: five standard deviations of the smoothed joints


class RestingMean:
    """The mean of each joint's measurements since it last moved.

    A controller that has just been started holds the robot where it truly is. So the robot steps by the error
    of the first position that it is sent.

    Attributes:
        position: That mean.
    """

    def __init__(self, q: Array) -> None:
        self.position = q
        self._last = q
        self._counts = np.ones(len(q))
        self._noise = np.zeros(len(q))
        self._samples = 0

    def add(self, q: Array, smoothed: Array) -> None:
        """Take a measurement, and the `smoothed` joints, which show whether the arm has been moved by hand."""
        self._samples = min(self._samples + 1, _NOISE_SAMPLES)
        self._noise += (np.abs(q - self._last) - self._noise) / self._samples
        self._last = q
        has_moved = np.abs(smoothed - self.position) > _MOVED * self._noise
        self._counts = np.where(has_moved, 1, np.minimum(self._counts + 1, _MOST_SAMPLES))
        self.position = np.where(has_moved, smoothed, self.position + (q - self.position) / self._counts)
