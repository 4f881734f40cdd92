"""The normal equations of a band's residuals. Each depends on three points at most, so the matrix is banded.

A residual is built by `put`, once for each unknown, and added by `add`. Only `dt` couples all of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.jit import compiled, inlined

#: Indices of `System.totals`: the sums of squares, and the matrix's and the gradient's entries for `dt`.
SOFT, HARD, BY_DT, DT_SQUARED, DT_GRADIENT = range(5)


class System(NamedTuple):
    """A band's normal equations. The unknowns are the free columns of its points from the third on, and `dt`.

    Attributes:
        slots: For each column, its place among a point's `width` unknowns; or -1.
        joints: How many of the columns are joints. Their last two points are fixed.
        rates: How the first two points change with `dt`.
        matrix, border, gradient: J'J as a band, its column for `dt`, and J'r.
        places, slopes: Those of the residual that is being built; `places[-1]` counts them.
    """

    slots: Indices
    width: int
    joints: int
    rates: Array
    matrix: Array
    border: Array
    gradient: Array
    totals: Array
    places: Indices
    slopes: Array

    @staticmethod
    def empty(points: int, is_free: Array, joints: int, rates: Array) -> System:
        """`is_free` is for each column."""
        width = int(is_free.sum())
        size = (points - 2) * width
        return System(
            slots=np.where(is_free, np.cumsum(is_free) - 1, -1),
            width=width,
            joints=joints,
            rates=rates,
            matrix=np.zeros((size, 3 * width)),
            border=np.zeros(size),
            gradient=np.zeros(size),
            totals=np.zeros(5),
            places=np.zeros(6 * width + 1, int),
            slopes=np.zeros(6 * width),
        )


@compiled
def clear(system: System) -> None:
    """Before the first residual."""
    system.matrix[:] = 0.0
    system.border[:] = 0.0
    system.gradient[:] = 0.0
    system.totals[:] = 0.0


@inlined
def put(system: System, point: int, column: int, slope: float) -> None:
    """The residual's derivative by one value. Each value may be put only once."""
    if point < 2:
        system.totals[BY_DT] += slope * system.rates[point, column]
    elif slope != 0 and system.slots[column] >= 0:
        place = (point - 2) * system.width + system.slots[column]
        if column >= system.joints or place < len(system.gradient) - 2 * system.width:
            system.places[system.places[-1]] = place
            system.slopes[system.places[-1]] = slope
            system.places[-1] += 1


@inlined
def add(system: System, kind: int, value: float, by_dt: float) -> None:
    """A `HARD` residual is one that a sound band keeps near zero."""
    totals = system.totals
    places = system.places
    slopes = system.slopes
    by_dt += totals[BY_DT]
    totals[kind] += value * value
    totals[DT_SQUARED] += by_dt * by_dt
    totals[DT_GRADIENT] += by_dt * value
    for a in range(places[-1]):
        system.gradient[places[a]] += slopes[a] * value
        system.border[places[a]] += slopes[a] * by_dt
        for b in range(a + 1):
            system.matrix[min(places[a], places[b]), abs(places[a] - places[b])] += slopes[a] * slopes[b]
    places[-1] = 0
    totals[BY_DT] = 0.0
