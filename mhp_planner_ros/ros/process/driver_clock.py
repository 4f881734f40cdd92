"""The clock of the driver's computer, which need not agree with ours."""

from collections import deque
from typing import Any

from builtin_interfaces.msg import Time

from mhp_planner_ros.ros import clock

_NANOSECONDS = 10**9
_REMEMBERED = 250  # stamps
_SAME_CLOCK = 3_000_000  # nanoseconds from a stamp to its arrival, at best
_NOISE = 50_000  # nanoseconds
_STEP = 20_000_000  # nanoseconds by which the clock must be set, for that to be told from a late message


class DriverClock:
    """Turns the driver's stamps into our times, and back.

    Two trajectories join only if their stamps agree to the microsecond. So the offset between the clocks is a
    whole number of nanoseconds, which a float of today's date could not hold. It changes only at rest, or
    when the driver's clock is set.
    """

    def __init__(self) -> None:
        self._leads = deque[int](maxlen=_REMEMBERED)
        self._offset = _our_offset()
        self._last_stamp = 0

    def hear(self, stamp: Any, arrived: float) -> bool:
        """Record a joint state's stamp and arrival time. Returns whether the offset has followed a clock step.

        A delay can neither date a message before the last, nor make it come sooner than the quickest.
        """
        stamped = _nanoseconds(stamp)
        if not stamped:
            return False
        lead = stamped - round(arrived * _NANOSECONDS)
        is_early = lead > self._offset + _STEP and lead > max(self._leads, default=lead) + _STEP
        has_stepped = is_early or stamped < self._last_stamp - _STEP
        self._last_stamp = stamped
        offset = self._offset
        if has_stepped:
            self._leads.clear()
        self._leads.append(lead)
        if has_stepped:
            self.settle()
        return self._offset != offset

    def settle(self) -> None:
        """Take the offset that the quickest of the recent joint states shows. Call it while the arm rests."""
        offset = _our_offset()
        if self._leads and not clock.is_simulated() and not -_NOISE < offset - max(self._leads) < _SAME_CLOCK:
            offset = max(self._leads)
        if abs(offset - self._offset) > _NOISE:
            self._offset = offset

    def our_time(self, stamp: Any) -> float:
        """One of its stamps, in seconds on our clock."""
        return (_nanoseconds(stamp) - self._offset) / _NANOSECONDS

    def stamp(self, time: float) -> Time:
        """The inverse of `our_time`."""
        seconds, nanoseconds = divmod(round(time * _NANOSECONDS) + self._offset, _NANOSECONDS)
        return Time(sec=seconds, nanosec=nanoseconds)


def _our_offset() -> int:
    return round(clock.ros_time(0.0) * _NANOSECONDS)


def _nanoseconds(stamp: Any) -> int:
    return stamp.sec * _NANOSECONDS + stamp.nanosec
