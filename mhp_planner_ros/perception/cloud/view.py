"""What one picture says of any place: that its rays have passed through, that they ended before, or nothing.

It keeps the nearest return in each direction, on the faces of a cube round the sensor. So any sensor will do.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import Vector, dot, norm, subtract, vector
from mhp_planner_ros.jit import compiled, inlined

#: Standard deviations of a camera's noise that are allowed for.
SIGMAS = 3.0

_SURVEY = 24  # bins along a face, to find how dense the rays are
_SURVEYED = 8000  # points for that
_RAYS = 1.5  # along a bin
_FINEST = 192  # bins along a face
_COARSEST = 24  # bins along a face
_WIDEST = 12  # bins to either side: a place that looks wider is too near to be judged
_AT_THE_LENS = 1e-4  # metres: where a ray ends that says nothing


class Evidence(IntEnum):
    """What a picture says of a place: nothing, that it is hidden or occupied, or that it is empty."""

    NONE = 0
    HIDDEN = 1  # or occupied
    EMPTY = 2


class View(NamedTuple):
    """One picture as a cube map of ranges round its sensor, to look up which places it shows to be empty.

    Attributes:
        ranges: Shape (6, bins, bins), in metres; infinite where no ray has come back.
        eye, axes: The sensor's position, and its axes as rows.
        noise: The standard deviation of a range of 1 m.
        blur: The metres and radians by which the sensor's pose may be wrong.
    """

    ranges: Array
    eye: Array
    axes: Array
    noise: float
    blur: tuple[float, float] = (0.0, 0.0)

    @staticmethod
    def of(points: Array, T: Array, noise: float, blur: tuple[float, float] = (0.0, 0.0)) -> "View":
        """Build the view from points in the frame of a sensor at the pose `T`.

        The points have shape (count, 3) or (height, width, 3).
        """
        picture = points if points.ndim == 3 else points[None]
        points = points.reshape(-1, 3)
        survey = np.full((6, _SURVEY, _SURVEY), np.inf, np.float32)
        stride = 1 + 2 * (len(points) // (2 * _SURVEYED))
        rays = _project(points, stride, survey) * stride
        bins = _SURVEY * math.sqrt(rays / max(np.isfinite(survey).sum(), 1)) / _RAYS
        ranges = np.full((6, *[int(np.clip(bins, _COARSEST, _FINEST))] * 2), np.inf, np.float32)
        _project(points, 1, ranges)
        _stop_beside_gaps(picture, ranges)
        return View(ranges, T[:3, 3].copy(), T[:3, :3].T.copy(), noise, blur)

    def evidence(self, points: Array, radius: float) -> Array:
        """The `Evidence` for a ball of `radius` metres round each of some `points` in the world."""
        found = np.empty(len(points), np.uint8)
        _judge(self, np.ascontiguousarray(points, np.float32), float(radius), found)
        return found


@inlined
def _bin(direction: Vector, bins: int) -> tuple[int, int, int, float]:
    """The face, the bin on it, and the depth along that face's axis."""
    x, y, z = direction
    face = 2
    depth = z
    u = x
    v = y
    if abs(x) > max(abs(y), abs(z)):
        face = 0
        depth = x
        u = y
        v = z
    elif abs(y) > abs(z):
        face = 1
        depth = y
        u = x
        v = z
    half = 0.49999 * bins / abs(depth)
    return face + 3 * (depth < 0), int(u * half + bins / 2), int(v * half + bins / 2), abs(depth)


@compiled
def _project(points: Array, stride: int, ranges: Array) -> int:
    """Write every `stride`th point's range into the cube map, and return how many of those were valid."""
    count = 0
    for n in range(0, len(points), stride):
        distance = norm(vector(points[n]))
        if 1e-6 < distance < 1e6:
            face, i, j, _ = _bin(vector(points[n]), ranges.shape[1])
            ranges[face, i, j] = min(ranges[face, i, j], distance)
            count = count + 1
    return count


@inlined
def _has_returned(picture: Array, i: int, j: int) -> bool:
    return 1e-6 < abs(picture[i, j, 0]) + abs(picture[i, j, 1]) + abs(picture[i, j, 2]) < 1e6


@compiled
def _stop_beside_gaps(picture: Array, ranges: Array) -> None:
    """End the rays beside each gap in the picture at the lens, so that they clear nothing.

    A ray beside something too close, too dark or too bright has only grazed it, and says nothing of it.

    Every camera loses single pixels. So a gap takes three in a line, unless the sensor says what it is.
    """
    height, width, _ = picture.shape
    for i in range(height):
        for j in range(width):
            if _has_returned(picture, i, j):
                continue
            is_gap = picture[i, j, 2] == -math.inf
            if 0 < i < height - 1 and 0 < j < width - 1:
                for a, b in ((0, 1), (1, 0), (1, 1), (1, -1)):
                    is_gap |= not (_has_returned(picture, i + a, j + b) | _has_returned(picture, i - a, j - b))
            for row in range(max(i - 1, 0), min(i + 2, height) if is_gap else 0):
                for column in range(max(j - 1, 0), min(j + 2, width)):
                    if _has_returned(picture, row, column):
                        face, u, v, _ = _bin(vector(picture[row, column]), ranges.shape[1])
                        ranges[face, u, v] = _AT_THE_LENS


@inlined
def evidence_at(view: View, point: Vector, radius: float) -> int:
    """The `Evidence` for one ball. It is empty only if each ray that has met it has gone well beyond."""
    offset = subtract(point, view.eye)
    bins = view.ranges.shape[1]
    distance = norm(offset)
    if not distance > radius:
        return Evidence.NONE
    face, i, j, depth = _bin(
        (dot(view.axes[0], offset), dot(view.axes[1], offset), dot(view.axes[2], offset)), bins
    )
    radius += view.blur[0] + view.blur[1] * distance
    beyond = distance + radius + SIGMAS * view.noise * distance**2
    width = math.ceil(radius * distance / depth**2 * bins / 2)
    if view.ranges[face, i, j] == math.inf:
        return Evidence.NONE
    if view.ranges[face, i, j] < beyond or width > _WIDEST:
        return Evidence.HIDDEN
    for a in range(max(i - width, 0), min(i + width + 1, bins)):
        for b in range(max(j - width, 0), min(j + width + 1, bins)):
            if view.ranges[face, a, b] < beyond:
                return Evidence.HIDDEN
    return Evidence.EMPTY


@compiled
def _judge(view: View, points: Array, radius: float, found: Array) -> None:
    for n in range(len(points)):
        found[n] = evidence_at(
            view, (np.float64(points[n, 0]), np.float64(points[n, 1]), np.float64(points[n, 2])), radius
        )
