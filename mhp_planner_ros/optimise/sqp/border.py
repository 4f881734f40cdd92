"""What a free duration adds to the `Qp`: one more unknown, the share s by which the duration is stretched.

    minimise   ... + slope s + curvature s^2 / 2
    such that  room + C d + give s >= 0

The limit on a difference of order n grows as (1 + s)^n. It is taken at its tangent, which lies inside it, so
every solution keeps the true limits. The column of s borders the banded matrix, and a Newton step eliminates it
by a Schur complement.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.banded import substitute
from mhp_planner_ros.optimise.evaluation import Evaluation, StretchSlopes
from mhp_planner_ros.optimise.sqp.qp import Qp, add_transposed, multiply

_FIRST_STRETCH = 0.15  # from which the interior-point method starts: d = 0 is then well inside the limits
_PINNED = 1e12  # the stiffness that holds the last points on the goal

#: The stretch's cost, and its entries in the solution, the Newton step, the residual and the factorisation.
STRETCH = np.dtype(
    [(name, "f8") for name in ("slope", "curvature", "value", "direction", "stationarity", "schur")], align=True
)


class Border(NamedTuple):
    """The stretch's part of the QP, and the interior-point method's buffers for it.

    Attributes:
        stretch: One `STRETCH` record.
        give: For each constraint, the room that it gains per unit of stretch.
        column: The stretch's column of the normal matrix.
        response: The banded matrix's inverse times that: how d makes way for a unit of stretch.
        net_give: The `give` that is left once d has responded.
    """

    stretch: Records
    give: Array
    column: Array
    response: Array
    net_give: Array

    @staticmethod
    def of(qp: Qp) -> Border:
        """Buffers of the right size."""
        return Border(
            stretch=np.zeros(1, STRETCH),
            give=np.zeros(len(qp.room)),
            column=np.zeros(len(qp.gradient)),
            response=np.zeros(len(qp.gradient)),
            net_give=np.zeros(len(qp.room)),
        )


@compiled
def build_border(qp: Qp, border: Border, at: Evaluation, slopes: StretchSlopes) -> None:
    """Complete a QP that has just been built. Its rooms are then those at the stretch's first value."""
    size = len(qp.hessian)
    for i in range(size - qp.fixed, size):
        qp.hessian[i, 0] += _PINNED
    for order, bounds in enumerate(qp.differences.bounds):
        for i in range(size):
            give = order * bounds[i // qp.joints, i % qp.joints]
            border.give[order * size + i] = give
            border.give[qp.bounds // 2 + order * size + i] = give
    count = qp.bounds
    for k, used in enumerate(at.rows.used):
        for slot in range(used):
            border.give[count] = slopes.rows[k, slot]
            count += 1
    for i in range(count):
        qp.room[i] += border.give[i] * _FIRST_STRETCH
    stretch = border.stretch[0]
    stretch.slope = slopes.cost
    stretch.curvature = slopes.curvature
    stretch.value = _FIRST_STRETCH


@compiled
def start_border(border: Border, dual: Array) -> None:
    """Set the stretch's residual, for the first multipliers."""
    stretch = border.stretch[0]
    stretch.stationarity = _dot(border.give, dual) - stretch.slope - stretch.curvature * stretch.value


@compiled
def factor_border(qp: Qp, border: Border, band: Array, weights: Array) -> None:
    """Go on from the factors of `band`, which has these `weights` on the constraints."""
    forces = border.net_give[: len(weights)]
    for i in range(len(weights)):
        forces[i] = weights[i] * border.give[i]
    diagonal = border.stretch[0].curvature + _dot(border.give, forces)
    border.column[:] = 0.0
    add_transposed(qp, forces, border.column)
    for i in range(len(border.column)):
        border.response[i] = border.column[i]
    substitute(band, qp.widths, border.response[qp.fixed :])
    border.stretch[0].schur = diagonal - _dot(border.column, border.response)
    multiply(qp, border.response, border.net_give[: len(weights)])
    for i in range(len(weights)):
        border.net_give[i] = border.give[i] - border.net_give[i]


@compiled
def add_stretch_direction(border: Border, forces: Array, direction: Array, gained: Array) -> None:
    """Complete a Newton `direction` that was solved for at a fixed duration, and the room `gained` by it.

    `forces` are the constraints' terms in that solve's right-hand side.
    """
    stretch = border.stretch[0]
    unbalanced = stretch.stationarity + _dot(border.give, forces) - _dot(border.column, direction)
    stretch.direction = unbalanced / stretch.schur
    for i in range(len(direction)):
        direction[i] -= stretch.direction * border.response[i]
    for i in range(len(gained)):
        gained[i] += stretch.direction * border.net_give[i]


@compiled
def advance_border(border: Border, length: float) -> None:
    """Take a share of the Newton step."""
    stretch = border.stretch[0]
    stretch.value += length * stretch.direction
    stretch.stationarity *= 1 - length


@compiled
def finish_border(border: Border, gained: Array) -> float:
    """Add the solution's stretch to the room `gained` by its d. Returns the stretch's part of the objective."""
    stretch = border.stretch[0]
    for i in range(len(gained)):
        gained[i] += (stretch.value - _FIRST_STRETCH) * border.give[i]
    return stretch.value * (stretch.slope + stretch.curvature * stretch.value / 2)


@compiled
def _dot(buffer: Array, values: Array) -> float:
    """Over the length of `values`."""
    total = 0.0
    for i in range(len(values)):
        total += buffer[i] * values[i]
    return total
