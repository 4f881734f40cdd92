"""One source of point clouds: whether it still sees."""

import math
from collections.abc import Callable

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.perception.stamps import Stamp, clock_complaint
from mhp_planner_ros.perception.streams import Repeat, Stream

_BLIND = 0.1  # of the share of valid points in its last good cloud, below which a cloud counts as silence
_FEWEST = 0.02  # the share of valid points below which any cloud does, however slowly it has faded
_SILENCE = 2.0  # seconds after which the user is told
_KEPT = 400  # pixels of a good picture that are remembered
_CAST = 48  # rays that are cast through them
_STEP = 0.01  # metres along a ray
_BLOCKED = 0.75  # the share of the rays that a near surface must end
_CLOSER = 0.06  # metres by which a known surface may seem nearer than it is measured
_ADVANCE = 0.001  # metres that a camera has surely moved
_AHEAD = np.array([(x, y, 1.0) for x in (-0.3, 0.0, 0.3) for y in (-0.3, 0.0, 0.3)])  # of an optical frame


class CloudSensor:
    """Tracks the health of one camera, or of whatever else sends clouds in one frame.

    Attributes:
        has_origin: Whether it is at its frame's origin.
        heard: The stamp of the last cloud that showed what it could; or when its first came, if none has.
        began: When the first such cloud came.
        has_shown: Whether a cloud has had points, whatever its stamp.
        stream: Of the clouds that showed what they could.
        covered_at: Set it to when something was last too close to the sensor.
    """

    def __init__(self, name: str, number: int, time: float, has_origin: bool, period: float = 0.0) -> None:
        """Start tracking a sensor whose first cloud has come at `time`.

        If its `period` is known, in seconds, it counts as a stream from its first picture on.
        """
        self.name = name
        self.number = number
        self.has_origin = has_origin
        self.heard = time
        self.began = math.inf
        self.has_shown = False
        self.stream = Stream()
        self._period = period
        self._share = 0.0
        self._offset = 0.0
        self._failed = -math.inf
        self._lateness = 0.0
        self._last_good: tuple[Array, Array] | None = None  # some of its points, and its pose
        self.covered_at = -math.inf

    @property
    def delay(self) -> float:
        """How old its newest picture gets before the next one comes, in seconds."""
        return self._lateness + (self.stream.usual_pause() if self.stream.is_streaming else 0.0)

    def is_blind(self, share: float) -> bool:
        """Whether a cloud with this share of valid points shows next to nothing."""
        return share <= max(_BLIND * self._share, _FEWEST)

    def judge(
        self, share: float, stamp: Stamp, time: float, memory: float, is_too_near: bool, waited: float
    ) -> bool:
        """Record a cloud with this `share` of valid points. Returns whether it is trusted to clear the map.

        Cameras that share a frame count as one sensor. So after a blind cloud, none is trusted for `memory`.
        One that `is_too_near` to see is blind with good reason: it is alive, and tells nothing. The cloud
        has `waited` so many seconds to be taken.
        """
        self._offset = stamp.offset
        is_blind = self.is_blind(share)
        self.has_shown |= not is_blind
        if stamp.offset or (is_blind and not is_too_near):
            self._failed = time
            return False
        if self._period and not self.stream.is_streaming:
            self.stream.expect(time - waited, self._period)
        self.stream.hear(time - waited, Repeat.VIEW if self.has_origin else Repeat.MOVER)
        self.heard = stamp.time
        self.began = min(self.began, time)
        self._lateness = time - stamp.time
        if is_blind:
            return False
        self._share = share
        return time > self._failed + memory

    def remember(self, points: Array, T: Array) -> None:
        """Take the points of a good picture in the sensor's frame, shape (count, 3), and that frame's pose."""
        self._last_good = points[:: 1 + 2 * (len(points) // (2 * _KEPT))].copy(), T

    def is_too_near(self, T: Array, is_solid: Callable[[Array], Array], least_range: float) -> bool:
        """Whether known surfaces fill its view at the pose `T`, so near that it may be unable to measure them.

        Some cameras see from twice the `least_range` only. That is believed of one that has come nearer since
        its last good picture.

        Args:
            is_solid: For each of some points in the world, whether something is known to be there.
        """
        rays, seen_depth = self._rays()
        depths = np.arange(_STEP, 2 * least_range + _STEP / 2, _STEP)
        places = T[:3, 3] + depths[:, None, None] * (rays @ T[:3, :3].T)
        is_hit = is_solid(places.reshape(-1, 3).astype(np.float32)).reshape(len(depths), len(rays))
        is_blocked = np.logical_or.accumulate(is_hit).mean(axis=1) >= _BLOCKED
        if not is_blocked.any():
            return False
        depth = depths[is_blocked.argmax()]
        if depth <= least_range or self._last_good is None:
            return bool(depth <= least_range)
        before = self._last_good[1]
        advance = (T[:3, 3] - before[:3, 3]) @ before[:3, :3] @ rays.mean(axis=0)
        return bool(advance > _ADVANCE or depth < seen_depth - _CLOSER)

    def complaint(self, time: float) -> str:
        """What is wrong with its stamps, if its last was not believed."""
        is_current = self._offset and time < self._failed + _SILENCE
        return clock_complaint(self._source, self._offset) if is_current else ""

    def trouble(self, time: float) -> str:
        """Why the clouds that still come do not count; or nothing."""
        is_blind = self._failed >= self.stream.heard and time < self._failed + _SILENCE
        return self.complaint(time) or ("its pictures have next to no valid points" if is_blind else "")

    @property
    def _source(self) -> str:
        return f"the point cloud in '{self.name}'"

    def warning(self, time: float) -> str:
        """A warning that says why the sensor's last view is not being updated, or "" if it is."""
        source = self._source
        if complaint := self.complaint(time):
            return complaint
        if time < self.covered_at + _SILENCE:
            return f"something is too close to the camera of {source}, so its last view stands behind that"
        if self._failed >= self.heard or time < self._failed + _SILENCE:
            return f"{source} has next to no valid points, so its last view stands"
        return f"{source} is silent, so its last view stands" if time > self.heard + _SILENCE else ""

    def _rays(self) -> tuple[Array, float]:
        """The directions in which it has last seen something, each to a depth of 1; and that thing's depth."""
        points = np.zeros((0, 3)) if self._last_good is None else self._last_good[0]
        depths = np.abs(points).max(axis=1)
        valid = np.flatnonzero((depths > 0) & (depths < math.inf))
        if len(valid) == 0:
            return _AHEAD, 0.0
        valid = valid[:: 1 + len(valid) // _CAST]
        return points[valid] / depths[valid, None], float(np.quantile(depths[valid], _BLOCKED))
