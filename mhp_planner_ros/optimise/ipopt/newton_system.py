"""IPOPT's Newton system, solved as a band. A general sparse solver takes many times as long on it.

    | H   0   J' |  | x |     H couples each state with its neighbours only.
    | 0   D   C' |  | s |     D and E are diagonal.
    | J   C  -E  |  | y |     Each slack s, ours or IPOPT's own, is in exactly one constraint.

Eliminating s and y leaves H + J' W J with W = 1 / (E + C C' / D), which is banded and positive definite.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.banded import factor, substitute

_LEAST_DIAGONAL = 1e-20


class NewtonSystem(NamedTuple):
    """The pattern of one such matrix, and its factors.

    Attributes:
        places: For each entry that IPOPT lists, its index in `entries`. Those with one index add up.
        entries: The memory of the next four.
        band: H, and after `factor_system` the factors of H + J' W J.
        diagonal: D and then -E. After `factor_system` it is 1 / D and then W.
        slack_factors: C, one number a slack.
        jacobian: J, row after row.
        starts, columns: Where each row begins in `jacobian`, and the state of each of its numbers.
        slack_rows: The constraint of each slack.
    """

    places: Indices
    entries: Array
    band: Array
    diagonal: Array
    slack_factors: Array
    jacobian: Array
    starts: Indices
    columns: Indices
    slack_rows: Indices
    widths: Indices

    @staticmethod
    def of(rows: Indices, columns: Indices, slacks: int, constraints: int) -> NewtonSystem:
        """From the entries of either triangle, counted from 0.

        The states are what comes before the slacks. IPOPT leaves out those whose two bounds are equal.
        """
        lower = np.minimum(rows, columns).astype(np.int64)
        upper = np.maximum(rows, columns).astype(np.int64)
        states = int(upper.max()) + 1 - slacks - constraints
        constraint = upper - states - slacks
        in_h = np.flatnonzero(upper < states)
        on_diagonal = np.flatnonzero((upper >= states) & (lower == upper))
        in_c = np.flatnonzero((lower >= states) & (lower < upper))
        in_c = in_c[np.argsort(lower[in_c])]
        in_j = np.flatnonzero((lower < states) & (upper >= states))
        in_j = in_j[np.lexsort((lower[in_j], upper[in_j]))]
        if len(in_c) != slacks or (constraint[np.concatenate([in_c, in_j])] < 0).any():
            raise RuntimeError("IPOPT's Newton system has a slack that is not in exactly one constraint")

        starts = np.searchsorted(constraint[in_j], np.arange(constraints + 1))
        row_widths = lower[in_j] - lower[in_j][starts[constraint[in_j]]]
        width = 1 + int(max(row_widths.max(initial=0), (upper - lower)[in_h].max(initial=0)))
        ends = np.cumsum([states * width, slacks + constraints, slacks, len(in_j)])
        entries = np.zeros(ends[-1])
        band, diagonal, slack_factors, jacobian = np.split(entries, ends[:-1])
        places = np.empty(len(rows), np.int64)
        places[in_h] = (lower * width + upper - lower)[in_h]
        places[on_diagonal] = ends[0] + lower[on_diagonal] - states
        places[in_c] = np.arange(ends[1], ends[2])
        places[in_j] = np.arange(ends[2], ends[3])
        return NewtonSystem(
            places=places,
            entries=entries,
            band=band.reshape(states, width),
            diagonal=diagonal,
            slack_factors=slack_factors,
            jacobian=jacobian,
            starts=starts,
            columns=lower[in_j],
            slack_rows=constraint[in_c],
            widths=np.minimum(width, np.arange(states, 0, -1)),
        )


@compiled
def factor_system(system: NewtonSystem, values: Array) -> None:
    """Factor the matrix whose entries have these `values`."""
    entries = system.entries
    band = system.band
    jacobian = system.jacobian
    columns = system.columns
    for index in range(len(entries)):
        entries[index] = 0.0
    for index in range(len(system.places)):
        entries[system.places[index]] += values[index]
    slacks = len(system.slack_rows)
    weights = system.diagonal[slacks:]
    for slack in range(slacks):
        inverse = 1 / max(system.diagonal[slack], _LEAST_DIAGONAL)
        system.diagonal[slack] = inverse
        weights[system.slack_rows[slack]] -= system.slack_factors[slack] ** 2 * inverse
    for row in range(len(weights)):
        weights[row] = -1 / weights[row]
        end = system.starts[row + 1]
        for first in range(system.starts[row], end):
            multiple = weights[row] * jacobian[first]
            for second in range(first, end if multiple != 0 else 0):
                band[columns[first], columns[second] - columns[first]] += multiple * jacobian[second]
    factor(band, system.widths)


@compiled
def solve_system(system: NewtonSystem, vector: Array) -> None:
    """Overwrite a right-hand side with the solution, after `factor_system`."""
    states = len(system.band)
    slacks = len(system.slack_rows)
    s = vector[states : states + slacks]
    y = vector[states + slacks :]
    weights = system.diagonal[slacks:]
    jacobian = system.jacobian
    columns = system.columns
    for slack in range(slacks):
        y[system.slack_rows[slack]] -= system.slack_factors[slack] * system.diagonal[slack] * s[slack]
    for row in range(len(y)):
        for index in range(system.starts[row], system.starts[row + 1]):
            vector[columns[index]] += jacobian[index] * weights[row] * y[row]
    substitute(system.band, system.widths, vector)
    for row in range(len(y)):
        moved = 0.0
        for index in range(system.starts[row], system.starts[row + 1]):
            moved += jacobian[index] * vector[columns[index]]
        y[row] = weights[row] * (moved - y[row])
    for slack in range(slacks):
        s[slack] = system.diagonal[slack] * (
            s[slack] - system.slack_factors[slack] * y[system.slack_rows[slack]]
        )
