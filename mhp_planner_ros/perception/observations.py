"""What tracks have last shown, as the table of facts that goes with a scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.scene import Observations
from mhp_planner_ros.geometry.shapes import SHAPE, pack
from mhp_planner_ros.perception.track import Track


class LastSeen(NamedTuple):
    """`Observations` with absolute `times` in place of ages, so that they stay valid until the next one."""

    names: tuple[str, ...]
    shapes: Records
    times: Array
    facts: Array

    @staticmethod
    def of(tracks: Mapping[str, Track]) -> LastSeen:
        """Collect the last observation of each of `tracks`, with its shape grown by its sensing error."""
        observed = [track.last_seen for track in tracks.values()]
        shapes = pack(shape for shape, _, _ in observed)
        errors = np.array([error for _, error, _ in observed])
        shapes["radius"] += errors
        shapes["bound"] += errors
        return LastSeen(
            names=tuple(tracks),
            shapes=shapes,
            times=np.array([time for _, _, time in observed], float),
            facts=np.array([track.facts.value for track in tracks.values()], np.uint8),
        )

    def joined(self, other: LastSeen) -> LastSeen:
        """These observations, followed by those of `other`."""
        if not (self.names and other.names):
            return self if self.names else other
        return LastSeen(
            names=self.names + other.names,
            shapes=np.concatenate([self.shapes, other.shapes], dtype=SHAPE),
            times=np.concatenate([self.times, other.times]),
            facts=np.concatenate([self.facts, other.facts]),
        )

    def at(self, time: float) -> Observations:
        """These as `Observations`, with their ages at `time`."""
        return Observations(self.names, self.shapes, np.maximum(time - self.times, 0.0), self.facts)
