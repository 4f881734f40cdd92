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
_WIDEST_ANGLE = math.radians(89)  # from the optical axis
_LEAST_RADIUS = 1e-9  # in focal lengths
_SOLVED = 1e-5  # in focal lengths


class Lens(NamedTuple):
    """A camera's focal lengths and centre in pixels, and its distortion.

    Attributes:
        distortion: OpenCV's k1, k2, p1, p2, k3, k4, k5 and k6; or for a fisheye, k1 to k4.
        is_fisheye: Whether a pixel's distance from the centre goes with its ray's angle, and not its tangent.
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    is_fisheye: bool = False


def depth_points(depth: Array, lens: Lens) -> Array:
    """Convert a depth image, in metres along z, to points of shape (height, width, 3).

    Only plus infinity says that nothing is there.

    Minus infinity says that something is too close to be measured, and stays the point's z.
    """
    points = np.empty((lens.height, lens.width, 3), np.float32)
    rays = _rays(lens)
    if lens.is_fisheye:
        depth = np.where(np.isnan(rays[..., 0]), np.nan, depth)
    _unproject(np.ascontiguousarray(depth, np.float32), rays, points)
    return points


def is_too_close(points: Array) -> Array:
    """For each point of a picture, whether its sensor says that something is too close to be measured."""
    return points[..., 2] == -math.inf


@lru_cache(maxsize=32)
def _rays(lens: Lens) -> Array:
    """Each pixel's x and y at a depth of 1."""
    rows, columns = np.indices((lens.height, lens.width))
    x, y = seen_x, seen_y = (columns - lens.cx) / lens.fx, (rows - lens.cy) / lens.fy
    if lens.is_fisheye:
        return _fisheye_rays(seen_x, seen_y, lens.distortion)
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


def _fisheye_rays(x: Array, y: Array, distortion: tuple[float, ...]) -> Array:
    """Invert r = a (1 + k1 a^2 + k2 a^4 + k3 a^6 + k4 a^8) for each ray's angle a, by Newton's method.

    A pixel that looks sideways or backwards has no depth along z, and gets NaN.
    """
    k1, k2, k3, k4 = distortion
    radius_at = np.polynomial.Polynomial([0, 1, 0, k1, 0, k2, 0, k3, 0, k4])
    slope_at = radius_at.deriv()
    radius = np.maximum(np.hypot(x, y), _LEAST_RADIUS)
    angle = np.minimum(radius, _WIDEST_ANGLE)
    with np.errstate(all="ignore"):
        for _ in range(_UNDISTORTING):
            angle = np.clip(angle - (radius_at(angle) - radius) / slope_at(angle), 0.0, _WIDEST_ANGLE)
        is_solved = np.abs(radius_at(angle) - radius) < _SOLVED
        stretch = np.where(is_solved, np.tan(angle) / radius, np.nan)
    return np.stack([x * stretch, y * stretch], axis=2).astype(np.float32)


@compiled
def _unproject(depth: Array, rays: Array, points: Array) -> None:
    for i in range(depth.shape[0]):
        for j in range(depth.shape[1]):
            z = min(depth[i, j], FAR) if depth[i, j] > 0 or depth[i, j] == -math.inf else math.nan
            points[i, j, 0] = rays[i, j, 0] * z
            points[i, j, 1] = rays[i, j, 1] * z
            points[i, j, 2] = z
