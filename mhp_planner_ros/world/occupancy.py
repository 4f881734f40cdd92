"""The kernels that put a cloud's points into a grid, and take stale ones out."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import advance, dot, store, subtract, vector
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.world.silhouette import Silhouette, covers

_SHADOW_MEMORY = 5.0  # times as long as others are the points remembered that the arm may hide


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

    def silhouette(self, parts: Records, reaches: Array | float) -> Silhouette:
        """What of this grid lies within `reaches` of some `SHAPE` records."""
        return Silhouette.of(parts, reaches, self.corner, self.pitch, max(self.seen.shape))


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
        if seen[node] < np.float32(now) and not covers(known, node, point):
            if seen[node] == -math.inf:
                store(grid.nodes[count], node)
                count += 1
            seen[node] = now
    return count


@compiled
def forget(grid: Occupancy, count: int, shadow: Silhouette, now: float, memory: float) -> int:
    """Free the stale nodes. Returns the new `count`."""
    for index in range(count):
        i, j, k = grid.nodes[index, 0], grid.nodes[index, 1], grid.nodes[index, 2]
        age, place = now - grid.seen[i, j, k], advance(grid.corner, (i, j, k), grid.pitch)
        if age > memory and (age > _SHADOW_MEMORY * memory or not covers(shadow, (i, j, k), place)):
            grid.seen[i, j, k] = -math.inf
    return _gather(grid, count)


@compiled
def erase(grid: Occupancy, count: int, shapes: Silhouette) -> int:
    """Free the nodes within the shapes. Returns the new `count`."""
    for index in range(count):
        i, j, k = grid.nodes[index, 0], grid.nodes[index, 1], grid.nodes[index, 2]
        if covers(shapes, (i, j, k), advance(grid.corner, (i, j, k), grid.pitch)):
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
