"""What the arm remembers of its earlier goals, so that it goes the same way again."""

import math
from collections import deque

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.sources.repeat.store import Arrival, TripStore
from mhp_planner_ros.sources.repeat.trip import SAME_END, Trip, fingerprint_of

_MOST_TRIPS = 1000
_MOST_ENDS = 1000
_DECIMALS = 3  # of the joint values between which a trip is planned
_AT_END = 0.012  # radians from its last goal within which the arm counts as there


def rounded(q: Array, arm: ArmModel) -> Array:
    """Joint values without the last digits, which differ from run to run."""
    return np.clip(np.round(q, _DECIMALS), np.minimum(arm.lower, q), np.maximum(arm.upper, q)) + 0.0


class TripMemory:
    """The latest trips, and the configuration that the arm has taken for each of its latest poses."""

    def __init__(self) -> None:
        self._trips = deque[Trip](maxlen=_MOST_TRIPS)
        self._ends: dict[str, Array] = {}
        self._last_end: Array | None = None
        self._store: TripStore | None = None

    def keep_in(self, store: TripStore) -> None:
        """Take what an earlier run has left in a `store`, and leave all that is new there too."""
        for entry in store.read():
            if isinstance(entry, Trip):
                self.add(entry)
            else:
                self.note_arrival(entry)
        self._last_end = None  # the arm may have been moved since
        self._store = store

    def nominal_start(self, q: Array, arm: ArmModel) -> Array:
        """Where an arm that rests at `q` is meant to be. One that is a hair off must not choose another way."""
        ends = self._ends.values() if self._last_end is None else [self._last_end]
        near = [end for end in ends if np.abs(q - end).max() < _AT_END]
        return rounded(min(near, key=lambda end: math.dist(q, end), default=q), arm)

    def note_arrival(self, arrival: Arrival) -> None:
        """Hear that the arm has reached a target."""
        before = self._ends.pop(arrival.target, None)
        self._ends[arrival.target] = arrival.end
        self._last_end = arrival.end
        if len(self._ends) > _MOST_ENDS:
            del self._ends[next(iter(self._ends))]
        if self._store is not None and (before is None or math.dist(before, arrival.end) > SAME_END):
            self._store.write(arrival)

    def end_for(self, target: str) -> Array | None:
        """The configuration by which the arm last reached a target."""
        return self._ends.get(target)

    def add(self, trip: Trip) -> None:
        """Remember a trip."""
        self._trips.append(trip)
        if self._store is not None:
            self._store.write(trip)

    def trips(self, start: Array, goals: Array, fixed: Checker, is_leg: bool = False) -> list[Trip]:
        """Those from `start` to any of the `goals`. One for this very cell comes first, and then the oldest."""
        found = [
            trip
            for trip in self._trips
            if trip.is_leg == is_leg
            and math.dist(trip.waypoints[0], start) < SAME_END
            and np.abs(goals - trip.waypoints[-1]).max(axis=1).min() < SAME_END
        ]
        fingerprint = fingerprint_of(fixed) if found else 0
        return sorted(found, key=lambda trip: trip.fingerprint != fingerprint)
