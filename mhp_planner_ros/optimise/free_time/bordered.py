"""An interior-point method for the horizon's banded `Qp` with one more unknown, which touches every row.

    minimise   d' H d / 2 + g' d + s + stiffness s^2 / 2 + |broken collision rows|^2 / (2 SOFTNESS)
    such that  room + C d + give s >= 0

The stretch s is the share by which the motion's duration grows. Its column borders the band, so a Newton step
takes one more substitution and a Schur complement.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.banded import factor, substitute
from mhp_planner_ros.optimise.sqp.qp import Qp, add_transposed, fill_normal_matrix, multiply

SOFTNESS = 1e-4  # square metres: a row that is broken by a centimetre costs half the duration

_FIRST_STRETCH = 0.15  # which puts d = 0 well inside the limits
_FIRST_GAP = 1.0
_LEAST_SLACK = 1e-3
_MAX_ITERATIONS = 50
_TO_BOUNDARY = 0.99


class Bordered(NamedTuple):
    """What the method adds to a `Qp`. Vectors of unknowns are laid out as the `Qp`'s, with s at the end.

    Attributes:
        give: For each constraint, the room that it gains per unit of stretch.
        solution: The unknowns d and s.
        move, imbalance: A Newton step, and what is left of the Lagrangian's gradient.
        border, solved_border: The stretch's column of the normal matrix, and the band's inverse times it.
        slack, dual, defect, weight, target, d_slack, d_dual: One number a constraint.
    """

    band: Array
    solution: Array
    move: Array
    imbalance: Array
    border: Array
    solved_border: Array
    give: Array
    slack: Array
    dual: Array
    defect: Array
    weight: Array
    target: Array
    d_slack: Array
    d_dual: Array

    @staticmethod
    def of(qp: Qp) -> Bordered:
        """Buffers of the right size."""
        unknowns, constraints = np.zeros((5, len(qp.gradient) + 1)), np.zeros((8, len(qp.room)))
        return Bordered(np.zeros_like(qp.hessian), *unknowns, *constraints)


@compiled
def _softness(qp: Qp, row: int) -> float:
    return SOFTNESS if row >= qp.bounds else 0.0


@compiled
def _add_forces(qp: Qp, work: Bordered, forces: Array, result: Array) -> None:
    """result += [C give]' forces."""
    add_transposed(qp, forces, result)
    total = 0.0
    for row in range(len(forces)):
        total += work.give[row] * forces[row]
    result[-1] += total


@compiled
def _begin(qp: Qp, work: Bordered, count: int, stiffness: float) -> None:
    for row in range(count):
        room = qp.room[row] + work.give[row] * _FIRST_STRETCH
        work.slack[row] = max(abs(room), _LEAST_SLACK)
        work.dual[row] = _FIRST_GAP / count / work.slack[row]
        work.defect[row] = room + _softness(qp, row) * work.dual[row] - work.slack[row]
    for i in range(len(qp.gradient)):
        work.solution[i], work.imbalance[i] = 0.0, -qp.gradient[i]
    work.solution[-1], work.imbalance[-1] = _FIRST_STRETCH, -1 - stiffness * _FIRST_STRETCH
    _add_forces(qp, work, work.dual[:count], work.imbalance)


@compiled
def _factor(qp: Qp, work: Bordered, count: int, stiffness: float) -> None:
    """Factor the band, and leave the Schur complement in the border's last place."""
    for row in range(count):
        work.weight[row] = work.dual[row] / (work.slack[row] + _softness(qp, row) * work.dual[row])
        work.d_dual[row] = work.weight[row] * work.give[row]
    fill_normal_matrix(qp, work.weight[:count], work.band)
    factor(work.band, qp.widths)
    work.border[:] = 0.0
    _add_forces(qp, work, work.d_dual[:count], work.border)
    work.border[-1] = stiffness + _eliminate(qp, work, work.border, work.solved_border)


@compiled
def _eliminate(qp: Qp, work: Bordered, right: Array, solved: Array) -> float:
    """Write the band's inverse times `right`. Returns what is left of the stretch's equation."""
    for i in range(len(right) - 1):
        solved[i] = right[i]
    substitute(work.band, qp.widths, solved[qp.fixed :])
    left = right[-1]
    for i in range(len(right) - 1):
        left -= work.border[i] * solved[i]
    return left


@compiled
def _newton_step(qp: Qp, work: Bordered, count: int) -> float:
    """The step towards `target` for each slack times its dual. Returns the share of it that stays inside."""
    move, d_slack, d_dual = work.move, work.d_slack[:count], work.d_dual[:count]
    for row in range(count):
        wanted = work.target[row] / work.dual[row] - work.slack[row]
        d_dual[row] = work.weight[row] * (wanted - work.defect[row])
    for i in range(len(move)):
        move[i] = work.imbalance[i]
    _add_forces(qp, work, d_dual, move)
    stretch = move[-1] = _eliminate(qp, work, move, move) / work.border[-1]
    for i in range(len(move) - 1):
        move[i] -= stretch * work.solved_border[i]
    multiply(qp, move, d_slack)
    for row in range(count):
        gained = d_slack[row] + work.give[row] * stretch
        d_dual[row] -= work.weight[row] * gained
        d_slack[row] = gained + work.defect[row] + _softness(qp, row) * d_dual[row]
    fall = _TO_BOUNDARY
    for row in range(count):
        fall = max(fall, -d_slack[row] / work.slack[row], -d_dual[row] / work.dual[row])
    return _TO_BOUNDARY / fall


@compiled
def _gap(work: Bordered, count: int, share: float) -> float:
    total = 0.0
    for row in range(count):
        total += (work.slack[row] + share * work.d_slack[row]) * (work.dual[row] + share * work.d_dual[row])
    return total


@compiled
def _advance(work: Bordered, count: int, share: float) -> None:
    for row in range(count):
        work.slack[row] += share * work.d_slack[row]
        work.dual[row] += share * work.d_dual[row]
        work.defect[row] *= 1 - share
    for i in range(len(work.move)):
        work.solution[i] += share * work.move[i]
        work.imbalance[i] *= 1 - share


@compiled
def solve_bordered(qp: Qp, count: int, work: Bordered, stiffness: float, accuracy: float) -> int:
    """Write `work.solution`, to within `accuracy` of the least objective. Returns the number of iterations."""
    _begin(qp, work, count, stiffness)
    gap, unmet = _FIRST_GAP, 1.0
    for iteration in range(_MAX_ITERATIONS):
        if gap < accuracy and unmet < accuracy:
            return iteration
        _factor(qp, work, count, stiffness)
        work.target[:count] = 0.0
        share = _newton_step(qp, work, count)
        centre = min(_gap(work, count, share) / gap, 1.0) ** 3 * gap / count
        for row in range(count):
            work.target[row] = centre - share * work.d_slack[row] * work.d_dual[row]
        share = _newton_step(qp, work, count)
        gap, unmet = _gap(work, count, share), unmet * (1 - share)
        _advance(work, count, share)
    return _MAX_ITERATIONS
