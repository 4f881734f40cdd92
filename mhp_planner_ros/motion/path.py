"""A path in joint space: waypoints joined by straight lines, addressed by arc length."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array

_SURPRISE = 0.2  # radians beside a path that weigh as much as one along it from an expected place


class Path:
    """A polyline in joint space, addressed by arc length.

    Attributes:
        waypoints: Shape (count, joints), at least two.
        arcs: The arc length at each waypoint, in radians.
    """

    def __init__(self, waypoints: ArrayLike) -> None:
        self.waypoints = np.array(waypoints, float)
        self._edges = np.diff(self.waypoints, axis=0)
        self._lengths = np.maximum(np.linalg.norm(self._edges, axis=1), 1e-12)
        self.arcs = np.concatenate([[0.0], np.cumsum(self._lengths)])

    @property
    def length(self) -> float:
        """The total arc length, in radians."""
        return float(self.arcs[-1])

    def at(self, arcs: ArrayLike) -> Array:
        """The configuration at an arc length, or at each of several. Beyond the ends it is the end."""
        place = np.interp(np.asarray(arcs, float), self.arcs, np.arange(len(self.arcs)))
        edge = np.minimum(place.astype(int), len(self._edges) - 1)
        return self.waypoints[edge] + (place - edge)[..., None] * self._edges[edge]

    def between(self, start: float, end: float = math.inf) -> Array:
        """The waypoints of a stretch of this path."""
        return np.vstack(
            [
                self.at(start),
                self.waypoints[1:-1][(self.arcs[1:-1] > start) & (self.arcs[1:-1] < end)],
                self.at(end),
            ]
        )

    def evenly(self, start: float, end: float, spacing: float) -> Array:
        """Configurations at most `spacing` apart along a stretch, its ends included."""
        return self.at(np.linspace(start, end, math.ceil(max(end - start, 0) / spacing) + 1))

    def project(self, q: Array, start: float, end: float, expected: float | None = None) -> float:
        """The arc length of the point nearest to `q` on a stretch.

        Where the path doubles back on itself, it is the one that is nearer to the `expected` arc length.
        """
        along = np.einsum("ij,ij->i", q - self.waypoints[:-1], self._edges) / self._lengths
        arcs = np.clip(self.arcs[:-1] + np.clip(along, 0, self._lengths), start, end)
        surprises = 0.0 if expected is None else _SURPRISE * np.abs(arcs - expected)
        return float(arcs[np.argmin(np.linalg.norm(self.at(arcs) - q, axis=1) + surprises)])

    def schedule(self, velocity: Array) -> Array:
        """The time at each waypoint, if on each edge the slowest joint is at its limit."""
        return np.concatenate([[0.0], np.cumsum(np.max(np.abs(self._edges) / velocity, axis=1) + 1e-12)])
