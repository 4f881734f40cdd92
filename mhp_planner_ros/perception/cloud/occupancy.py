"""The kernels that put a cloud's points into a grid, and take them out again."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import Vector, advance, store, subtract, vector
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.perception.cloud.silhouette import Node, Silhouette, covers
from mhp_planner_ros.perception.cloud.view import Evidence, View, evidence_at

_SHADOW_MEMORY = 5.0  # times as long as others are the points remembered that the arm may hide


class Occupancy(NamedTuple):
    """An occupancy grid whose nodes are `pitch` metres apart, with the first at `corner`.

    Attributes:
        seen: For each node, when a point last lay on it; minus infinity if it is free.
        sensors: For each occupied node, the number of the sensor that saw that point.
        doubtful: For each occupied node, whether it has only been seen beside a mover, whose it may be.
        nodes: Begins with the indices of the `used[0]` occupied nodes, so that no kernel has to search
            the grid.
    """

    corner: Array
    pitch: float
    seen: Array
    sensors: Array
    doubtful: Array
    nodes: Array
    used: Array

    @staticmethod
    def empty(corner: Array, size: Array, pitch: float) -> "Occupancy":
        """A free grid that covers a box."""
        seen = np.full(np.ceil(size / pitch).astype(int) + 1, -np.inf, np.float32)
        sensors = np.zeros(seen.shape, np.uint8)
        nodes = np.empty((seen.size, 3), np.int32)
        return Occupancy(corner, pitch, seen, sensors, np.zeros(seen.shape, bool), nodes, np.zeros(1, int))

    def moved_to(self, other: "Occupancy") -> "Occupancy":
        """Give these nodes to a free grid that covers this one, and return that."""
        old = tuple(self.occupied.T)
        nodes = np.round((self.corner + self.pitch * self.occupied - other.corner) / other.pitch).astype(int)
        nodes = np.clip(nodes, 0, np.array(other.seen.shape) - 1)
        np.maximum.at(other.seen, tuple(nodes.T), self.seen[old])
        other.sensors[tuple(nodes.T)] = self.sensors[old]
        nodes = np.unique(nodes, axis=0)
        other.nodes[: len(nodes)] = nodes
        other.used[0] = len(nodes)
        return other

    @property
    def occupied(self) -> Array:
        """The indices of the occupied nodes, shape (count, 3)."""
        return self.nodes[: self.used[0]]

    def since(self, count: int) -> "Occupancy":
        """The same grid, with a list of its own that lacks the first `count` nodes."""
        return self._replace(nodes=self.occupied[count:].copy(), used=self.used - count)

    def silhouette(self, parts: Records, reach: float) -> Silhouette:
        """What of this grid lies within `reach` of some `SHAPE` records."""
        return Silhouette.of(parts, reach, self.corner, self.pitch, max(self.seen.shape))


@compiled
def mark(grid: Occupancy, points: Array, now: float, sensor: int) -> None:
    """Occupy the nodes of some points in the world."""
    for index in range(len(points)):
        node = _nearest(grid, vector(points[index]))
        if node[0] >= 0:
            _occupy(grid, node, now, sensor)


@compiled
def mark_doubtful(grid: Occupancy, points: Array, now: float, sensor: int) -> None:
    """`mark`, for points beside a mover. A node that has been seen with none near it stays sure."""
    for index in range(len(points)):
        node = _nearest(grid, vector(points[index]))
        if node[0] >= 0:
            is_doubtful = grid.seen[node] == -math.inf or grid.doubtful[node]
            _occupy(grid, node, now, sensor)
            grid.doubtful[node] = is_doubtful


@compiled
def look_up(grid: Occupancy, points: Array, around: int, is_sure: bool, found: Array) -> None:
    """Write whether each point's node is occupied, or one within so many nodes of it.

    With `is_sure`, doubtful nodes do not count.
    """
    size_x, size_y, size_z = grid.seen.shape
    for index in range(len(points)):
        i, j, k = _nearest(grid, vector(points[index]))
        found[index] = False
        for x in range(max(i - around, 0), min(i + around + 1, size_x) if i >= 0 else 0):
            for y in range(max(j - around, 0), min(j + around + 1, size_y)):
                for z in range(max(k - around, 0), min(k + around + 1, size_z)):
                    found[index] |= grid.seen[x, y, z] > -math.inf and not (is_sure and grid.doubtful[x, y, z])


@inlined
def _nearest(grid: Occupancy, point: Vector) -> Node:
    """The indices of the node nearest to `point`, or all -1 outside the grid."""
    x, y, z = advance((0.5, 0.5, 0.5), subtract(point, grid.corner), 1 / grid.pitch)
    is_in = 0 <= x < grid.seen.shape[0] and 0 <= y < grid.seen.shape[1] and 0 <= z < grid.seen.shape[2]
    return (int(x), int(y), int(z)) if is_in else (-1, -1, -1)


@compiled
def clear_by_rays(grid: Occupancy, view: View, radius: float) -> None:
    """Free the nodes that rays have passed through.

    All rays within `radius` of a node must have passed, which they never do right beside the arm or a table.
    So that a mover leaves no trail there, one ray is enough for a doubtful node.
    """
    for index in range(grid.used[0]):
        node = _node(grid, index)
        place = advance(grid.corner, node, grid.pitch)
        if evidence_at(view, place, 0.0 if grid.doubtful[node] else radius) == Evidence.EMPTY:
            grid.seen[node] = -math.inf
    drop_freed(grid)


@compiled
def clear_at_the_edge(grid: Occupancy, view: View, radius: float, sensor: int, still_since: float) -> None:
    """Free the nodes just outside a camera's view that stand for points which it saw just inside.

    No ray ever meets such a node, so the corners of its cell are judged. That holds only for what this sensor
    has seen since it last moved, since any other point may lie in the part of the cell that it cannot see.
    """
    for index in range(grid.used[0]):
        node = _node(grid, index)
        place = advance(grid.corner, node, grid.pitch)
        if grid.sensors[node] != sensor or grid.seen[node] < still_since:
            continue
        if evidence_at(view, place, 0.0) == Evidence.NONE and _is_empty_in_view(
            view, place, grid.pitch, radius
        ):
            grid.seen[node] = -math.inf
    drop_freed(grid)


@compiled
def _is_empty_in_view(view: View, centre: Vector, pitch: float, radius: float) -> bool:
    """Whether rays have passed through some corner of a cell, and ended before none."""
    is_empty = False
    for x in (-0.5, 0.5):
        for y in (-0.5, 0.5):
            for z in (-0.5, 0.5):
                evidence = evidence_at(view, advance(centre, (x, y, z), pitch), radius)
                if evidence == Evidence.HIDDEN:
                    return False
                is_empty |= evidence == Evidence.EMPTY
    return is_empty


@compiled
def valid_share(points: Array) -> float:
    """The share of `points` that are valid measurements, from 0 to 1."""
    count = 0
    for index in range(len(points)):
        count += _is_valid(vector(points[index]))
    return count / max(len(points), 1)


@inlined
def _is_valid(point: Vector) -> bool:
    """Whether a point is finite and not zero. Some cameras put a pixel without depth at their lens."""
    return 0 < abs(point[0]) + abs(point[1]) + abs(point[2]) < math.inf


@compiled
def forget(grid: Occupancy, shadow: Silhouette, now: float, memory: float, sensor: int) -> None:
    """Free one sensor's stale nodes."""
    for index in range(grid.used[0]):
        node = _node(grid, index)
        age = (now - grid.seen[node]) * (grid.sensors[node] == sensor)
        if age > memory and (age > _SHADOW_MEMORY * memory or not _is_within(shadow, grid, node)):
            grid.seen[node] = -math.inf
    drop_freed(grid)


@compiled
def erase(grid: Occupancy, shapes: Silhouette) -> None:
    """Free the nodes within the shapes."""
    for index in range(grid.used[0]):
        if _is_within(shapes, grid, _node(grid, index)):
            grid.seen[_node(grid, index)] = -math.inf
    drop_freed(grid)


@compiled
def copy(source: Occupancy, target: Occupancy, shapes: Silhouette) -> None:
    """Give `target` the nodes of `source` that are within the shapes, as of when they were seen."""
    for index in range(source.used[0]):
        node = _node(source, index)
        if source.seen[node] > -math.inf and _is_within(shapes, source, node):
            _occupy(target, node, source.seen[node], source.sensors[node])


@inlined
def _node(grid: Occupancy, index: int) -> Node:
    return int(grid.nodes[index, 0]), int(grid.nodes[index, 1]), int(grid.nodes[index, 2])


@inlined
def _is_within(shapes: Silhouette, grid: Occupancy, node: Node) -> bool:
    return covers(shapes, node, advance(grid.corner, node, grid.pitch))


@inlined
def _occupy(grid: Occupancy, node: Node, time: float, sensor: int) -> None:
    if grid.seen[node] == -math.inf:
        store(grid.nodes[grid.used[0]], node)
        grid.used[0] += 1
    grid.doubtful[node] = False
    if time >= grid.seen[node]:
        grid.seen[node] = time
        grid.sensors[node] = sensor


@compiled
def drop_freed(grid: Occupancy) -> None:
    """Take the free nodes off the list, which keeps its order."""
    kept = 0
    for index in range(grid.used[0]):
        node = _node(grid, index)
        if grid.seen[node] > -math.inf:
            store(grid.nodes[kept], node)
            kept += 1
    grid.used[0] = kept
