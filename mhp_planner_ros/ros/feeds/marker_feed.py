"""A topic of markers, from its serialised messages to the obstacles or the held objects."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cache, partial
from time import monotonic
from typing import Any

from visualization_msgs.msg import Marker

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.perception.meshes import StillReading
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.perception.publishers import Summary
from mhp_planner_ros.perception.stamps import Stamp, clock_complaint
from mhp_planner_ros.ros.feeds.backlog import Backlog, Received
from mhp_planner_ros.ros.feeds.marker_queue import MarkerQueue
from mhp_planner_ros.ros.feeds.marker_reader import MarkerReader
from mhp_planner_ros.ros.messages.headers import stamp_at
from mhp_planner_ros.ros.messages.marker_actions import (
    ADD,
    DELETE,
    DELETEALL,
    apply_held_marker,
    apply_marker,
    summary_of,
)
from mhp_planner_ros.ros.messages.marker_shapes import resource_version
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.transport.bulk import UNREADABLE

_MOST_WAITING = 50_000  # markers, beyond which messages stay unread
_TEXT = Marker.TEXT_VIEW_FACING

_Stamped = list[tuple[Stamp, Any]]


class MarkerFeed:
    """Reads one `MarkerArray` topic and applies its markers, within a time budget for each cycle.

    Put the messages into its `backlog`, and call `work` in each cycle.

    Attributes:
        awaited: What is left to do, so that the arm has to wait; or nothing.
    """

    def __init__(self, loop: PlanningLoop, topic: str, guard: SceneGuard | None, may_skip: bool) -> None:
        """Set up the feed of `topic`. Without a `guard` no message counts as late.

        See `MarkerQueue` for `may_skip`.
        """
        self._loop = loop
        self._guard = guard
        self.backlog = Backlog(topic)
        self.awaited = ""
        self._reader = MarkerReader()
        self._queue = MarkerQueue(may_skip)
        self._reading: Iterator[None] | None = None  # of a message that has been begun
        self._reading_arrived = math.inf
        self._now = -math.inf

    @property
    def unread_since(self) -> float:
        """When the oldest message arrived that has not been read to its end; infinite if there is none."""
        return min(self._reading_arrived, self.backlog.oldest)

    def work(self, now: float, deadline: float) -> None:
        """Read and apply until all is done, or until `deadline` on the monotonic clock."""
        self._now = now
        try:
            self._read_until(deadline)
            with self._loop.frames.unchanging():
                self._apply_until(now, deadline)
            is_behind = bool(self._queue) or self.unread_since < math.inf
            self.awaited = f"reading the markers of {self.backlog.topic}" if is_behind else ""
        except StillReading as reading:
            is_behind = False
            self.awaited = str(reading)
        self.backlog.note(now, is_behind)

    def _read_until(self, deadline: float) -> None:
        while self._reading or (self.backlog and len(self._queue) < _MOST_WAITING):
            self._reading = self._reading or self._read(self.backlog.pop())
            for _ in self._reading:
                if monotonic() > deadline:
                    return
            self._reading = None
            self._reading_arrived = math.inf

    def _read(self, message: Received) -> Iterator[None]:
        """Read one message into the queue, yielding after each marker so that the caller can pause.

        No marker is applied before all have been read.
        """
        self._reading_arrived = message.arrived
        stamp_of = cache(partial(stamp_at, arrived=message.arrived))
        markers = []
        try:
            yield
            for seconds, marker in self._reader.read(message.data, message.arrived):
                markers.append((stamp_of(seconds), marker))
                yield
        except UNREADABLE:
            self.backlog.note_unreadable(self._now)
            return
        self._queue.extend(self._admitted(message, markers))

    def _apply_until(self, now: float, deadline: float) -> None:
        apply = self._applier(now)
        while self._queue and monotonic() <= deadline:
            apply(*self._queue.first())
            self._queue.remove_first()

    def _admitted(self, message: Received, markers: _Stamped) -> _Stamped:
        """Note what a message tells of its publisher. Returns those of its markers that are to be applied."""
        raise NotImplementedError

    def _applier(self, now: float) -> Callable[[Stamp, Any], None]:
        """The function that applies one marker in this cycle."""
        raise NotImplementedError


class HeldFeed(MarkerFeed):
    """The feed of the objects that the tool holds.

    It skips no marker, since a DELETE leaves an obstacle behind.
    """

    def __init__(self, loop: PlanningLoop, topic: str, guard: SceneGuard | None = None) -> None:
        super().__init__(loop, topic, guard, may_skip=False)

    def _admitted(self, message: Received, markers: _Stamped) -> _Stamped:
        if self._guard is not None:
            self._guard.note_change(self.backlog.topic, message.sent)
        return markers

    def _applier(self, now: float) -> Callable[[Stamp, Any], None]:
        return lambda _, marker: apply_held_marker(self._loop.held, marker, now)


class ObstacleFeed(MarkerFeed):
    """A topic of obstacles.

    Attributes:
        has_shown_text: Set when a new marker is text, which has no volume.
    """

    def __init__(
        self, loop: PlanningLoop, topic: str, guard: SceneGuard | None = None, source: str = ""
    ) -> None:
        """`source` is that of its obstacles' `Key`s."""
        super().__init__(loop, topic, guard, may_skip=True)
        self._source = source
        self.has_shown_text = False
        self._summarised: list[object] = []  # the versions of the last message's markers
        self._summary = Summary()

    def _admitted(self, message: Received, markers: _Stamped) -> _Stamped:
        """Note the message's publisher, and return the markers to apply.

        One that may be late loses its removals.
        """
        kept = markers
        if self._guard is not None and message.sent.complaint:
            kept = [(stamp, marker) for stamp, marker in markers if marker.action not in (DELETE, DELETEALL)]
            if len(kept) < len(markers):
                self._guard.refuses_removal(self.backlog.topic, message.sent)
            if kept and message.sent.late:  # a doubt is not enough, since a tracker's stream may begin with one
                self._guard.note_change(self.backlog.topic, message.sent)
        if kept or not markers:  # what has been emptied is not the word that nothing is there
            self._hear(message, kept)
        return kept

    def _hear(self, message: Received, markers: _Stamped) -> None:
        health = self._loop.health
        topic = self.backlog.topic
        if (versions := [marker.version for _, marker in markers]) != self._summarised:
            self._summarised = versions
            self._summary = summary_of([marker for _, marker in markers])
            self.has_shown_text |= any(marker.type == _TEXT and marker.action == ADD for _, marker in markers)
        offsets = {0.0 if each.frame_locked else stamp.offset for stamp, each in markers if each.action == ADD}
        summary = self._summary._replace(number=message.number)
        health.hear(topic, message.arrived, min(offsets, key=abs, default=0.0), summary)
        if worst := max(offsets, key=abs, default=0.0):
            health.warn(f"{topic} clock", clock_complaint(topic, worst), message.arrived)

    def _applier(self, now: float) -> Callable[[Stamp, Any], None]:
        obstacles = self._loop.obstacles
        file_version = cache(resource_version)

        def apply(stamp: Stamp, marker: Any) -> None:
            if marker.action == DELETEALL:  # many a tracker begins each message so
                spared = {Key(self._source, ns, str(number)) for ns, number in self._queue.things()}
                obstacles.clear(self._source, marker.ns, now, spared=spared)
                return
            version: Hashable = marker.version
            if marker.mesh_resource:
                version = version, file_version(marker.mesh_resource)
            apply_marker(obstacles, self._source, marker, stamp, now, version)

        return apply
