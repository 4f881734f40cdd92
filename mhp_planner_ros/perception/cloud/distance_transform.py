"""The Euclidean distance transform of a grid, up to a limit. SciPy's has none, and is far slower for it."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.jit import compiled


def distance_transform(occupied: Array, reach: int) -> Array:
    """Each node's distance to an occupied one, up to `reach` nodes, as `collision.field` reads it."""
    squares = ~occupied * np.uint16(reach * reach)
    for axis in (2, 1, 0):
        source = squares.reshape(-1, math.prod(occupied.shape[axis:]))
        squares = source.copy()
        _spread(source, math.prod(occupied.shape[axis + 1 :]), reach, squares)
    distances = np.empty(occupied.shape, np.uint8)
    _take_roots(squares.ravel(), distances.ravel())
    return distances


@compiled
def _spread(source: Array, stride: int, reach: int, target: Array) -> None:
    """Lower each squared distance to that by way of a neighbour along one axis: `stride` apart in a row."""
    for index in range(len(source)):
        row = source[index]  # iterating would hide from Numba that a row is contiguous
        if _least(row) < reach * reach:
            for offset in range(1, reach):
                shift = offset * stride
                toll = np.uint16(offset * offset)
                _lower(target[index][shift:], row, toll)
                _lower(target[index][:-shift], row[shift:], toll)


@compiled
def _least(values: Array) -> int:
    least = values[0]
    for i in range(len(values)):
        least = min(least, values[i])
    return least


@compiled
def _lower(target: Array, source: Array, toll: np.uint16) -> None:
    for i in range(len(target)):
        target[i] = min(target[i], np.uint16(source[i] + toll))


@compiled
def _take_roots(squares: Array, distances: Array) -> None:
    for i in range(len(squares)):
        distances[i] = np.sqrt(np.float32(squares[i])) * np.float32(STEPS)
