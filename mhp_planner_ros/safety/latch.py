"""Stops and faults, each of which holds the arm until someone resumes."""

import math

from mhp_planner_ros.motion.status import State, Status


class Latch:
    """Keeps the arm held until `resume`.

    Attributes:
        status: Why the arm may not move, or None. It names the first cause, also after that has cleared.
    """

    def __init__(self) -> None:
        self.status: Status | None = None
        self._lasting: dict[str, str] = {}
        self._last_stop = -math.inf

    def stop(self, reason: str, heard: float = -math.inf) -> None:
        """Hold the arm on a request that was `heard` at this time."""
        self.status = self.status or Status(State.STOPPED, reason)
        self._last_stop = heard

    def report(self, source: str, fault: str) -> None:
        """Say what is wrong with `source`: nothing, if `fault` is empty."""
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
        """Let the arm go, and return nothing; or return why not. A stop that is `heard` with it wins."""
        if heard <= self._last_stop:
            return "a stop came with this request or after it"
        if not self._lasting:
            self.status = None
        return "; ".join(self._lasting.values())
