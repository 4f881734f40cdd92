"""Symmetric banded systems. `band[i, d]` is the matrix's entry (i, i + d)."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled


@compiled
def factor(band: Array, widths: Array) -> None:
    """Overwrite a positive definite matrix with U and 1 / D of its U^T D U. Row i has `widths[i]` entries."""
    for i in range(len(band)):
        row, width = band[i], widths[i]
        inverse = 1 / max(row[0], 1e-12)
        for d in range(1, width):
            target, source, multiple = band[i + d], row[d:width], row[d] * inverse
            for c in range(len(source)):
                target[c] -= multiple * source[c]
            row[d] = multiple
        row[0] = inverse


@compiled
def substitute(band: Array, widths: Array, x: Array) -> None:
    """Overwrite the right-hand side `x` with the solution, given the result of `factor`."""
    for i in range(len(band)):
        row, rest, value = band[i, 1 : widths[i]], x[i + 1 :], x[i]
        for d in range(len(row)):
            rest[d] -= row[d] * value
    for i in range(len(band) - 1, -1, -1):
        row, rest, value = band[i, 1 : widths[i]], x[i + 1 :], x[i] * band[i, 0]
        for d in range(len(row)):
            value -= row[d] * rest[d]
        x[i] = value
