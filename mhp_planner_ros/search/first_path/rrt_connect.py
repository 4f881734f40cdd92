"""RRT-Connect (Kuffner and LaValle, 2000), in which the smaller tree grows.

A node from which a step has failed takes only samples near it (Yershova and others' dynamic domain, 2005). Some
samples are drawn beside a node, so that a tree in a narrow place tries every direction.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.collision.batch_edges import Edges, is_edge_clear
from mhp_planner_ros.geometry.lanes import WIDTH, below, buffer, load, store
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled

CAPACITY = 8192  # nodes of a tree

_DOMAIN = 4.0  # times the reach
_LOCAL = 0.3  # the share of the samples that are drawn beside a node
_FIRST_ROOM = 0.8  # radians round the ends within which samples lie
_ROOM_GROWTH = 0.004  # radians more with each sample
_FAR = 1e9


class Trees(NamedTuple):
    """The first index is the tree's: the start's, then the goals'.

    Attributes:
        nodes, columns: The configurations, shape (2, CAPACITY, joints); and again in lanes, for the search.
        has_failed: Whether a step from a node has.
        counts: How many nodes each has; then how many samples have been drawn.
        bounds: The joints' ranges, then those of the ends; shape (4, joints).
        sample, gaps: Buffers.
    """

    nodes: Array
    columns: Array
    parents: Indices
    has_failed: Array
    counts: Indices
    bounds: Array
    sample: Array
    gaps: Array

    @staticmethod
    def empty(joints: int) -> Trees:
        """Buffers for an arm."""
        return Trees(
            *(np.zeros((2, CAPACITY, joints)), buffer(2, CAPACITY // WIDTH, joints)),
            *(np.zeros((2, CAPACITY), np.int64), np.zeros((2, CAPACITY), bool), np.zeros(3, np.int64)),
            *(np.zeros((4, joints)), np.zeros(joints), buffer()),
        )


@compiled
def plant(trees: Trees, ends: Array, lower: Array, upper: Array, seed: int) -> None:
    """Begin anew, from the first of the `ends` to any of the others."""
    np.random.seed(seed)
    trees.counts[:] = 0
    for j in range(len(lower)):
        trees.bounds[0, j] = lower[j]
        trees.bounds[1, j] = upper[j]
        trees.bounds[2, j] = math.inf
        trees.bounds[3, j] = -math.inf
    for index, end in enumerate(ends):
        _add(trees, min(index, 1), end, -1)
        for j in range(len(lower)):
            trees.bounds[2, j], trees.bounds[3, j] = (
                min(trees.bounds[2, j], end[j]),
                max(trees.bounds[3, j], end[j]),
            )


@compiled
def grow(trees: Trees, edges: Edges, reach: float, samples: int, path: Array) -> int:
    """Draw so many more samples, with steps of at most `reach` radians.

    Once the trees meet, it writes the `path` and counts its waypoints. It returns 0 before that,
    and -1 if a tree is full or the path too long.
    """
    for _ in range(samples):
        side = int(trees.counts[1] < trees.counts[0])
        if max(trees.counts[0], trees.counts[1]) >= CAPACITY - 1:
            return -1
        _draw(trees, side, reach)
        near = _nearest(trees, side, trees.sample)
        if trees.has_failed[side, near] and distance(trees.sample, trees.nodes[side, near]) > _DOMAIN * reach:
            continue
        if not _step(trees, edges, side, near, reach):
            trees.has_failed[side, near] = True
            continue
        new = trees.counts[side] - 1
        near = _nearest(trees, 1 - side, trees.nodes[side, new])
        while trees.counts[1 - side] < CAPACITY:
            copy(trees.nodes[side, new], trees.sample)
            arrives = distance(trees.sample, trees.nodes[1 - side, near]) <= reach
            if not _step(trees, edges, 1 - side, near, reach):
                break
            if arrives:
                return _trace(trees, near if side else new, new if side else near, path)
            near = trees.counts[1 - side] - 1
    return 0


@compiled
def uniform() -> float:
    """From the kernels' own generator, which `plant` seeds."""
    return np.random.random()


@compiled
def distance(a: Array, b: Array) -> float:
    """Between two configurations."""
    squares = 0.0
    for j in range(len(a)):
        squares += (a[j] - b[j]) ** 2
    return math.sqrt(squares)


@compiled
def copy(source: Array, target: Array) -> None:
    """One configuration."""
    for j in range(len(source)):
        target[j] = source[j]


@compiled
def _draw(trees: Trees, side: int, reach: float) -> None:
    trees.counts[2] += 1
    room = min(_FIRST_ROOM + _ROOM_GROWTH * trees.counts[2], math.pi)
    is_local = uniform() < _LOCAL
    node = int(uniform() * trees.counts[side])
    for j in range(len(trees.sample)):
        low = max(trees.bounds[2, j] - room, trees.bounds[0, j])
        high = min(trees.bounds[3, j] + room, trees.bounds[1, j])
        beside = trees.nodes[side, node, j] + reach * (2 * uniform() - 1)
        trees.sample[j] = clamp(beside, low, high) if is_local else low + (high - low) * uniform()


@compiled
def _step(trees: Trees, edges: Edges, side: int, near: int, reach: float) -> bool:
    """Add a node on the way from `near` to the sample, if that way is clear."""
    origin = trees.nodes[side, near]
    sample = trees.sample
    share = min(reach / (distance(origin, sample) + 1e-12), 1.0)
    for j in range(len(sample)):
        sample[j] = origin[j] + share * (sample[j] - origin[j])
    if not is_edge_clear(edges, origin, sample):
        return False
    _add(trees, side, sample, near)
    return True


@compiled
def _add(trees: Trees, side: int, q: Array, parent: int) -> None:
    index = trees.counts[side]
    for j in range(len(q)):
        if index % WIDTH == 0:
            store(trees.columns[side, index // WIDTH, j], _FAR)
        trees.nodes[side, index, j] = trees.columns[side, index // WIDTH, j, index % WIDTH] = q[j]
    trees.parents[side, index] = parent
    trees.has_failed[side, index] = False
    trees.counts[side] = index + 1


@compiled
def _nearest(trees: Trees, side: int, q: Array) -> int:
    nearest = 0
    least = np.float32(np.inf)
    for block in range((trees.counts[side] + WIDTH - 1) // WIDTH):
        gap = load(trees.columns[side, block, 0]) - q[0]
        squares = gap * gap
        for j in range(1, len(q)):
            gap = load(trees.columns[side, block, j]) - q[j]
            squares = squares + gap * gap
        if below(squares, least):
            store(trees.gaps, squares)
            for lane in range(WIDTH):
                if trees.gaps[lane] < least:
                    nearest = block * WIDTH + lane
                    least = trees.gaps[lane]
    return nearest


@compiled
def _trace(trees: Trees, from_start: int, to_goal: int, path: Array) -> int:
    """Two nodes that a clear edge joins."""
    count = 0
    for side, last in enumerate((from_start, to_goal)):
        node = last
        length = 0
        while node >= 0:
            node = trees.parents[side, node]
            length = length + 1
        if count + length > len(path):
            return -1
        for index in range(length):
            node = last if index == 0 else trees.parents[side, node]
            copy(trees.nodes[side, node], path[count + index if side else length - 1 - index])
        count += length
    return count
