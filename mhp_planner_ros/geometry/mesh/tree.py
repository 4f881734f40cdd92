"""A tree of turned boxes over a mesh's triangles, so that a distance looks at only a few of them.

A box lies flat on a flat patch, however that is turned. So finer triangles make the tree deeper, and no looser.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Indices, Record, Records
from mhp_planner_ros.geometry.vectors import (
    Triple,
    Vector,
    advance,
    axis,
    cross,
    dot,
    norm,
    scale,
    set_axis,
    store,
    subtract,
    turn_in,
    turn_out,
)
from mhp_planner_ros.jit import compiled

#: A box that holds `count` triangles from `first` on. With none, its children are `first` and the next.
NODE = np.dtype(
    [("position", "f4", 3), ("axes", "f4", (3, 3)), ("half", "f4", 3), ("first", "i4"), ("count", "i4")],
    align=True,
)
#: No leaf is deeper.
DEPTH = 64

_LEAF = 2  # triangles
_HALVING = 40  # the depth from which a node's triangles are just halved


def build_tree(triangles: Array) -> tuple[Records, Indices]:
    """The nodes, root first, and the order of the triangles that they refer to."""
    nodes = np.zeros(2 * len(triangles), NODE)
    order = np.arange(len(triangles), dtype=np.int32)
    count = _build(triangles, order, nodes, np.zeros(len(nodes), np.int32), np.zeros(1, NODE))
    return nodes[:count].copy(), order


@compiled
def _build(triangles: Array, order: Indices, nodes: Records, depths: Indices, trials: Records) -> int:
    nodes[0].count = len(order)
    count = 1
    index = 0
    while index < count:
        node = nodes[index]
        first = node.first
        own = order[node.first : node.first + node.count]
        _fit(triangles, own, node, trials[0])
        if len(own) > _LEAF:
            left = _split(triangles, own, node) if depths[index] < _HALVING else len(own) // 2
            nodes[count].first = first
            nodes[count].count = left
            nodes[count + 1].first = first + left
            nodes[count + 1].count = len(own) - left
            depths[count] = depths[count + 1] = depths[index] + 1
            node.first = count
            node.count = 0
            count = count + 2
        index += 1
    return count


@compiled
def _corner(triangles: Array, index: int, corner: int) -> Vector:
    x = triangles[index, corner, 0]
    y = triangles[index, corner, 1]
    z = triangles[index, corner, 2]
    return np.float64(x), np.float64(y), np.float64(z)


@compiled
def _edge(triangles: Array, index: int, edge: int) -> Vector:
    return subtract(_corner(triangles, index, (edge + 1) % 3), _corner(triangles, index, edge))


@compiled
def _fit(triangles: Array, own: Indices, node: Record, trial: Record) -> None:
    """The tightest of three boxes: along the mesh's axes, on its largest triangle, and on the mean normal."""
    largest = own[0]
    normal = (0.0, 0.0, 0.0)
    mean = (0.0, 0.0, 0.0)
    for index in own:
        face = cross(_edge(triangles, index, 0), _edge(triangles, index, 1))
        mean = advance(mean, face, math.copysign(1.0, dot(mean, face)))
        if dot(face, face) > dot(normal, normal):
            largest = index
            normal = face
    side = _edge(triangles, largest, 0)
    for edge in (1, 2):
        other = _edge(triangles, largest, edge)
        side = other if norm(other) < norm(side) else side
    least = math.inf
    for z, x in (((0.0, 0.0, 1.0), (1.0, 0.0, 0.0)), (normal, side), (mean, side)):
        area = _enclose(triangles, own, trial) if _orient(trial, z, x) else math.inf
        if area < least:
            least = area
            store(node.position, trial.position)
            store(node.half, trial.half)
            for i in range(3):
                set_axis(node, i, axis(trial, i))


@compiled
def _orient(box: Record, z: Vector, x: Vector) -> bool:
    """Set a box's axes from the directions `z` and `x`. Returns False if those span no plane."""
    y = cross(z, x)
    if not norm(y) > 1e-3 * norm(z) * norm(x):
        return False
    y = scale(y, 1 / norm(y))
    z = scale(z, 1 / norm(z))
    set_axis(box, 0, cross(y, z))
    set_axis(box, 1, y)
    set_axis(box, 2, z)
    return True


@compiled
def _enclose(triangles: Array, own: Indices, box: Record) -> float:
    """Give a box its centre and size. Returns a measure that prefers small and thin ones."""
    low = (math.inf, math.inf, math.inf)
    high = (-math.inf, -math.inf, -math.inf)
    for index in own:
        for corner in range(3):
            x, y, z = turn_in(box, _corner(triangles, index, corner))
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
    x, y, z = half = scale(subtract(high, low), 0.5)
    store(box.half, half)
    store(box.position, turn_out(box, advance(low, half, 1.0)))
    return x * y + y * z + z * x + 4 * min(x, y, z) * max(x, y, z)


@compiled
def _along(triangles: Array, index: int, direction: Triple) -> tuple[float, float]:
    """A triangle's middle and half its length along a direction."""
    a = dot(_corner(triangles, index, 0), direction)
    b = dot(_corner(triangles, index, 1), direction)
    c = dot(_corner(triangles, index, 2), direction)
    return (max(a, b, c) + min(a, b, c)) / 2, (max(a, b, c) - min(a, b, c)) / 2


@compiled
def _split(triangles: Array, own: Indices, node: Record) -> int:
    """Sort into two runs, and count the first. Triangles that span the box get a run of their own."""
    longest = 0 if node.half[0] >= max(node.half[1], node.half[2]) else 1 if node.half[1] >= node.half[2] else 2
    for turn in range(4):
        direction = axis(node, (longest + max(turn - 1, 0)) % 3)
        mean = 0.0
        left = 0
        for index in own:
            mean += _along(triangles, index, direction)[0] / len(own)
        for i, index in enumerate(own):
            middle, half = _along(triangles, index, direction)
            if half > 0.6 * node.half[longest] if turn == 0 else middle < mean - 1e-4 * node.half[longest]:
                own[i] = own[left]
                own[left] = index
                left = left + 1
        if 0 < left < len(own):
            return left
    return len(own) // 2
