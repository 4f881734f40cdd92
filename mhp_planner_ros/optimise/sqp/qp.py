"""The SQP's quadratic programme in the step d of the states, and the products that its solver needs.

    minimise   d' H d / 2 + g' d + PENALTY / 2 |broken rows|^2
    such that  room + C d >= 0

With N unknowns, C's first rows take the N `Differences` of each order, as many more take their negatives, and
the rest are the collision rows. All of it is banded.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.rows import ROWS
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.differences import Differences, difference, fill_differences
from mhp_planner_ros.optimise.evaluation import Evaluation

#: The least width of any bound, in radians: an interior-point method needs an interior.
_INTERIOR = 1e-7


class Qp(NamedTuple):
    """Vectors of unknowns begin with zeros for the fixed points.

    Attributes:
        fixed, bounds: How many zeros those are, and how many rows come before the collision rows.
        hessian, widths: H, as a band.
        room: Each constraint's value at d = 0.
        first, coefficients: For each collision row, its first unknown, and its factors.
        weights: Those of the `differences` for each unknown, shape (orders, points back, N).
    """

    joints: int
    fixed: int
    bounds: int
    hessian: Array
    widths: Indices
    gradient: Array
    room: Array
    first: Indices
    coefficients: Array
    weights: Array
    differences: Differences

    @staticmethod
    def empty(steps: int, joints: int, degree: int = 2) -> Qp:
        """Buffers for a horizon of this size."""
        size, rows, orders = steps * joints, steps * ROWS, degree + 1
        fixed, bounds, width = degree * joints, 2 * orders * size, orders * joints
        return Qp(
            *(joints, fixed, bounds, np.zeros((size, width)), np.zeros(size, np.int64), np.zeros(size + fixed)),
            *(np.zeros(bounds + rows), np.zeros(rows, np.int64), np.zeros((rows, width))),
            *(np.zeros((orders, orders, size)), Differences.empty(steps, joints, degree)),
        )


@compiled
def build(
    qp: Qp, at: Evaluation, points: Array, limits: Limits, spline: Spline, effort: float, radius: float
) -> int:
    """Linearise about `points`, with no state to move more than `radius`. Returns the number of constraints."""
    n, size, steps, degree = qp.joints, len(qp.hessian), len(at.gradient), spline.degree
    coupling, (weights, bounds) = 2 * effort / spline.dt**2, qp.differences
    fill_differences(spline, limits, qp.differences)
    qp.hessian[:] = 0.0
    for k in range(steps):
        for j in range(n):
            i, here = k * n + j, points[k + degree, j]
            qp.gradient[qp.fixed + i] = at.gradient[k, j]
            for other in range(j, n):
                qp.hessian[i, other - j] = at.blocks[k, j, other]
            qp.hessian[i, 0] += coupling * (1 + (k < steps - 1))
            qp.hessian[i, n] = -coupling
            coupled = k + degree < steps and at.rows.used[k + degree] > 0
            qp.widths[i] = min(qp.fixed + (n - j if coupled else 1), size - i)
            _bound(qp, i, min(here - limits.lower[j], radius), min(limits.upper[j] - here, radius))
            for order in range(1, degree + 1):
                value, most = difference(weights, points, order, k, j), bounds[order, k, j]
                _bound(qp, order * size + i, most + value, most - value)
                for back in range(order + 1):
                    qp.weights[order, back, i] = weights[order, k, back]
    qp.weights[0, 0] = 1.0
    count = 0
    for k in range(steps):
        for slot in range(at.rows.used[k]):
            qp.first[count], qp.room[qp.bounds + count] = k * n, at.rows.value[k, slot]
            for point in range(degree + 1):
                free = k + point >= degree
                for j in range(n):
                    qp.coefficients[count, point * n + j] = free * at.rows.gradient[k, slot, point, j]
            count += 1
    return qp.bounds + count


@inlined
def _bound(qp: Qp, index: int, below: float, above: float) -> None:
    """Set the room on both sides. The present points always count as within the limits."""
    qp.room[index] = max(below, _INTERIOR)
    qp.room[qp.bounds // 2 + index] = max(above, _INTERIOR)


@compiled
def multiply(qp: Qp, d: Array, result: Array) -> None:
    """result = C d."""
    n, size, half = qp.joints, len(qp.hessian), qp.bounds // 2
    for order in range(len(qp.weights)):
        values, here = result[order * size :], d[qp.fixed :]
        for i in range(size):
            values[i] = here[i]
        for back in range(1, order + 1):
            weights, earlier = qp.weights[order, back], d[qp.fixed - back * n :]
            for i in range(size):
                values[i] += weights[i] * earlier[i]
    negated, rows = result[half:], result[qp.bounds :]
    for i in range(half):
        negated[i] = -result[i]
    for row in range(len(rows)):
        coefficients, unknowns, total = qp.coefficients[row], d[qp.first[row] :], 0.0
        for c in range(len(coefficients)):
            total += coefficients[c] * unknowns[c]
        rows[row] = total


@compiled
def add_transposed(qp: Qp, y: Array, result: Array) -> None:
    """result += C' y."""
    n, size = qp.joints, len(qp.hessian)
    for order in range(len(qp.weights)):
        more, less = y[order * size :], y[qp.bounds // 2 + order * size :]
        for back in range(order + 1):
            weights, earlier = qp.weights[order, back], result[qp.fixed - back * n :]
            for i in range(size):
                earlier[i] += weights[i] * (more[i] - less[i])
    for row, value in enumerate(y[qp.bounds :]):
        coefficients, unknowns = qp.coefficients[row], result[qp.first[row] :]
        for c in range(len(coefficients)):
            unknowns[c] += coefficients[c] * value
    result[: qp.fixed] = 0.0


@compiled
def fill_normal_matrix(qp: Qp, weights: Array, band: Array) -> None:
    """band = H + C' diag(weights) C."""
    n, (size, width) = qp.joints, qp.hessian.shape
    for i in range(size):
        for c in range(width):
            band[i, c] = qp.hessian[i, c]
    for order in range(len(qp.weights)):
        more, less = weights[order * size :], weights[qp.bounds // 2 + order * size :]
        for back in range(order + 1):
            for other in range(back + 1):
                ours, theirs = qp.weights[order, back], qp.weights[order, other]
                for i in range(back * n, size):
                    band[i - back * n, (back - other) * n] += (more[i] + less[i]) * ours[i] * theirs[i]
    for row, weight in enumerate(weights[qp.bounds :]):
        first = qp.first[row] - qp.fixed
        for c in range(max(-first, 0), width):
            target, source = band[first + c], qp.coefficients[row, c:]
            multiple = weight * source[0]
            for d in range(len(source)):
                target[d] += multiple * source[d]


@compiled
def objective(qp: Qp, d: Array) -> float:
    """d' H d / 2 + g' d."""
    n, total = qp.joints, 0.0
    for i in range(len(qp.hessian)):
        row, rest = qp.hessian[i], d[qp.fixed + i :]
        product = qp.gradient[qp.fixed + i] - row[0] * rest[0] / 2
        for c in range(min(n + 1, len(rest))):
            product += row[c] * rest[c]
        if 2 * n < len(rest):  # a `Cost` may couple a state with the next but one
            product += row[2 * n] * rest[2 * n]
        total += rest[0] * product
    return total
