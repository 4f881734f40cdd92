"""Frames from tf2, where that is installed."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.time import Time

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import extrapolated
from mhp_planner_ros.perception.frames import UnknownFrameError
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import TF, TF_STATIC
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.messages.poses import pose_matrix
from mhp_planner_ros.ros.messages.transforms import simulator_of
from mhp_planner_ros.ros.transport.inbox import Inbox, qos

_STALE = 0.5  # seconds for which a frame is carried on from its last transforms
_BASELINE = 0.1  # seconds between the two that give its velocity
_QUEUE = 1000  # messages
_HISTORY = 10.0  # seconds that tf2 keeps
_STAMPS = 64  # of each frame, that are kept
_SPARE_FRAMES = 1000  # new ones, after which those that are no longer sent are forgotten


class _Successor(NamedTuple):
    """A buffer that is filled beside the one in use, since when, and the frames that it has."""

    buffer: Any
    began: float
    frames: set[str]


class Transforms:
    """tf2's buffer, filled by the node's own loop. A listener's thread would keep the planner waiting.

    Nothing is read until a frame is looked up, so a graph that uses none pays nothing. What another graph's
    simulator sends is left out, since its robot may have the same frames as ours.
    """

    def __init__(self, node: Node) -> None:
        import tf2_ros
        from tf2_msgs.msg import TFMessage

        self._buffer = tf2_ros.Buffer()
        self._error = tf2_ros.TransformException
        self._unknown = tf2_ros.LookupException
        self._moving = Inbox(node, TFMessage, TF, qos(_QUEUE, reliable=False))
        self._static = Inbox(node, TFMessage, TF_STATIC, qos(100, latched=True))
        self._known_until: dict[str, float] = {}
        self._parents: dict[str, str] = {}
        self._stamps: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_STAMPS))
        self._static_transforms: dict[str, Any] = {}
        self._successor: _Successor | None = None
        self._most_frames = _SPARE_FRAMES
        self._namespace = node.get_namespace()

    @staticmethod
    def of(node: Node) -> "Transforms | None":
        """Create a node's `Transforms`, or return None where tf2 is not installed."""
        try:
            return Transforms(node)
        except ImportError:
            return None

    def __call__(self, target: str, source: str, moment: float | None) -> Array:
        """See `LookUp`."""
        self._listen()
        with self._explaining(source):
            return self._look_up(target, source, clock.now() if moment is None else moment)

    def ancestors(self, frame: str) -> list[str]:
        """See `FrameTree`."""
        self._listen()
        above: list[str] = []
        while (frame := self._parents.get(frame, "")) and frame not in above:
            above.append(frame)
        return above

    def stamps(self, frame: str) -> tuple[str, list[float]]:
        """See `FrameTree`."""
        mover = next((each for each in (frame, *self.ancestors(frame)) if each in self._stamps), "")
        return mover, [clock.our_time(each) for each in self._stamps.get(mover, ())]

    def latest(self, target: str, source: str) -> Array:
        """See `FrameTree`."""
        self._listen()
        with self._explaining(source):
            return _matrix(self._latest(target, source, clock.now())[0])

    def known_until(self, frame: str) -> float:
        """See `Dated`."""
        return self._known_until.get(frame, math.inf)

    def _listen(self) -> None:
        for inbox in (self._static, self._moving):
            for message in inbox.take():
                if simulator_of(message) in ("", self._namespace):
                    for transform in message.transforms:
                        self._add(transform, is_static=inbox is self._static)
        self._forget_old_frames()

    def _add(self, transform: Any, is_static: bool) -> None:
        frame = transform.child_frame_id.lstrip("/")
        self._parents[frame] = transform.header.frame_id.lstrip("/")
        if is_static:
            self._static_transforms[frame] = transform
        else:
            self._stamps[frame].append(seconds_of(transform.header.stamp))
        buffers = [self._buffer]
        if self._successor is not None:
            buffers.append(self._successor.buffer)
            self._successor.frames.add(frame)
        for buffer in buffers:
            (buffer.set_transform_static if is_static else buffer.set_transform)(transform, "a publisher")

    def _forget_old_frames(self) -> None:
        """Drop the frames that are no longer sent, by filling a new buffer that then takes over.

        tf2 never forgets a frame, and a detector may name one for each part.
        """
        if self._successor is None and len(self._parents) > self._most_frames:
            self._successor = _Successor(type(self._buffer)(), clock.now(), set(self._static_transforms))
            for transform in self._static_transforms.values():
                self._successor.buffer.set_transform_static(transform, "a publisher")
        elif self._successor is not None and clock.now() > self._successor.began + _HISTORY:
            self._buffer, _, frames = self._successor
            self._successor = None
            self._parents = {frame: self._parents[frame] for frame in frames}
            kept = frames | set(self._parents.values())
            self._known_until = {frame: until for frame, until in self._known_until.items() if frame in kept}
            for frame in self._stamps.keys() - frames:
                del self._stamps[frame]
            self._most_frames = len(frames) + _SPARE_FRAMES

    @contextmanager
    def _explaining(self, source: str) -> Iterator[None]:
        try:
            yield
        except self._error as error:
            kind = UnknownFrameError if isinstance(error, self._unknown) else InputError
            raise kind(f"tf2 cannot place its frame '{source}': {error}") from None

    def _latest(self, target: str, source: str, moment: float) -> tuple[Any, float]:
        """The newest transform and its time, which is infinite if it is static. It may not be stale."""
        latest = self._buffer.lookup_transform(target, source, Time())
        if not (latest.header.stamp.sec or latest.header.stamp.nanosec):  # static all the way
            return latest, math.inf
        known_until = self._known_until[source] = clock.our_time(seconds_of(latest.header.stamp))
        if moment > known_until + _STALE:
            raise InputError(
                f"its frame '{source}' is stale: tf's last transform is {moment - known_until:.1f} s older"
            )
        return latest, known_until

    def _look_up(self, target: str, source: str, moment: float) -> Array:
        latest, known_until = self._latest(target, source, moment)
        if known_until == math.inf:
            return _matrix(latest)
        before = self._at(target, source, min(moment, known_until - _BASELINE))
        if before is None:  # tf has only just begun, or the stamp is older than all that it keeps
            if abs(known_until - moment) < _STALE:
                return _matrix(latest)
            raise InputError(f"tf has no transform of its frame '{source}' from the time of its stamp")
        if moment < known_until - _BASELINE:
            return before
        exact = self._at(target, source, moment) if moment < known_until else None
        return (
            extrapolated(before, _matrix(latest), (moment - known_until) / _BASELINE)
            if exact is None
            else exact
        )

    def _at(self, target: str, source: str, moment: float) -> Array | None:
        try:
            return _matrix(
                self._buffer.lookup_transform(target, source, Time(seconds=max(clock.ros_time(moment), 1e-9)))
            )
        except self._error:
            return None


def _matrix(found: Any) -> Array:
    return pose_matrix(found.transform.translation, found.transform.rotation)
