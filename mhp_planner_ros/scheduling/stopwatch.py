"""How long planning takes: in seconds of the wall clock, or in counted work.

Whatever has a time budget reads `now`, and whatever takes time calls `charge` with what it costs on an ordinary
core. The wall clock ignores the charges. `WorkClock` ignores the wall, so that one seed gives one run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter


class WallClock:
    """The time that really passes."""

    def now(self) -> float:
        return perf_counter()

    def charge(self, seconds: float) -> None:
        """Nothing: the work takes its own time."""


class WorkClock:
    """The time that has been charged."""

    def __init__(self) -> None:
        self._seconds = 0.0

    def now(self) -> float:
        return self._seconds

    def charge(self, seconds: float) -> None:
        self._seconds += seconds


Clock = WallClock | WorkClock

_WALL = WallClock()
_clock: ContextVar[Clock] = ContextVar("clock", default=_WALL)


def now() -> float:
    """Seconds since some moment."""
    return _clock.get().now()


def charge(seconds: float) -> None:
    """Count work that has been done."""
    _clock.get().charge(seconds)


@contextmanager
def using(clock: Clock) -> Iterator[None]:
    """Read and charge `clock` inside this."""
    token = _clock.set(clock)
    try:
        yield
    finally:
        _clock.reset(token)
