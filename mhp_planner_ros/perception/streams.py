"""Which sources of obstacles send a stream of messages, and when such a stream has fallen silent.

What is sent once is no stream, and its source may leave. A source that keeps telling what it sees is a sensor,
whose silence means that anything could come unseen.
"""

import math
from collections import deque
from enum import Enum
from typing import NamedTuple

import numpy as np

#: Seconds without a message after which even the quickest stream has fallen silent.
SILENCE = 0.5

_MISSED = 2.2  # times its usual pause that a slower stream may take, so that one message may be lost
_BURST = 0.005  # seconds within which messages have come together
_PAUSES = 64  # that are remembered


class Repeat(Enum):
    """What a message shows again: how many in a row make a stream, and the most seconds between two."""

    FURNITURE = 11, 2.0  # a script may send its boxes several times, to be sure
    MOVER = 5, 2.0  # and it may put a part here and then there
    VIEW = 2, 2.0  # a camera's picture, or a tracker's word that nothing is there
    PERSON = 2, 5.0


class Silence(NamedTuple):
    """A timeout: a stream of messages that has ended.

    Attributes:
        source: Its name, for the user.
        since: When it was last heard.
        seconds: How long a pause it was allowed.
        cause: What is wrong with its messages, if some still come.
    """

    source: str
    since: float
    seconds: float
    cause: str = ""

    def __str__(self) -> str:
        words = f"the obstacle source {self.source} has been silent for {self.seconds:.2g} s"
        return f"{words}: {self.cause}" if self.cause else words


class Stream:
    """Learns the rate at which one source publishes, and detects when it falls silent.

    Attributes:
        heard: When its last message came.
        senses: Whether it has repeated more than furniture.
    """

    def __init__(self) -> None:
        self.heard = -math.inf
        self.senses = False
        self._proof = 0.0  # it is a stream from 1 on
        self._pause = self._proof_before = 0.0  # as the last messages that came together began
        self._pauses: deque[float] = deque(maxlen=_PAUSES)
        self._overdue_pause = 0.0

    @property
    def is_streaming(self) -> bool:
        """Whether more messages are expected."""
        return self._proof > 1 - 1e-9

    def hear(self, time: float, repeat: Repeat | None = None) -> None:
        """Take a message that has come at `time`. Without a `repeat` it only shows that the source lives.

        Of those that come together, the most telling counts.
        """
        pause = time - self.heard
        self.heard = max(time, self.heard)
        if _BURST <= pause < math.inf:
            self._note_pause(pause)
            self._pause = pause
            self._proof_before = self._proof
        if repeat is None or not self._pause:
            return
        count, longest = repeat.value
        if self._pause > longest and not self.is_streaming:
            self._proof = self._proof_before = 0.0
            self._pauses.clear()
        elif repeat is Repeat.FURNITURE:  # that takes a second too
            self._proof = max(self._proof, self._proof_before + min(1 / count, self._pause))
        else:
            self._proof = max(self._proof, self._proof_before + 1 / count)
            self.senses = True

    def expect(self, time: float, pause: float = 0.0) -> None:
        """Treat the source as a sensor that streams from `time` on, with messages `pause` seconds apart."""
        self.heard = time
        self.senses = True
        self._proof = 1.0
        self._pauses.append(pause)

    def silence(self, source: str, time: float, timeout: float = 0.0) -> Silence | None:
        """The `Silence` if the stream has timed out by `time`, or else None.

        A `timeout` above 0 replaces what a sensor's own rate allows.
        """
        if not self.is_streaming or time <= self.heard + (timeout or SILENCE):
            return None
        seconds = timeout if timeout and self.senses else max(timeout, self._longest_pause())
        return Silence(source, self.heard, seconds) if time > self.heard + seconds else None

    def usual_pause(self) -> float:
        """The time-weighted median of the pauses between messages, in seconds.

        Half of the time passes in pauses that are this long or longer. So a burst counts as one message.
        """
        pauses = np.sort([0.0, *self._pauses])
        elapsed = np.cumsum(pauses)
        return float(pauses[np.searchsorted(elapsed, elapsed[-1] / 2)])

    def _longest_pause(self) -> float:
        return max(SILENCE, _MISSED * self.usual_pause())

    def _note_pause(self, pause: float) -> None:
        """Record a pause, unless it is an outage, which must not lengthen the timeout.

        Two like pauses in a row are a new, slower rate.
        """
        last = self._overdue_pause
        self._overdue_pause = 0.0
        if not (self.is_streaming and pause > SILENCE and pause > self._longest_pause()):
            self._pauses.append(pause)
        elif pause <= Repeat.PERSON.value[1] and math.isclose(pause, last, rel_tol=0.2):
            self._pauses = deque([last, pause], _PAUSES)
        else:
            self._overdue_pause = pause
