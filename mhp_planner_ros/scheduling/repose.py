"""When the streamer may sleep between the planner's reports. Each of its ticks wakes five other nodes too."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array

#: The most seconds between its ticks meanwhile: a little more than between reports at the default rate.
REPOSE_PERIOD = 0.11

_SAME_PLACE = 0.0005  # radians of noise
_CALM = 2.0  # seconds without a change, after which it reposes


class Repose:
    """Any change ends it, and so does a source that is overdue, so that its fault comes on time.

    Attributes:
        lasts: Whether the streamer reposes.
    """

    def __init__(self) -> None:
        self.lasts = False
        self._facts: object = None
        self._position: Array | None = None
        self._changed = -math.inf

    def update(self, time: float, position: Array | None, silence: float, facts: object) -> None:
        """Note the end of a tick.

        Args:
            position: The measured joints of an arm that rests and has no goal; else None.
            silence: The seconds for which the joints, the planner or the watchdog have not been heard.
            facts: All else that the other nodes have to know at once.
        """
        moved = math.inf
        if position is not None and self._position is not None:
            moved = np.abs(position - self._position).max()
        if moved >= _SAME_PLACE or facts != self._facts or silence > 2 * REPOSE_PERIOD:
            self._facts = facts
            self._position = position
            self._changed = time
        self.lasts = time > self._changed + _CALM
