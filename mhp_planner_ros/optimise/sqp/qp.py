"""The SQP's quadratic programme in the step d of the states, and the products that its solver needs.

    minimise   d' H d / 2 + g' d + PENALTY / 2 |broken rows|^2
    such that  room + C d >= 0

With N unknowns, C's first rows take the N `Differences` of each order, as many more take their negatives, and
the rest are the collision rows. All of it is banded.

Most plans are far from the joints' ranges, and keep the jerk limit as soon as they keep that of acceleration.
So a *lean* QP has only the orders 1 and 2, which halves its rows and narrows its band.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.rows import ROWS
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.banded import add_outer_products
from mhp_planner_ros.optimise.differences import Differences, difference, fill_differences
from mhp_planner_ros.optimise.evaluation import Evaluation

#: The least width of any bound, in radians: an interior-point method needs an interior.
_INTERIOR = 1e-7

_NEAR_JERK = 0.8  # the share of the jerk limit that counts as near it

#: What `beyond_lean` finds of the limits that a lean QP leaves out.
FAR, NEAR, BROKEN = range(3)


class Qp(NamedTuple):
    """Vectors of unknowns begin with zeros for the fixed points.

    Attributes:
        fixed, bounds: How many zeros those are, and how many rows come before the collision rows.
        lowest: The lowest order of differences that it has.
        hessian, widths: H, as a band.
        room: Each constraint's value at d = 0.
        first, coefficients: For each collision row, its first unknown, and its factors.
        weights: Those of the `differences` for each unknown, shape (orders, points back, N).
    """

    joints: int
    fixed: int
    bounds: int
    lowest: int
    hessian: Array
    widths: Indices
    gradient: Array
    room: Array
    first: Indices
    coefficients: Array
    weights: Array
    differences: Differences

    @staticmethod
    def empty(steps: int, joints: int, degree: int = 2, is_lean: bool = False) -> Qp:
        """Buffers for a horizon of this size."""
        size = steps * joints
        rows = steps * ROWS
        orders = 2 if is_lean else degree + 1
        width = (degree + 1) * joints
        return Qp(
            joints=joints,
            fixed=degree * joints,
            bounds=2 * orders * size,
            lowest=int(is_lean),
            hessian=np.zeros((size, width)),
            widths=np.zeros(size, np.int64),
            gradient=np.zeros(size + degree * joints),
            room=np.zeros(2 * orders * size + rows),
            first=np.zeros(rows, np.int64),
            coefficients=np.zeros((rows, width)),
            weights=np.zeros((orders, int(is_lean) + orders, size)),
            differences=Differences.empty(steps, joints, degree),
        )


@compiled
def build(
    qp: Qp, at: Evaluation, points: Array, limits: Limits, spline: Spline, effort: float, radius: float
) -> int:
    """Linearise about `points`, with no state to move more than `radius`. Returns the number of constraints."""
    n = qp.joints
    size = len(qp.hessian)
    steps = len(at.gradient)
    degree = spline.degree
    coupling = 2 * effort / spline.dt**2
    weights = qp.differences.weights
    fill_differences(spline, limits, qp.differences)
    highest = qp.lowest + len(qp.weights) - 1
    reached = 0  # the unknowns before this are in a collision row that this knot is in too
    for k in range(steps):
        for segment in range(k, min(k + degree + 1, steps)):
            if at.rows.used[segment] > 0:
                reached = (segment + 1) * n
        for j in range(n):
            i = k * n + j
            row = qp.hessian[k * n + j]
            qp.gradient[qp.fixed + i] = at.gradient[k, j]
            for c in range(2 * n + 1):
                row[c] = at.blocks[k, j, j + c] if j + c < n else 0.0
            row[0] += coupling * (1 + (k < steps - 1))
            row[n] = -coupling
            qp.widths[i] = min(max(highest * n + 1, reached - i), size - i)
    for order in range(qp.lowest, highest + 1):
        for k in range(steps):
            for j in range(n):
                below, above = _room(qp.differences, points, limits, radius, order, k, j)
                _bound(qp, (order - qp.lowest) * size + k * n + j, below, above)
                for back in range(order + 1):
                    qp.weights[order - qp.lowest, back, k * n + j] = weights[order, k, back]
    if highest < degree:  # the first segment may be short. Its differences all bound the first state alone
        for j in range(n):
            below, above = _room(qp.differences, points, limits, radius, degree, 0, j)
            _bound(qp, j, min(below, qp.room[j]), min(above, qp.room[qp.bounds // 2 + j]))
    count = 0
    for k in range(steps):
        for slot in range(at.rows.used[k]):
            qp.first[count] = k * n
            qp.room[qp.bounds + count] = at.rows.value[k, slot]
            for point in range(degree + 1):
                free = k + point >= degree
                for j in range(n):
                    qp.coefficients[count, point * n + j] = free * at.rows.gradient[k, slot, point, j]
            count += 1
    return qp.bounds + count


@inlined
def _room(
    differences: Differences, points: Array, limits: Limits, radius: float, order: int, k: int, j: int
) -> tuple[float, float]:
    """By how much one difference may fall, and rise."""
    value = difference(differences.weights, points, order, k, j)
    if order == 0:
        return min(value - limits.lower[j], radius), min(limits.upper[j] - value, radius)
    return differences.bounds[order, k, j] + value, differences.bounds[order, k, j] - value


@compiled
def beyond_lean(differences: Differences, lower: Array, upper: Array, points: Array) -> int:
    """How `points` stand to the limits that a lean QP leaves out: `FAR`, `NEAR` or `BROKEN`."""
    orders, steps, joints = differences.bounds.shape
    found = FAR
    for k in range(steps):
        for j in range(joints):
            here = points[k + orders - 1, j]
            room = min(here - lower[j], upper[j] - here)
            jerk = 0.0
            if orders == 4 and k > 0:
                jerk = abs(difference(differences.weights, points, 3, k, j)) / differences.bounds[3, k, j]
            if room < 0 or jerk > 1:
                return BROKEN
            if room < differences.bounds[1, k, j] or jerk > _NEAR_JERK:
                found = NEAR
    return found


@inlined
def _bound(qp: Qp, index: int, below: float, above: float) -> None:
    """Set the room on both sides. The present points always count as within the limits."""
    qp.room[index] = max(below, _INTERIOR)
    qp.room[qp.bounds // 2 + index] = max(above, _INTERIOR)


@compiled
def multiply(qp: Qp, d: Array, result: Array) -> None:
    """result = C d."""
    n = qp.joints
    size = len(qp.hessian)
    half = qp.bounds // 2
    for index in range(len(qp.weights)):
        values = result[index * size :]
        here = d[qp.fixed :]
        for i in range(size):
            values[i] = here[i]
        for back in range(1, qp.lowest + index + 1):
            weights = qp.weights[index, back]
            earlier = d[qp.fixed - back * n :]
            for i in range(size):
                values[i] += weights[i] * earlier[i]
    negated = result[half:]
    rows = result[qp.bounds :]
    for i in range(half):
        negated[i] = -result[i]
    for row in range(len(rows)):
        coefficients = qp.coefficients[row]
        unknowns = d[qp.first[row] :]
        total = 0.0
        for c in range(len(coefficients)):
            total += coefficients[c] * unknowns[c]
        rows[row] = total


@compiled
def add_transposed(qp: Qp, y: Array, result: Array) -> None:
    """result += C' y."""
    n = qp.joints
    size = len(qp.hessian)
    for index in range(len(qp.weights)):
        more = y[index * size :]
        less = y[qp.bounds // 2 + index * size :]
        for back in range(qp.lowest + index + 1):
            weights = qp.weights[index, back]
            earlier = result[qp.fixed - back * n :]
            for i in range(size):
                earlier[i] += weights[i] * (more[i] - less[i])
    for row, value in enumerate(y[qp.bounds :]):
        coefficients = qp.coefficients[row]
        unknowns = result[qp.first[row] :]
        for c in range(len(coefficients)):
            unknowns[c] += coefficients[c] * value
    result[: qp.fixed] = 0.0


@compiled
def fill_normal_matrix(qp: Qp, weights: Array, band: Array) -> None:
    """band = H + C' diag(weights) C."""
    n = qp.joints
    size = len(qp.hessian)
    hessian = qp.hessian.flat
    copy = band.flat
    for i in range(band.size):
        copy[i] = hessian[i]
    for index in range(len(qp.weights)):
        for back in range(qp.lowest + index + 1):
            skip = back * n  # the differences in which that point is a fixed one
            more = weights[index * size + skip :]
            less = weights[qp.bounds // 2 + index * size + skip :]
            for other in range(back + 1):
                ours = qp.weights[index, back, skip:]
                theirs = qp.weights[index, other, skip:]
                entries = band[:, (back - other) * n]
                for i in range(size - skip):
                    entries[i] += (more[i] + less[i]) * ours[i] * theirs[i]
    of_rows = weights[qp.bounds :]
    start = 0
    for end in range(1, len(of_rows) + 1):
        if end == len(of_rows) or qp.first[end] != qp.first[start]:  # a segment's rows go in together
            add_outer_products(band, qp.first[start] - qp.fixed, qp.coefficients[start:end], of_rows[start:end])
            start = end


@compiled
def objective(qp: Qp, d: Array) -> float:
    """d' H d / 2 + g' d."""
    n = qp.joints
    total = 0.0
    for i in range(len(qp.hessian)):
        row = qp.hessian[i]
        rest = d[qp.fixed + i :]
        product = qp.gradient[qp.fixed + i] - row[0] * rest[0] / 2
        for c in range(min(n + 1, len(rest))):
            product += row[c] * rest[c]
        if 2 * n < len(rest):  # a `Cost` may couple a state with the next but one
            product += row[2 * n] * rest[2 * n]
        total += rest[0] * product
    return total
