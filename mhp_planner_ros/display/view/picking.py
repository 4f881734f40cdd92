"""Which shape a click has hit.

viser can tell this itself, but its clickable meshes swallow the drags of any gizmo inside or behind them.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.surfaces import Surface
from mhp_planner_ros.geometry.shapes import Shape

_EDGE_ON = 1e-12  # square metres: a triangle that shows the ray no more is missed


def first_hit(shapes: Mapping[str, Shape], origin: ArrayLike, direction: ArrayLike) -> str:
    """The name of the first shape along a ray; or nothing."""
    start = np.asarray(origin, float)
    way = np.asarray(direction, float)
    distances = {name: _distance(shape, start, way) for name, shape in shapes.items()}
    return min((name for name in shapes if distances[name] < math.inf), key=distances.__getitem__, default="")


def _distance(shape: Shape, origin: Array, direction: Array) -> float:
    """The distance along a ray to a shape, in lengths of `direction`; infinite for a miss.

    It uses Möller and Trumbore's test of each triangle.
    """
    if np.linalg.norm(np.cross(shape.position - origin, direction)) > 2 * shape.bound * math.hypot(*direction):
        return math.inf
    a, b, c = Surface.of(shape).corners.transpose(1, 0, 2)
    p = np.cross(direction, c - a)
    q = np.cross(origin - a, b - a)
    area = (p * (b - a)).sum(axis=1)
    area[np.abs(area) < _EDGE_ON] = np.nan
    u, v, t = np.array([(p * (origin - a)).sum(axis=1), q @ direction, (q * (c - a)).sum(axis=1)]) / area
    return float(t[(u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0)].min(initial=math.inf))
