"""The invariant that a trip takes the same path each time, unless its result says why not."""

import numpy as np
import scipy

from benchmarks.campaign.judging.findings import Findings
from benchmarks.campaign.judging.history import History
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.path import Path

_SAME_START = 0.005  # radians
_SAME_PATH = 0.01  # radians, which is the tolerance of the goal that it starts from
_SPACING = 5e-4  # radians


class RepeatJudge:
    """Keeps the ways of one run's trips, and holds each against the first with the same ends."""

    def __init__(self, findings: Findings, noise: float) -> None:
        self._findings = findings
        self._noise = noise
        self._ways: list[Array] = []

    def judge(self, way: History, reasons: dict[str, bool]) -> None:
        """`reasons` are those for which this trip may differ."""
        if not self._findings.applies("a trip that may be repeated", reasons):
            return
        ends = way.q[[0, -1]]
        first = next((each for each in self._ways if np.abs(each[[0, -1]] - ends).max() < _SAME_START), None)
        if first is None:
            self._ways.append(way.q)
        elif self._findings.applies("a repeated trip"):
            path = Path(first)
            gap = scipy.spatial.KDTree(path.evenly(0.0, path.length, _SPACING)).query(way.q)[0].max()
            if gap > _SAME_PATH + self._noise:
                self._findings.fail("a trip repeats", f"it is {gap:.3f} rad off, from {way.t[0]:.2f} s on")
