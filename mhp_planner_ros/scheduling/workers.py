"""How the planner hands slow work to its guide and its explorers, and never waits for them."""

from collections.abc import Callable
from time import perf_counter
from typing import Generic, Protocol, TypeVar

from mhp_planner_ros.scheduling import stopwatch

Task = TypeVar("Task", contravariant=True)
Result = TypeVar("Result")


class Worker(Protocol[Task, Result]):
    """Something that answers tasks later, or never."""

    def submit(self, task: Task, time: float) -> None:
        """Hand over a task at `time` on the planner's clock."""

    def collect(self, time: float) -> list[Result]:
        """The results that have come since the last call."""


class InlineWorker(Generic[Task, Result]):
    """Does each task at once, and keeps the result back for as long as it took, as if on a core of its own.

    Attributes:
        seconds, wall_seconds: The time of all its work, on the `stopwatch` and on the wall clock.
    """

    def __init__(self, work: Callable[[Task], Result]) -> None:
        self._work = work
        self.seconds = 0.0
        self.wall_seconds = 0.0
        self._pending: list[tuple[float, Result]] = []

    def submit(self, task: Task, time: float) -> None:
        """See `Worker`."""
        started = stopwatch.now()
        started_on_wall = perf_counter()
        result = self._work(task)
        took = stopwatch.now() - started
        self.seconds += took
        self.wall_seconds += perf_counter() - started_on_wall
        begins = max([time, *(due for due, _ in self._pending)])
        self._pending.append((begins + took, result))

    def collect(self, time: float) -> list[Result]:
        """See `Worker`."""
        ready = [result for due, result in self._pending if due <= time]
        del self._pending[: len(ready)]
        return ready
