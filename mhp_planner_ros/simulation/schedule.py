"""Which of a scenario's events are under way."""

import math
from collections import deque
from collections.abc import Iterable

from mhp_planner_ros.settings.events import Event, Kind


class Schedule:
    """Tracks which of a scenario's events are under way as its time advances.

    Attributes:
        begun, ended: The events that have, in the last `update`.
    """

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._coming = deque(sorted(events, key=lambda event: event.t))
        self._lasting: list[Event] = []
        self._newest: dict[Kind, Event] = {}
        self._next_change = -math.inf
        self.begun: list[Event] = []
        self.ended: list[Event] = []

    def update(self, time: float) -> None:
        """Go on to a time of the scenario."""
        self.begun = []
        self.ended = []
        if time < self._next_change:
            return
        while self._coming and self._coming[0].t <= time:
            self.begun.append(self._coming.popleft())
        self._lasting += self.begun
        self.ended = [event for event in self._lasting if event.end <= time]
        self._lasting = [event for event in self._lasting if time < event.end]
        self._newest = {event.event: event for event in self._lasting}
        changes = [event.end for event in self._lasting] + [self._coming[0].t if self._coming else math.inf]
        self._next_change = min(changes)

    def __contains__(self, kind: Kind) -> bool:
        return kind in self._newest

    def get(self, kind: Kind) -> Event | None:
        """The newest of this kind that lasts."""
        return self._newest.get(kind)

    def value(self, kind: Kind, default: float = 0.0) -> float:
        """The value of the newest event of this kind that lasts, or `default` if there is none."""
        event = self._newest.get(kind)
        return default if event is None or event.value is None else event.value
