"""One source of point clouds: whether it still sees."""

import math

from mhp_planner_ros.perception.stamps import Stamp, clock_complaint

_BLIND = 0.1  # of the share of valid points in its last good cloud, below which a cloud counts as silence
_SILENCE = 2.0  # seconds after which the user is told


class CloudSensor:
    """Attributes:
    heard: The stamp of the last cloud that showed anything; or when its first cloud came, if it never has.
    began: When it first did.
    covered_at: Set it to when something was last too close to the sensor.
    """

    def __init__(self, name: str, number: int, time: float) -> None:
        self.name, self.number = name, number
        self.heard, self.began = time, math.inf
        self._share, self._offset, self._failed = 0.0, 0.0, -math.inf
        self.covered_at = -math.inf

    def judge(self, share: float, stamp: Stamp, time: float, memory: float) -> bool:
        """Take a cloud with this `share` of valid points. Returns whether what it lacks has gone.

        Cameras that share a frame count as one sensor. So after a blind cloud, none is trusted for `memory`.
        """
        self._offset = stamp.offset
        if stamp.offset or share <= _BLIND * self._share:
            self._failed = time
            return False
        self._share, self.heard, self.began = share, stamp.time, min(self.began, time)
        return time > self._failed + memory

    def complaint(self, time: float) -> str:
        """What is wrong with its stamps, if its last was not believed."""
        is_current = self._offset and time < self._failed + _SILENCE
        return clock_complaint(self._source, self._offset) if is_current else ""

    @property
    def _source(self) -> str:
        return f"the point cloud in '{self.name}'"

    def warning(self, time: float) -> str:
        """Why its last view stands, if it does."""
        source = self._source
        if complaint := self.complaint(time):
            return complaint
        if time < self.covered_at + _SILENCE:
            return f"something is too close to the camera of {source}, so its last view stands behind that"
        if self._failed >= self.heard or time < self._failed + _SILENCE:
            return f"{source} has next to no valid points, so its last view stands"
        return f"{source} is silent, so its last view stands" if time > self.heard + _SILENCE else ""
