"""Stops and faults, each of which holds the arm until someone resumes."""

import math

from mhp_planner_ros.motion.status import State, Status

#: The reason of the stop with which a graph ends.
STREAMER_ENDING = "the streamer is shutting down"


class Latch:
    """Holds the arm after a stop or a fault, until `resume` is called.

    Attributes:
        status: Why the arm may not move, or None. It names the first cause, also after that has cleared.
    """

    def __init__(self) -> None:
        self.status: Status | None = None
        self._lasting: dict[str, str] = {}
        self._last_stop = -math.inf

    def stop(self, reason: str, heard: float = -math.inf) -> None:
        """Hold the arm for a stop request, which was received at the time `heard`."""
        self.status = self.status or Status(State.STOPPED, reason)
        self._last_stop = heard

    def report(self, source: str, fault: str) -> None:
        """Set the lasting fault of `source` and hold the arm, or clear that fault if `fault` is empty."""
        if not fault:
            self._lasting.pop(source, None)
            return
        self._lasting[source] = fault
        self.trip(fault)

    def lasts(self, source: str) -> bool:
        """Whether something is still wrong with `source`."""
        return source in self._lasting

    def trip(self, fault: str) -> None:
        """Hold the arm for a fault, whether or not it lasts."""
        if self.status is None or self.status.state == State.STOPPED:
            self.status = Status(State.FAULT, fault)

    def resume(self, heard: float = math.inf) -> str:
        """Release the arm and return "", or return why it stays held.

        A stop that was received at the time `heard` or later wins over this request.
        """
        if heard <= self._last_stop:
            return "a stop came with this request or after it"
        if not self._lasting:
            self.status = None
        return "; ".join(self._lasting.values())
