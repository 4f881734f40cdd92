"""The lattice of tool positions, the steps between its nodes, and values between them."""

from __future__ import annotations

from itertools import product

import numpy as np

from mhp_planner_ros.arrays import Array, Indices

#: The controls: a step to each of the 26 neighbours, in pitches. Step i and step -1 - i are opposites.
STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_BLOCK = np.array(list(product((-1, 0, 1, 2), repeat=3)))


class Grid:
    """A cubic lattice of tool positions.

    Attributes:
        pitch: Metres between nodes, the same along every axis.
        nodes: Their positions, shape (count, 3).
        neighbours: The node that each of `STEPS` leads to, shape (count, 26); at the rim, the node itself.
    """

    def __init__(self, low: Array, high: Array, count: int) -> None:
        """Lay the lattice over the box from `low` to `high`, with `count` nodes along its longest side."""
        self.pitch = max(float((high - low).max()) / (count - 1), 1e-3)
        self._shape = np.ceil((high - low) / self.pitch - 1e-6).astype(int) + 1
        self._origin = (low + high - self.pitch * (self._shape - 1)) / 2
        cells = np.indices(self._shape).reshape(3, -1).T
        self.nodes = np.ascontiguousarray(self._origin + self.pitch * cells)
        stepped = cells[:, None] + STEPS
        inside = ((stepped >= 0) & (stepped < self._shape)).all(axis=2)
        self.neighbours = np.where(inside, self._index(stepped), np.arange(len(cells))[:, None])

    def interpolated(self, values: Array, positions: Array) -> Array:
        """The nodes' `values` at any positions, trilinearly: the paper's weights gamma."""
        cells, shares = np.divmod((positions - self._origin) / self.pitch, 1.0)
        weights = np.where(_CORNERS, shares[:, None], 1 - shares[:, None]).prod(axis=2)
        return (values[self._index(cells.astype(int)[:, None] + _CORNERS)] * weights).sum(axis=1)

    def around(self, position: Array) -> Indices:
        """The nodes of a position's cell and of the cells that touch it."""
        return np.unique(self._index(np.floor((position - self._origin) / self.pitch).astype(int) + _BLOCK))

    def _index(self, cells: Indices) -> Indices:
        return np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), tuple(self._shape), mode="clip")
