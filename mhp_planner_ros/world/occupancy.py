"""The kernels that put a cloud's points into a grid, and take stale ones out."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.distance import distance_to
from mhp_planner_ros.geometry.vectors import Vector, advance, dot, store, subtract, vector
from mhp_planner_ros.jit import compiled, inlined

_SHADOW = 0.3  # metres around the arm in which it may hide points from the sensor...
_SHADOW_MEMORY = 5.0  # ...which are therefore remembered this many times as long


class Occupancy(NamedTuple):
    """Attributes:
    seen: For each node, when a point last lay on it; minus infinity if it is free.
    nodes: Begins with the indices of the occupied nodes, so that no kernel has to search the grid.
    extent: The least of those indices, and the greatest.
    """

    corner: Array
    pitch: float
    seen: Array
    nodes: Array
    extent: Array

    @staticmethod
    def empty(corner: Array, size: Array, pitch: float) -> "Occupancy":
        """A free grid that covers a box."""
        seen = np.full(np.ceil(size / pitch).astype(int) + 1, -np.inf, np.float32)
        return Occupancy(corner, pitch, seen, np.empty((seen.size, 3), np.int32), np.zeros((2, 3), int))


class Silhouette(NamedTuple):
    """Shapes in the world, and the corners of a box around them."""

    parts: Records
    box: Array

    @staticmethod
    def of(parts: Records) -> "Silhouette":
        """From `SHAPE` records."""
        centres, bounds = parts["position"], parts["bound"][:, None]
        corners = (
            (centres - bounds).min(axis=0, initial=np.inf),
            (centres + bounds).max(axis=0, initial=-np.inf),
        )
        return Silhouette(parts, np.array(corners))


@compiled
def mark(grid: Occupancy, count: int, points: Array, T: Array, known: Silhouette, now: float) -> int:
    """Occupy the nodes of the points outside what is `known`. Returns the new `count` of occupied nodes.

    Args:
        T: From the points' frame to the world.
    """
    seen, scale = grid.seen, 1 / grid.pitch
    for index in range(len(points)):
        local = vector(points[index])
        point = dot(T[0], local) + T[0, 3], dot(T[1], local) + T[1, 3], dot(T[2], local) + T[2, 3]
        x, y, z = subtract(point, grid.corner)
        x, y, z = x * scale + 0.5, y * scale + 0.5, z * scale + 0.5
        if not (0 <= x < seen.shape[0] and 0 <= y < seen.shape[1] and 0 <= z < seen.shape[2]):  # or NaN
            continue
        node = int(x), int(y), int(z)
        if seen[node] < np.float32(now) and not _is_near(known, point, 0.0):
            if seen[node] == -math.inf:
                store(grid.nodes[count], node)
                count += 1
            seen[node] = now
    return count


@compiled
def forget(grid: Occupancy, count: int, arm: Silhouette, now: float, memory: float) -> int:
    """Free the stale nodes. Returns the new `count`."""
    for index in range(count):
        i, j, k = grid.nodes[index, 0], grid.nodes[index, 1], grid.nodes[index, 2]
        age, place = now - grid.seen[i, j, k], advance(grid.corner, (i, j, k), grid.pitch)
        if age > memory and (age > _SHADOW_MEMORY * memory or not _is_near(arm, place, _SHADOW)):
            grid.seen[i, j, k] = -math.inf
    return _gather(grid, count)


@compiled
def erase(grid: Occupancy, count: int, shapes: Silhouette, reach: float) -> int:
    """Free the nodes within `reach` of the shapes. Returns the new `count`."""
    for index in range(count):
        i, j, k = grid.nodes[index, 0], grid.nodes[index, 1], grid.nodes[index, 2]
        if _is_near(shapes, advance(grid.corner, (i, j, k), grid.pitch), reach):
            grid.seen[i, j, k] = -math.inf
    return _gather(grid, count)


@compiled
def _gather(grid: Occupancy, count: int) -> int:
    """Drop the freed nodes from the list, and find the extent of the others."""
    kept = 0
    low = high = 0, 0, 0
    for index in range(count):
        i, j, k = grid.nodes[index, 0], grid.nodes[index, 1], grid.nodes[index, 2]
        if grid.seen[i, j, k] == -math.inf:
            continue
        if not kept:
            low = high = i, j, k
        low = min(low[0], i), min(low[1], j), min(low[2], k)
        high = max(high[0], i), max(high[1], j), max(high[2], k)
        store(grid.nodes[kept], (i, j, k))
        kept += 1
    store(grid.extent[0], low)
    store(grid.extent[1], high)
    return kept


@inlined
def _is_near(shapes: Silhouette, point: Vector, reach: float) -> bool:
    for axis in range(3):
        if not shapes.box[0, axis] - reach <= point[axis] <= shapes.box[1, axis] + reach:
            return False
    for index in range(len(shapes.parts)):
        part = shapes.parts[index]
        offset = subtract(point, part.position)
        if dot(offset, offset) < (part.bound + reach) ** 2 and distance_to(part, point) < reach:
            return True
    return False
