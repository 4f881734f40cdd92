"""Vector algebra for kernels. Vectors are tuples, which live in registers."""

import math
from typing import Any

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.jit import compiled

Vector = tuple[float, float, float]

#: A `Vector`, or an array of three numbers.
Triple = Any


@compiled
def vector(a: Triple) -> Vector:
    return a[0], a[1], a[2]


@compiled
def store(target: Triple, a: Triple) -> None:
    target[0], target[1], target[2] = a[0], a[1], a[2]


@compiled
def subtract(a: Triple, b: Triple) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scale(a: Triple, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def advance(a: Triple, direction: Triple, factor: float) -> Vector:
    """a + direction * factor."""
    return a[0] + direction[0] * factor, a[1] + direction[1] * factor, a[2] + direction[2] * factor


@compiled
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Triple, b: Triple) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@compiled
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def axis(frame: Record, index: int) -> Vector:
    """The x, y or z axis of any record that has `axes`."""
    return frame.axes[index, 0], frame.axes[index, 1], frame.axes[index, 2]


@compiled
def set_axis(frame: Record, index: int, a: Vector) -> None:
    frame.axes[index, 0], frame.axes[index, 1], frame.axes[index, 2] = a


@compiled
def turn_in(frame: Record, a: Triple) -> Vector:
    """Rotate a direction from the outer frame into `frame`'s own axes."""
    return dot(axis(frame, 0), a), dot(axis(frame, 1), a), dot(axis(frame, 2), a)


@compiled
def turn_out(frame: Record, a: Triple) -> Vector:
    """Rotate a direction from `frame`'s own axes into the outer frame."""
    return advance(advance(scale(axis(frame, 0), a[0]), axis(frame, 1), a[1]), axis(frame, 2), a[2])


@compiled
def point_out(frame: Record, a: Triple) -> Vector:
    """Transform a point from `frame` into the outer frame."""
    return advance(frame.position, turn_out(frame, a), 1.0)
