"""A path in joint space that has a curvature everywhere, so that it can be followed without stopping."""

from __future__ import annotations

import math

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.paths.tracing import FEWEST, SPACING
from mhp_planner_ros.safety.gate.clearance import Clearance

# From four control points to the coefficients of a uniform B-spline's piece, the highest power first.
_BASIS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6


class SmoothPath:
    """The cubic spline through some distinct configurations.

    Attributes:
        arcs: About the arc length at each of them, in radians.
        at: Gives the configuration at an arc, or at each of several; with an order, that derivative.
    """

    def __init__(self, points: Array, spline: scipy.interpolate.PPoly | None = None) -> None:
        self.points = points
        self.at = scipy.interpolate.CubicSpline(Path(points).arcs, points) if spline is None else spline
        self.arcs = self.at.x

    @staticmethod
    def within(controls: Array) -> SmoothPath:
        """The uniform B-spline of these control points, from the first to the last. It stays in their hull.

        Its `arcs` are even, and so are arc lengths only on average: it slows down where the points crowd.
        """
        pieces = len(controls) - 1
        spacing = path_length(controls) / pieces
        padded = np.concatenate(
            [2 * controls[:1] - controls[1:2], controls, 2 * controls[-1:] - controls[-2:-1]]
        )
        fours = np.array([padded[first : first + pieces] for first in range(4)]) - controls[:-1]
        cubics = (_BASIS @ fours.reshape(4, -1)).reshape(fours.shape) / spacing ** np.arange(3, -1, -1)[
            :, None, None
        ]
        cubics[3] += controls[:-1]
        points = np.concatenate([controls[:1], cubics[3, 1:], controls[-1:]])
        return SmoothPath(
            points, scipy.interpolate.PPoly.construct_fast(cubics, spacing * np.arange(pieces + 1))
        )

    @staticmethod
    def over(arcs: Array, points: Array) -> SmoothPath:
        """The path that is at each of some configurations at a given one of these rising `arcs`."""
        return SmoothPath(points, scipy.interpolate.CubicSpline(arcs, points))

    @staticmethod
    def through(waypoints: Array) -> SmoothPath:
        """The path through some waypoints, with points close enough for blending."""
        rough = SmoothPath(waypoints[np.append(True, np.diff(Path(waypoints).arcs) > 1e-9)])
        return SmoothPath(rough.between(0.0, rough.length))

    @property
    def length(self) -> float:
        """In radians."""
        return float(self.arcs[-1])

    def between(self, start: float, end: float) -> Array:
        """Configurations along a stretch, at least as dense as its own."""
        return self.at(self.arcs_between(start, end))

    def arcs_between(self, start: float, end: float) -> Array:
        """The arc lengths of those."""
        first, last = np.interp((start, end), self.arcs, np.arange(len(self.arcs)))
        count = max(math.ceil(last - first), math.ceil((end - start) / SPACING), FEWEST)
        if len(self.arcs) <= FEWEST:
            return np.linspace(start, end, count + 1)
        return np.interp(np.linspace(first, last, count + 1), np.arange(len(self.arcs)), self.arcs)

    def part(self, start: float, end: float) -> SmoothPath:
        """A stretch as a path of its own, with points close enough for blending."""
        arcs = self.arcs_between(start, end)
        return SmoothPath.over(arcs - start, self.at(arcs))

    def first_violation(self, clearance: Clearance, start: float = 0.0, end: float = math.inf) -> float:
        """The first arc of a stretch at which it breaks a margin or a constraint; or infinity."""
        first, last = np.searchsorted(self.arcs, (start + 1e-6, end), "right")
        arcs = np.append(start, self.arcs[first : last + 1])
        if len(arcs) == 1:
            return math.inf
        return clearance.first_breach(Trajectory(arcs, self.at(arcs), self.at(arcs, 1)))
