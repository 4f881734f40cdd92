"""Whether a point of a grid lies in any of many shapes, without asking each."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.distance import is_within
from mhp_planner_ros.geometry.shapes import with_trees
from mhp_planner_ros.geometry.vectors import Vector
from mhp_planner_ros.jit import inlined

_SLAB = 4  # nodes
_WORD = 32  # bits

#: Indices into a grid.
Node = tuple[int, int, int]


class Silhouette(NamedTuple):
    """A spatial index of shapes over a grid, to test quickly whether a point lies in any of them.

    Attributes:
        parts: `SHAPE` records in the world.
        reach: How far around them counts as within it, in metres.
        slabs: Indexed [axis, slab of the grid, word]: a bit for each part whose bounding box meets that slab.
    """

    parts: Records
    reach: float
    slabs: Array

    @staticmethod
    def of(parts: Records, reach: float, corner: Array, pitch: float, nodes: int) -> "Silhouette":
        """Index `parts` for a grid that has at most `nodes` along an axis.

        A mesh that cannot be found covers nothing.
        """
        parts = with_trees(parts)
        if (is_lost := (parts["mesh"] != 0) & (parts["nodes"] == 0)).any():
            parts = with_trees(parts[~is_lost])
        half = np.einsum("nij,ni->jn", np.abs(parts["axes"]), parts["half"]) + parts["radius"] + reach
        centres = (parts["position"] - corner).T
        first, last = (((centres + side * half) / pitch + 0.5)[:, None] // _SLAB for side in (-1, 1))
        slab = np.arange(nodes // _SLAB + 1)[:, None]
        meets = np.zeros((3, len(slab), math.ceil(len(parts) / _WORD) * _WORD), bool)
        meets[..., : len(parts)] = (first <= slab) & (slab <= last)
        return Silhouette(parts, float(reach), np.packbits(meets, axis=2, bitorder="little").view("<u4"))


@inlined
def covers(shapes: Silhouette, node: Node, point: Vector) -> bool:
    """Whether `point`, whose nearest node is `node`, lies within the silhouette."""
    slabs = shapes.slabs
    i = node[0] // _SLAB
    j = node[1] // _SLAB
    k = node[2] // _SLAB
    for word in range(slabs.shape[2]):
        bits = np.int64(slabs[0, i, word] & slabs[1, j, word] & slabs[2, k, word])
        while bits:
            lowest = bits & -bits
            index = word * _WORD + math.frexp(float(lowest))[1] - 1
            if is_within(shapes.parts[index], point, shapes.reach):
                return True
            bits -= lowest
    return False
