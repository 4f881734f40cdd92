"""From a depth image to points in its camera's optical frame: x to the right, y down and z ahead."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled

#: Metres at which a pixel's point is put if it has seen nothing within its range.
FAR = 500.0

_UNDISTORTING = 12  # iterations


class Lens(NamedTuple):
    """A pinhole camera's focal lengths and centre in pixels, and OpenCV's k1, k2, p1, p2, k3, k4, k5 and k6."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()


def depth_points(depth: Array, lens: Lens) -> Array:
    """Convert a depth image, in metres along z, to points of shape (height, width, 3).

    Only plus infinity says that nothing is there.

    Minus infinity says that something is too close to be measured, and stays the point's z.
    """
    points = np.empty((lens.height, lens.width, 3), np.float32)
    _unproject(np.ascontiguousarray(depth, np.float32), _rays(lens), points)
    return points


def is_too_close(points: Array) -> Array:
    """For each point of a picture, whether its sensor says that something is too close to be measured."""
    return points[..., 2] == -math.inf


@lru_cache(maxsize=32)
def _rays(lens: Lens) -> Array:
    """Each pixel's x and y at a depth of 1."""
    rows, columns = np.indices((lens.height, lens.width))
    x, y = seen_x, seen_y = (columns - lens.cx) / lens.fx, (rows - lens.cy) / lens.fy
    k1, k2, p1, p2, k3, k4, k5, k6 = (*lens.distortion, *[0.0] * 8)[:8]
    with np.errstate(all="ignore"):
        for _ in range(_UNDISTORTING * any(lens.distortion)):
            r = x * x + y * y
            shrink = (1 + r * (k4 + r * (k5 + r * k6))) / (1 + r * (k1 + r * (k2 + r * k3)))
            x, y = (
                (seen_x - 2 * p1 * x * y - p2 * (r + 2 * x * x)) * shrink,
                (seen_y - 2 * p2 * x * y - p1 * (r + 2 * y * y)) * shrink,
            )
        return np.stack([x, y], axis=2).astype(np.float32)


@compiled
def _unproject(depth: Array, rays: Array, points: Array) -> None:
    for i in range(depth.shape[0]):
        for j in range(depth.shape[1]):
            z = min(depth[i, j], FAR) if depth[i, j] > 0 or depth[i, j] == -math.inf else math.nan
            points[i, j, 0] = rays[i, j, 0] * z
            points[i, j, 1] = rays[i, j, 1] * z
            points[i, j, 2] = z
