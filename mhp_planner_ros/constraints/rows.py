"""The constraints of a horizon as the solvers see them: for each segment of the spline, its few tightest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.spline import Blend
from mhp_planner_ros.jit import compiled, inlined

ROWS = 8  # to a segment
WATCHED = 0.03  # metres: a constraint with more room than this is left out

#: A row that is broken by v metres adds PENALTY / 2 * v^2 to the merit, so every problem has a solution.
PENALTY = 1e7

#: The key of a row that stands for itself. So do those with lower keys, which only label them.
UNIQUE = -(2**62)

_DOUBT = 4.0  # 1/s: how fast rows against movers soften with the time that they look ahead


class Rows(NamedTuple):
    """Constraints `value >= 0`, in rising order; arrays of shape (K, ROWS, ...).

    Attributes:
        used: How many rows of each segment are in use.
        key: What each row is about. Of the rows with one key, only the tightest is kept.
        gradient: By the points on which the segment depends; shape (K, ROWS, degree + 1, joints).
    """

    used: Indices
    key: Indices
    value: Array
    gradient: Array

    @staticmethod
    def empty(steps: int, joints: int, degree: int = 2) -> Rows:
        """Allocate the arrays for `steps` segments, with no rows in use."""
        return Rows(
            *(np.zeros(steps, np.int64), np.zeros((steps, ROWS), np.int64), np.zeros((steps, ROWS))),
            np.zeros((steps, ROWS, degree + 1, joints)),
        )


@compiled
def insert_row(rows: Rows, k: int, key: int, value: float) -> int:
    """Make room for a row in segment `k`. Returns the slot whose gradient is to be written, or -1."""
    count = rows.used[k]
    slot = min(count, ROWS - 1)
    for i in range(count):
        if rows.key[k, i] == key and key > UNIQUE:
            slot = i
    if not value < (rows.value[k, slot] if slot < count else WATCHED):
        return -1
    rows.used[k] = max(count, slot + 1)
    while slot > 0 and rows.value[k, slot - 1] > value:
        rows.key[k, slot], rows.value[k, slot] = rows.key[k, slot - 1], rows.value[k, slot - 1]
        for i in range(rows.gradient.shape[2]):
            for j in range(rows.gradient.shape[3]):
                rows.gradient[k, slot, i, j] = rows.gradient[k, slot - 1, i, j]
        slot -= 1
    rows.key[k, slot] = key
    rows.value[k, slot] = value
    return slot


@compiled
def insert_rows(rows: Rows, segments: Indices, values: Array, gradients: Array, first_key: int) -> None:
    """Insert several rows into each of `segments`, with keys that count up from `first_key`.

    `values` and `gradients` have shape (segments, count, ...).
    """
    for index, k in enumerate(segments):
        for row in range(values.shape[1]):
            slot = insert_row(rows, k, first_key + row, values[index, row])
            for i in range(gradients.shape[2] if slot >= 0 else 0):
                for j in range(gradients.shape[3]):
                    rows.gradient[k, slot, i, j] = gradients[index, row, i, j]


@inlined
def blend_gradient(rows: Rows, k: int, slot: int, blend: Blend, scale: float, slope: Array) -> None:
    """Write a row's gradient, which is `scale` times `slope` by the configuration that `blend` gives."""
    for i in range(rows.gradient.shape[2]):
        for j in range(len(slope)):
            rows.gradient[k, slot, i, j] = scale * blend[i] * slope[j]


@compiled
def trust_in_mover(time: float) -> float:
    """The scale of a row against a mover: the later it is, the less sure its prediction."""
    return 1 / (1 + _DOUBT * time)


@compiled
def penalty(rows: Rows) -> float:
    """What the broken rows add to the merit."""
    total = 0.0
    for k, count in enumerate(rows.used):
        for value in rows.value[k, :count]:
            total += PENALTY / 2 * min(value, 0.0) ** 2
    return total
