"""Interrupt a user's code that does not return."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_TICKS = 10  # of the timer, in one limit
_UNINTERRUPTED = 10.0  # times the limit for code that could not be interrupted: a pause may not be its fault


class Overdue(BaseException):
    """Raised when a `time_limit` is up.

    It is no `Exception`, so that user code does not catch it by accident.
    """


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `Overdue` inside a block that computes or waits for so long.

    It counts a timer's signals. Those that come while the process is not running merge into one, so a busy
    machine or a garbage collection is not held against the block. Signals reach only Python code in the main
    thread, and any other block is judged when it has ended.
    """
    is_main = threading.current_thread() is threading.main_thread()
    can_interrupt = is_main and signal.getsignal(signal.SIGALRM) is not None
    clock = time.thread_time if can_interrupt else time.perf_counter
    began = clock()
    if can_interrupt:
        with _alarm(seconds):
            yield
    else:
        yield
    if clock() - began > _UNINTERRUPTED * seconds:
        raise Overdue


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raise `Overdue` in the block after `seconds`, by SIGALRM.

    The program's own handler and timer, if it has them, are put back afterwards.
    """
    ticks = 0

    def on_tick(*_: object) -> None:
        nonlocal ticks
        ticks += 1
        if ticks % _TICKS == 0:  # not at each further tick, which could interrupt the cleaning up
            raise Overdue

    began = time.monotonic()
    delay, interval = signal.setitimer(signal.ITIMER_REAL, 0)
    handler = signal.signal(signal.SIGALRM, on_tick)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds / _TICKS, seconds / _TICKS)
        yield
    finally:
        try:
            signal.setitimer(signal.ITIMER_REAL, 0)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)  # again, if the last tick came just before that
            signal.signal(signal.SIGALRM, handler)
            if delay:
                signal.setitimer(signal.ITIMER_REAL, max(began + delay - time.monotonic(), 1e-6), interval)
    if ticks >= _TICKS:  # the block has caught it
        raise Overdue
