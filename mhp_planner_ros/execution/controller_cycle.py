"""When the driver's controller runs, as the stamps of the joint states show."""

import math
from collections import deque

import numpy as np

from mhp_planner_ros.execution.ramp import PERIOD

_REMEMBERED = 256  # stamps that give the period
_RECENT = 32  # stamps that give the phase
_REFIT = 16  # stamps between fits
_SHORTEST = 0.0009  # seconds: quicker joint states say nothing of a controller
_LONGEST = 0.0105  # seconds: nor do slower ones
_ON_TIME = 0.1  # the share of a period by which a gap may be off, and still count
_REGULAR = 0.7  # the least mean cosine of the stamps' phases


class ControllerCycle:
    """Estimates the period and the phase of the controller's update loop from message stamps.

    A controller reads its newest command once in each cycle.

    Commands at any other rate beat against that: one is repeated, and the next is skipped. And under a speed
    scaling, a trajectory has to be made for the very cycle that takes it.

    Attributes:
        period: In seconds. It is the streamer's own until the cycle `is_known`.
    """

    def __init__(self) -> None:
        self.period = PERIOD
        self.is_known = False
        self._stamps = deque[float](maxlen=_REMEMBERED)
        self._heard = 0
        self._start = 0.0  # of one cycle
        self._own_stamps = deque[float](maxlen=_RECENT)

    def hear(self, stamp: float) -> None:
        """Record the stamp of a joint state, on our clock."""
        self._stamps.append(stamp)
        self._heard += 1
        if self._heard % _REFIT == 0 or 2 < self._heard < _REFIT:
            self._fit()

    def hear_controller(self, stamp: float) -> None:
        """Record the stamp of the controller's own state, on our clock.

        The controller runs a little before or after the joint states' broadcaster.
        """
        self._own_stamps.append(stamp)

    def last_at(self, time: float) -> float:
        """The start of the cycle that `time` lies in; or `time` itself, if the cycle is not known."""
        if not self.is_known:
            return time
        return self._start + self.period * math.floor((time - self._start) / self.period + 1e-4)

    def _fit(self) -> None:
        """Fit the period and the phase to the recent stamps.

        Stamps that show no cycle leave the last fit standing, unless only the first few had shown that.
        """
        if self._heard <= _RECENT:
            self.is_known = False
            self.period = PERIOD
        stamps = np.array(self._stamps)
        gaps = np.diff(stamps)
        usual = float(np.sort(gaps)[len(gaps) // 2])
        is_on_time = np.abs(gaps - usual) < _ON_TIME * usual
        if not _SHORTEST < usual < _LONGEST or is_on_time.mean() < 0.5:
            return
        period = 1 / round(1 / gaps[is_on_time].mean())  # rates are whole hertz
        is_own = len(self._own_stamps) == _RECENT and self._own_stamps[-1] > stamps[-1] - _RECENT * period
        recent = np.array(self._own_stamps) if is_own else stamps[-_RECENT:]
        phases = np.exp(1j * math.tau * (recent - stamps[-1]) / period)
        mean = phases.mean()
        if abs(mean) > _REGULAR:
            phase = np.angle(mean) + np.median(np.angle(phases / mean))
            self._start = float(stamps[-1] + phase / math.tau * period)
            self.period = period
            self.is_known = True
