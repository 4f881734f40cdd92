"""One guide or one set of explorers, for several goals that are under way at once."""

import math
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from mhp_planner_ros.scheduling.workers import Worker

Task = TypeVar("Task")
Result = TypeVar("Result")

_NUMBERS = 10**9  # that each client has for its tasks
_PATIENCE = 0.5  # seconds after which an unanswered task no longer holds up another client's


class SharedWorker(Generic[Task, Result]):
    """Gives the clients turns, since a worker in another process answers only the newest task.

    Tasks and results are named tuples with a `number`. A client that is alone never waits.
    """

    def __init__(self, worker: Worker[Task, Result]) -> None:
        self._worker = worker
        self._clients: WeakValueDictionary[int, _Client] = WeakValueDictionary()
        self._client_count = 0
        self._waiting: dict[int, Any] = {}  # each client's newest task, in the order of their turns
        self._open_number = 0  # that of the task which the worker has
        self._open_until = -math.inf

    def client(self) -> Worker[Task, Result]:
        """A worker that gets the results of its own tasks only."""
        client = _Client(self, self._client_count)
        self._clients[self._client_count] = client
        self._client_count += 1
        return client

    def submit(self, index: int, task: Any, time: float) -> None:
        """Queue the task of one client."""
        self._waiting[index] = task._replace(number=index * _NUMBERS + task.number) if index else task
        if index == self._open_number // _NUMBERS:  # it has given up its last one
            self._open_until = -math.inf
        self._hand_over(time)

    def deliver(self, time: float) -> None:
        """Pass each result that has come to its client."""
        results: list[Any] = self._worker.collect(time)
        for result in results:
            if result.number == self._open_number:
                self._open_until = -math.inf
            index, number = divmod(result.number, _NUMBERS)
            if client := self._clients.get(index):
                client.results.append(result._replace(number=number))
        self._hand_over(time)

    def _hand_over(self, time: float) -> None:
        if self._waiting and time > self._open_until:
            task = self._waiting.pop(next(iter(self._waiting)))
            self._open_number = task.number
            self._open_until = time + _PATIENCE
            self._worker.submit(task, time)


class _Client:
    """See `Worker`."""

    def __init__(self, shared: SharedWorker, index: int) -> None:
        self._shared = shared
        self._index = index
        self.results: list[Any] = []

    def submit(self, task: Any, time: float) -> None:
        self._shared.submit(self._index, task, time)

    def collect(self, time: float) -> list[Any]:
        self._shared.deliver(time)
        results = self.results
        self.results = []
        return results
