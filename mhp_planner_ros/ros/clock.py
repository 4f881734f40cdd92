"""The process's one clock: the monotonic one, or under `use_sim_time` that of `/clock`."""

import time
from collections.abc import Callable

_UNDISTURBED = 5e-6  # seconds within which both clocks can be read
_READINGS = 5

_simulated: Callable[[float], float] | None = None
_epoch: float | None = None


def follow(simulated: Callable[[float], float]) -> None:
    """Use simulated time from now on, for both our time and ROS's. `simulated` answers as `now` does."""
    global _simulated, _epoch
    _simulated = simulated
    _epoch = 0.0


def lead() -> None:
    """Set ROS time for a process that publishes `/clock` itself.

    It counts from a second ago, since ROS takes zero for no time at all.
    """
    global _epoch
    _epoch = time.monotonic() - 1


def is_simulated() -> bool:
    """Whether this process takes its time from `/clock`."""
    return _simulated is not None


def now(ago: float = 0.0) -> float:
    """The time in seconds; or what it was so many seconds of the wall clock `ago`."""
    return time.monotonic() - ago if _simulated is None else _simulated(ago)


def ros_time(moment: float) -> float:
    """Convert a time on our clock to seconds of ROS time."""
    return moment - (_wall_epoch() if _epoch is None else _epoch)


def our_time(seconds: float) -> float:
    """The inverse of `ros_time`."""
    return seconds - ros_time(0.0)


def _wall_epoch() -> float:
    """The monotonic time at which the wall clock was zero.

    A process can be put aside for milliseconds between its readings of the two. So the wall clock is read
    between two readings of the other, and again if those lie far apart.
    """
    readings = []
    for _ in range(_READINGS):
        before = time.monotonic()
        wall = time.time()
        after = time.monotonic()
        readings.append((after - before, (before + after) / 2 - wall))
        if after - before < _UNDISTURBED:
            break
    return min(readings)[1]
