"""Symmetric banded systems. `band[i, d]` is the matrix's entry (i, i + d).

Row i has `widths[i]` entries and then zeros, and ends in no earlier column than the row before it. Indices in
the inner loops are unsigned, which spares the test for a negative one.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import Instruction, compiled

_OCTET = 8  # as in `jit.octets`

_load = Instruction("mhp_planner_ros.jit.octets:load")
_store = Instruction("mhp_planner_ros.jit.octets:store")
_add_multiple = Instruction("mhp_planner_ros.jit.octets:add_multiple")


@compiled
def add_outer_products(band: Array, first: int, vectors: Array, weights: Array) -> None:
    """Add weight v v' for some vectors v that begin at unknown `first`, without what lies before unknown 0."""
    width = vectors.shape[1]
    for c in range(max(-first, 0), width):
        row = band[np.uintp(first + c)]
        for d in range(0, width - c, _OCTET):
            total = _load(row, d)
            for index in range(len(vectors)):
                vector = vectors[index]
                total = _add_multiple(total, weights[index] * vector[np.uintp(c)], _load(vector, c + d))
            _store(row, d, total)


@compiled
def factor(band: Array, widths: Array) -> None:
    """Overwrite a positive definite matrix with the D U of its U^T D U, but with 1 / D on the diagonal."""
    oldest = 0  # the first row that reaches column i
    widest = 0
    for i in range(len(band)):
        row = band[i]
        while oldest + widths[oldest] <= i:
            oldest += 1
        for d in range(0, widths[i], _OCTET):
            total = _load(row, d)
            for back in range(min(i - oldest, widest - d - 1), 0, -1):
                above = band[np.uintp(i - back)]
                total = _add_multiple(total, -above[np.uintp(back)] * above[0], _load(above, back + d))
            _store(row, d, total)
        row[0] = 1 / max(row[0], 1e-12)
        widest = max(widest, widths[i])


@compiled
def substitute(band: Array, widths: Array, x: Array) -> None:
    """Overwrite the right-hand side `x` with the solution, given the result of `factor`."""
    for i in range(len(band)):
        row = band[i, 1 : widths[i]]
        rest = x[i + 1 :]
        value = x[i] * band[i, 0]
        for d in range(len(row)):
            rest[d] -= row[d] * value
    for i in range(len(band) - 1, -1, -1):
        row = band[np.uintp(i)]
        rest = x[i:]
        value = rest[0]
        for d in range(widths[np.uintp(i)] - 1, 0, -1):  # the newest unknown last, so that nothing waits for it
            value -= row[np.uintp(d)] * rest[np.uintp(d)]
        rest[0] = value * row[0]
