"""The poses at which obstacles and frames have lately been seen."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape

_KEPT = 96  # poses
_STREAM = 5  # poses that make a tracker's stream; fewer may have been given by hand
_PAUSE = 1.5  # seconds between two poses, after which the earlier tell nothing of the motion
_SOONEST = 0.004  # seconds between two that are kept


class Trail:
    """The recent poses of one frame in the world.

    Attributes:
        heard: When the last of them arrived.
        shape: The obstacle as it was last seen, if the frame is an obstacle's.
        is_followed: Whether a tool has gone with it, so that its fit is worth its cost in each cycle.
    """

    __slots__ = ("_fit", "_poses", "heard", "is_followed", "shape")

    def __init__(self) -> None:
        self._poses: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self._fit: FrameMotion | None = None
        self.heard = -math.inf
        self.shape: Shape | None = None
        self.is_followed = False

    @property
    def seen(self) -> float:
        """The time of the last pose."""
        return self._poses[-1][0] if self._poses else -math.inf

    @property
    def is_streamed(self) -> bool:
        """Whether it has been seen again and again."""
        return len(self._poses) >= _STREAM

    @property
    def interval(self) -> float:
        """The mean seconds between its poses."""
        return (self.seen - self._poses[0][0]) / max(len(self._poses) - 1, 1)

    def add(self, time: float, pose: Array, heard: float) -> None:
        """Take the pose at `time`. One that comes out of order is left out."""
        poses = self._poses
        pause = time - self.seen
        if abs(pause) > _PAUSE or (pause < _SOONEST and not self.is_streamed):
            poses.clear()
        elif pause < _SOONEST:
            return
        elif len(poses) > _STREAM and pose is poses[0][1]:  # thousands of obstacles may stand like that
            poses.popleft()
        poses.append((time, pose))
        self.heard = max(time, heard)
        self._fit = None

    def see(self, shape: Shape, time: float, heard: float) -> None:
        """Take an obstacle's pose."""
        self.add(time, self._poses[-1][1] if shape is self.shape else shape.frame, heard)
        self.shape = shape

    def shift(self, T_new_old: Array) -> None:
        """Move all its poses, since the world's frame has moved."""
        self._poses = deque(((time, T_new_old @ pose) for time, pose in self._poses), _KEPT)
        self.shape = self.shape and self.shape.moved(T_new_old)
        self._fit = None

    def motion(self) -> FrameMotion:
        """Its motion. Unless it `is_streamed`, it stands where it was last put."""
        if self._fit is None and self.is_streamed:
            times, poses = zip(*self._poses)
            self._fit = FrameMotion.fitted(np.array(times), np.array(poses))
        return self._fit or FrameMotion(*self._poses[-1])

    def expected(self, time: float) -> Shape:
        """The obstacle where its motion takes it by `time`, which is at most a moment after it was seen."""
        assert self.shape is not None
        if not self.is_streamed:
            return self.shape
        pose = self.motion().pose_at(min(time, self.seen + _PAUSE))
        return self.shape.moved(pose @ inverse(self.shape.frame))


class Trails:
    """All that a goal's `frame` may name. It stays in the process that has made it.

    Attributes:
        obstacles: Their trails; or their shapes, in a scene in which nothing moves.
        frames: The trail of each other frame; or why it cannot be placed.
        time: That of the scene.
    """

    def __init__(self, obstacles: Mapping[str, Trail | Shape]) -> None:
        self.obstacles = obstacles
        self.frames: dict[str, Trail | str] = {}
        self.time = 0.0
