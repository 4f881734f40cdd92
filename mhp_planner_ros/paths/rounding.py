"""Round the corners of a polyline: as widely as speed asks, and more tightly where something is in the way."""

import numpy as np

from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.paths.smooth_path import SmoothPath

_FEWEST_PIECES = 5
_MOST_PIECES = 400  # unless it has been tightened
_TIGHTEST = 1e-4  # radians between control points
_WIDENING = 0.4  # radians by which their spacing grows in each radian from a tight place


class Rounding:
    """A B-spline whose control points lie on a polyline. The closer they are, the less it cuts a corner."""

    def __init__(self, polyline: Path, limits: Limits) -> None:
        self._polyline = polyline
        turning_radius = float(np.median(limits.velocity**2 / limits.acceleration))
        self._widest = min(
            max(turning_radius, polyline.length / _MOST_PIECES), polyline.length / _FEWEST_PIECES
        )
        self._tight_places: list[tuple[float, float]] = []  # an arc length, and the spacing there

    def path(self) -> SmoothPath:
        """The rounded path."""
        length = self._polyline.length
        arcs = [0.0]
        while arcs[-1] < length:
            arcs.append(arcs[-1] + self._spacing_at(arcs[-1]))
        last = len(arcs) - 1 - (arcs[-1] - length) / (arcs[-1] - arcs[-2])
        even = np.interp(np.linspace(0.0, last, len(arcs)), np.arange(len(arcs)), arcs)
        controls = self._polyline.at(even)
        controls[-1] = self._polyline.waypoints[-1]
        return SmoothPath.within(controls)

    def tighten(self, arc: float) -> bool:
        """Keep closer to the polyline round an arc length. Returns False if it is as close there as can be."""
        spacing = self._spacing_at(arc) / 2
        self._tight_places.append((arc, spacing))
        return spacing > _TIGHTEST

    def _spacing_at(self, arc: float) -> float:
        near_places = (spacing + _WIDENING * abs(arc - place) for place, spacing in self._tight_places)
        return min([self._widest, *near_places])
