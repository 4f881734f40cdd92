"""Check a straight edge in batches. Its samples are spread along it, so that a collision shows early.

This is not a proof, as `sweep` is. But with the padding, and a closer look wherever that is used up, an edge
that passes here seldom fails there.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.batch import HIT, check_batch
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.collision.sweep import is_free
from mhp_planner_ros.geometry.lanes import WIDTH, load, store
from mhp_planner_ros.jit import compiled, inlined

_SPACING = 0.05  # metres, of the bound on a part's travel, between samples


class Edges(NamedTuple):
    """The data and the buffers for checking straight edges in batches.

    Attributes:
        geometry, margins: For the exact check of a lane that the batch is unsure of.
        checks: Counts the batches and those exact checks.
    """

    batch: Batch
    geometry: Geometry
    margins: Array
    spacing: float
    lanes: Array
    q: Array
    checks: Array

    @staticmethod
    def of(checker: Checker, batch: Batch, fineness: float = 1.0) -> "Edges":
        """Prepare edge checks with `fineness` times the usual number of samples."""
        buffers = np.arange(WIDTH, dtype=np.float32), np.empty(len(batch.q)), np.zeros(2, np.int64)
        return Edges(batch, checker.geometry, batch.margins.astype(float), _SPACING / fineness, *buffers)


@compiled
def is_edge_clear(edges: Edges, a: Array, b: Array) -> bool:
    """Whether the samples after `a`, up to `b` itself, keep the batch's margins."""
    travel = 1e-9
    for j in range(len(a)):
        travel += edges.batch.levers[j] * abs(b[j] - a[j])
    batches = math.ceil(travel / edges.spacing / WIDTH)
    step = 1 / (batches * WIDTH)
    closest = 0
    for index in range(batches):
        close = _close_lanes(edges, a, b, (batches - index) * step, batches * step)
        if close == HIT:
            return False
        closest |= close
    for lane in range(WIDTH if closest else 0):
        for index in range(batches + 1 if closest >> lane & 1 else 0):
            first = lane * batches + index
            if first < batches * WIDTH and _close_lanes(edges, a, b, first * step, step / WIDTH) == HIT:
                return False
    return True


@inlined
def _close_lanes(edges: Edges, a: Array, b: Array, first: float, stride: float) -> int:
    """Check the samples at the shares `first + lane * stride` of an edge.

    Returns the mask of the close lanes, or `HIT`.
    """
    batch = edges.batch
    shares = load(edges.lanes) * stride + first
    for j in range(len(a)):
        store(batch.q[j], shares * (b[j] - a[j]) + a[j])
    unsure, close = check_batch(batch)
    edges.checks[0] += 1
    return HIT if unsure == HIT or (unsure and not are_lanes_free(edges, unsure)) else close


@compiled
def are_lanes_free(edges: Edges, lanes: int) -> bool:
    """Whether these lanes of the batch keep its margins, by the exact distances."""
    for lane in range(WIDTH):
        if lanes >> lane & 1:
            for j in range(len(edges.q)):
                edges.q[j] = edges.batch.q[j, lane]
            edges.checks[1] += 1
            if not is_free(edges.geometry, edges.margins, edges.q):
                return False
    return True
