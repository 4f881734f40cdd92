"""The sparse layout in which IPOPT sees a `Problem`.

The unknowns are the states, then one slack for each collision row. The constraints are the first
`Differences`, the higher ones knot by knot for the first `ramps` knots, then the collision rows: `rows` of them
a segment, plus their slacks.
"""

import math
from typing import Any

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.rows import PENALTY, WATCHED
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.differences import Differences, difference, fill_differences
from mhp_planner_ros.optimise.evaluation import Evaluation
from mhp_planner_ros.optimise.problem import Problem

#: Metres in one unit of slack, such that a slack s costs s^2 / 2.
SLACK_UNIT = 1 / math.sqrt(PENALTY)

_LINK, _SLACK = -1, -2  # the Hessian's entries that come from no block: between neighbours, and of a slack


class Pattern:
    """A sparsity pattern, and the order in which CasADi stores entries that are listed in another."""

    def __init__(self, shape: tuple[int, int], rows: Array, columns: Array) -> None:
        self.order = np.lexsort((rows, columns))
        self.sparsity: Any = casadi.Sparsity.triplet(*shape, rows.tolist(), columns.tolist())


class Layout:
    """Index arrays for one size of horizon and one choice of constraints."""

    def __init__(self, steps: int, joints: int, degree: int, ramps: int, rows: int) -> None:
        self.steps, self.joints, self.degree, self.ramps, self.rows = (
            steps,
            joints,
            degree,
            min(ramps, steps),
            rows,
        )
        self.states, slacks = steps * joints, steps * rows
        self.limits = self.states + self.ramps * (degree - 1) * joints
        self.unknowns, self.constraints = self.states + slacks, self.limits + slacks
        self._differences = Differences.empty(steps, joints, degree)

        order, state, back, joint = np.indices((*self._differences.weights.shape, joints)).reshape(4, -1)
        place = np.where(order == 1, state, steps + state * (degree - 1) + order - 2) * joints + joint
        kept = (order > 0) & (back <= np.minimum(order, state)) & (place < self.limits)
        self._weights = np.flatnonzero(kept) // joints
        limited, own = (place[kept], ((state - back) * joints + joint)[kept]), np.arange(slacks)
        k, slot, point, joint = np.indices((steps, rows, degree + 1, joints)).reshape(4, -1)
        self._free = k + point >= degree
        self.jacobian = Pattern(
            (self.constraints, self.unknowns),
            np.concatenate([limited[0], self.limits + own, (self.limits + k * rows + slot)[self._free]]),
            np.concatenate(
                [limited[1], self.states + own, ((k + point - degree) * joints + joint)[self._free]]
            ),
        )
        self._constant = np.full(len(self._weights) + slacks, SLACK_UNIT)

        k, i, j = np.indices((steps, joints, joints)).reshape(3, -1)
        upper = np.flatnonzero(i <= j)
        linked, diagonal = np.arange(self.states - joints), np.arange(self.states, self.unknowns)
        self.hessian = Pattern(
            (self.unknowns, self.unknowns),
            np.concatenate([(k * joints + i)[upper], linked, diagonal]),
            np.concatenate([(k * joints + j)[upper], linked + joints, diagonal]),
        )
        others, order = [len(linked), slacks], self.hessian.order
        neighbours = ((i == j) * (1 + (k < steps - 1)))[upper]
        self._hessian_sources = np.concatenate([upper, np.repeat([_LINK, _SLACK], others)])[order]
        self._couplings = np.concatenate([neighbours, np.repeat([-1.0, 0.0], others)])[order]

    def fill_constraints(self, at: Evaluation, points: Array, slacks: Array, values: Array) -> None:
        """Write every constraint's value."""
        _fill_constraints(self._differences, points, self.ramps, at.rows.used, at.rows.value, slacks, values)

    def fill_slacks(self, at: Evaluation, slacks: Array) -> None:
        """Write the least slacks that meet the collision rows."""
        if self.rows:
            used = np.arange(self.rows) < at.rows.used[:, None]
            slacks[:] = np.maximum(np.where(used, -at.rows.value[:, : self.rows], 0), 0).ravel() / SLACK_UNIT

    def fill_jacobian(self, at: Evaluation, values: Array) -> None:
        """Write the constraints' Jacobian."""
        entries = self._constant
        if self.rows:
            used = np.arange(self.rows) < at.rows.used[:, None]
            rows = at.rows.gradient[:, : self.rows] * used[..., None, None]
            entries = np.concatenate([entries, rows.ravel()[self._free]])
        values[:] = entries[self.jacobian.order]

    def fill_hessian(self, at: Evaluation, problem: Problem, factor: float, values: Array) -> None:
        """Write the upper triangle of the Gauss-Newton Hessian, times `factor`."""
        coupling = 2 * problem.terms.effort / problem.terms.dt**2
        _fill_hessian(at.blocks.ravel(), self._hessian_sources, self._couplings, coupling, factor, values)

    def fill_bounds(self, problem: Problem, seed: Array, unknowns: Array, constraints: Array) -> None:
        """Write the least values and the greatest, as two rows. Where the seed exceeds a limit, so may they.

        The constraints and their Jacobian are this problem's from now on.
        """
        fill_differences(problem.spline, problem.limits, self._differences)
        self._constant[: len(self._weights)] = self._differences.weights.ravel()[self._weights]
        unknowns[0], unknowns[1], constraints[0], constraints[1] = -math.inf, math.inf, 0.0, math.inf
        _fill_bounds(problem.limits, self._differences, seed, self.ramps, unknowns, constraints)

    def lacks_nothing(self, at: Evaluation, problem: Problem, points: Array, room: float) -> bool:
        """Whether `points` keep every constraint that this layout leaves out, collision rows by `room`."""
        fill_differences(problem.spline, problem.limits, self._differences)
        return _lacks_nothing(
            self._differences, points, self.ramps, at.rows.used, at.rows.value, self.rows, room
        )


@compiled
def _place(differences: Differences, order: int, k: int) -> int:
    """That of the first joint's difference among the constraints."""
    orders, steps, joints = differences.bounds.shape
    return (k if order == 1 else steps + k * (orders - 2) + order - 2) * joints


@compiled
def _fill_constraints(
    differences: Differences,
    points: Array,
    ramps: int,
    used: Indices,
    rows: Array,
    slacks: Array,
    values: Array,
) -> None:
    steps, first_row = len(used), len(values) - len(slacks)
    slots = len(slacks) // steps
    for k in range(steps):
        for order in range(1, len(differences.bounds) if k < ramps else 2):
            for j in range(points.shape[1]):
                values[_place(differences, order, k) + j] = difference(differences.weights, points, order, k, j)
        for slot in range(slots):
            value = rows[k, slot] if slot < used[k] else WATCHED  # an unused row is far from its bound
            values[first_row + k * slots + slot] = value + SLACK_UNIT * slacks[k * slots + slot]


@compiled
def _fill_hessian(
    blocks: Array, sources: Indices, couplings: Array, coupling: float, factor: float, values: Array
) -> None:
    for index, source in enumerate(sources):
        own = blocks[source] if source >= 0 else 1.0 * (source == _SLACK)
        values[index] = factor * (own + coupling * couplings[index])


@compiled
def _fill_bounds(
    limits: Limits, differences: Differences, seed: Array, ramps: int, unknowns: Array, constraints: Array
) -> None:
    orders, steps, joints = differences.bounds.shape
    for k in range(steps):
        for j in range(joints):
            here, reach = seed[k + orders - 1, j], differences.bounds[1, -1, j] * (k + 2)
            if seed[orders - 2, j] - reach < limits.lower[j]:
                unknowns[0, k * joints + j] = min(limits.lower[j], here)
            if seed[orders - 2, j] + reach > limits.upper[j]:
                unknowns[1, k * joints + j] = max(limits.upper[j], here)
            for order in range(1, orders if k < ramps else 2):
                most = max(
                    differences.bounds[order, k, j], abs(difference(differences.weights, seed, order, k, j))
                )
                index = _place(differences, order, k) + j
                constraints[0, index], constraints[1, index] = -most, most


@compiled
def _lacks_nothing(
    differences: Differences, points: Array, ramps: int, used: Indices, rows: Array, slots: int, room: float
) -> bool:
    for k in range(len(used)):
        if used[k] > slots and rows[k, slots] < room:
            return False
        for order in range(2, len(differences.bounds) if k >= ramps else 0):
            for j, most in enumerate(differences.bounds[order, k]):
                if not abs(difference(differences.weights, points, order, k, j)) <= 1.05 * most:
                    return False
    return True
