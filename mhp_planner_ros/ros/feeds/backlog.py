"""The messages of a topic that the planner has yet to read, and when those are a flood."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from mhp_planner_ros.safety.lateness import Sent

#: Messages that the middleware holds for one subscription while a cycle runs.
QUEUE = 4000

#: Seconds of one cycle that may go into reading obstacles. The rest waits for the next, as does the arm.
READING_TIME = 0.15

_MAX_BYTES = 2**27
_MAX_MESSAGES = 50_000
_PATIENCE = 3.0  # seconds for which the planner may be behind a topic that keeps sending
_QUIET = 1.0  # seconds without a message after which a flood has ended


class Received(NamedTuple):
    """A serialised message, when it arrived, its number among its publisher's, and when it was sent."""

    arrived: float
    number: int | None
    data: bytes
    sent: Sent = Sent()


class Backlog:
    """Queues one topic's serialised messages until the planner reads them, and detects a flood.

    Give it each cycle's messages, `pop` as many as there is time for, and then `note` how that went.

    Attributes:
        lost_at: When a message was last lost for lack of room.
    """

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.lost_at = -math.inf
        self._messages: deque[Received] = deque()
        self._bytes = 0
        self._last_arrival = -math.inf
        self._behind_since = math.inf
        self._unreadable_at = -math.inf

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def oldest(self) -> float:
        """When the next message arrived; infinite if there is none."""
        return self._messages[0].arrived if self._messages else math.inf

    def extend(self, messages: Iterable[Received], now: float, has_overflowed: bool) -> None:
        """Take what has come. `has_overflowed` says that the middleware may have lost some before it."""
        for message in messages:
            self._messages.append(message)
            self._bytes += len(message.data)
            self._last_arrival = message.arrived
        if has_overflowed:
            self.lost_at = now
        if len(self) > _MAX_MESSAGES or (self._bytes > _MAX_BYTES and len(self) > 2):
            self._drop_half()
            self.lost_at = now

    def pop(self) -> Received:
        """The oldest message."""
        message = self._messages.popleft()
        self._bytes -= len(message.data)
        return message

    def note(self, now: float, is_behind: bool) -> None:
        """Say whether this cycle's time has run out before all was done."""
        self._behind_since = min(self._behind_since, now) if is_behind else math.inf

    def note_unreadable(self, now: float) -> None:
        """Record that a message could not be deserialised. That is a fault, since its content is not known."""
        self._unreadable_at = now

    def fault(self, now: float) -> str:
        """Why the arm may not move; or nothing. One long message, or one burst, is no flood."""
        if now < self._unreadable_at + _QUIET:
            return f"a message on {self.topic} cannot be read; is its publisher of another ROS distribution?"
        is_outrun = self._last_arrival > max(self._behind_since + _PATIENCE, now - _QUIET)
        if not (is_outrun or now < self.lost_at + _QUIET):
            return ""
        return (
            f"{self.topic} is flooded: obstacles come faster than the planner can read them, and messages may "
            "be lost; send fewer or less often, and send every obstacle again before you resume"
        )

    def _drop_half(self) -> None:
        """Drop messages until the backlog is at most half full: the largest first, and of like ones the oldest.

        A flood repeats itself, and a small message may not.
        """
        *older, newest = self._messages
        by_size = sorted(range(len(older)), key=lambda index: -len(older[index].data).bit_length())
        dropped: set[int] = set()
        for index in by_size:
            if self._bytes <= _MAX_BYTES / 2 and len(older) - len(dropped) <= _MAX_MESSAGES / 2:
                break
            dropped.add(index)
            self._bytes -= len(older[index].data)
        self._messages = deque(message for index, message in enumerate(older) if index not in dropped)
        self._messages.append(newest)
