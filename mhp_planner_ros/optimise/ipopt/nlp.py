"""The sparse layout in which IPOPT sees a `Problem`.

The unknowns are the states, then one slack for each collision row. The constraints are the `Differences`, by
order, knot and joint, and then the collision rows: `rows` of them a segment, plus their slacks. A layout with
fewer than all rows is *lean*: it limits the jerk in the first segment only.
"""

import math
from typing import Any

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.rows import PENALTY, ROWS, WATCHED
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.differences import Differences, difference, fill_differences
from mhp_planner_ros.optimise.evaluation import Evaluation
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.optimise.sqp.qp import BROKEN, beyond_lean

#: Metres in one unit of slack, such that a slack s costs s^2 / 2.
SLACK_UNIT = 1 / math.sqrt(PENALTY)

_LINK = -1  # a Hessian's entry between neighbours, which comes from no block
_SLACK = -2  # the entry of a slack


class Pattern:
    """A sparsity pattern, and the order in which CasADi stores entries that are listed in another."""

    def __init__(self, shape: tuple[int, int], rows: Array, columns: Array) -> None:
        self.order = np.lexsort((rows, columns))
        self.sparsity: Any = casadi.Sparsity.triplet(*shape, rows.tolist(), columns.tolist())


class Layout:
    """Index arrays for one size of horizon, with the `rows` tightest collision rows of each segment.

    Attributes:
        states, slacks: How many unknowns there are of each kind.
        limits: How many constraints come before the collision rows.
    """

    def __init__(self, steps: int, joints: int, degree: int, rows: int) -> None:
        self.degree = degree
        self.rows = rows
        self.states = steps * joints
        self.slacks = steps * rows
        self.limits = degree * self.states
        if rows < ROWS:
            self.limits = min(self.limits, 2 * self.states + joints)
        self.unknowns = self.states + self.slacks
        self.constraints = self.limits + self.slacks
        self._no_range = np.full(joints, -math.inf), np.full(joints, math.inf)
        self._slots = np.arange(rows)
        self._differences = Differences.empty(steps, joints, degree)
        self._lay_out_jacobian(steps, joints)
        self._lay_out_hessian(steps, joints)

    def _lay_out_jacobian(self, steps: int, joints: int) -> None:
        """Lay out the Jacobian: the differences' weights, the slacks' unit, and the rows' gradients."""
        order, state, back, joint = np.indices((*self._differences.weights.shape, joints)).reshape(4, -1)
        place = ((order - 1) * steps + state) * joints + joint
        kept = (order > 0) & (back <= np.minimum(order, state)) & (place < self.limits)
        limit_rows = place[kept]
        limit_columns = ((state - back) * joints + joint)[kept]
        slacks = np.arange(self.slacks)
        k, slot, point, joint = np.indices((steps, self.rows, self.degree + 1, joints)).reshape(4, -1)
        free = k + point >= self.degree
        collision_rows = (self.limits + k * self.rows + slot)[free]
        collision_columns = ((k + point - self.degree) * joints + joint)[free]
        self.jacobian = Pattern(
            (self.constraints, self.unknowns),
            np.concatenate([limit_rows, self.limits + slacks, collision_rows]),
            np.concatenate([limit_columns, self.states + slacks, collision_columns]),
        )
        weights = self._differences.weights.size
        self._entries = np.full(weights + 1 + len(free), SLACK_UNIT)
        self._weights = self._entries[:weights]
        self._gradients = self._entries[weights + 1 :].reshape(steps, self.rows, self.degree + 1, joints)
        sources = (
            np.flatnonzero(kept) // joints,
            np.full(self.slacks, weights),
            weights + 1 + np.flatnonzero(free),
        )
        self._jacobian_sources = np.concatenate(sources)[self.jacobian.order]

    def _lay_out_hessian(self, steps: int, joints: int) -> None:
        k, i, j = np.indices((steps, joints, joints)).reshape(3, -1)
        upper = np.flatnonzero(i <= j)
        linked = np.arange(self.states - joints)
        diagonal = np.arange(self.states, self.unknowns)
        self.hessian = Pattern(
            (self.unknowns, self.unknowns),
            np.concatenate([(k * joints + i)[upper], linked, diagonal]),
            np.concatenate([(k * joints + j)[upper], linked + joints, diagonal]),
        )
        others = [len(linked), self.slacks]
        neighbours = ((i == j) * (1 + (k < steps - 1)))[upper]
        self._hessian_sources = np.concatenate([upper, np.repeat([_LINK, _SLACK], others)])[self.hessian.order]
        self._couplings = np.concatenate([neighbours, np.repeat([-1.0, 0.0], others)])[self.hessian.order]

    def fill_constraints(self, at: Evaluation, points: Array, slacks: Array, values: Array) -> None:
        """Write every constraint's value."""
        _fill_constraints(self._differences.weights, points, at.rows.used, at.rows.value, slacks, values)

    def fill_slacks(self, at: Evaluation, slacks: Array) -> None:
        """Write the least slacks that meet the collision rows."""
        if self.rows:
            broken = np.maximum(-at.rows.value[:, : self.rows], 0) * self._are_used(at)
            slacks[:] = broken.ravel() / SLACK_UNIT

    def fill_jacobian(self, at: Evaluation, values: Array) -> None:
        """Write the constraints' Jacobian."""
        if self.rows:
            self._gradients[:] = at.rows.gradient[:, : self.rows]
            self._gradients[~self._are_used(at)] = 0.0
        self._entries.take(self._jacobian_sources, out=values, mode="clip")  # this mode does not buffer

    def fill_hessian(self, at: Evaluation, effort: float, dt: float, factor: float, values: Array) -> None:
        """Write the upper triangle of the Gauss-Newton Hessian, times `factor`."""
        coupling = 2 * effort / dt**2
        _fill_hessian(at.blocks.ravel(), self._hessian_sources, self._couplings, coupling, factor, values)

    def take(self, problem: Problem) -> None:
        """From now on the constraints are this problem's."""
        fill_differences(problem.spline, problem.limits, self._differences)
        self._weights[:] = self._differences.weights.ravel()

    def fill_bounds(self, problem: Problem, seed: Array, unknowns: Array, constraints: Array) -> None:
        """Write the least values and the greatest, as two rows. Where the seed exceeds a limit, so may they."""
        limits = problem.limits
        unknowns[0] = -math.inf
        unknowns[1] = math.inf
        constraints[0] = 0.0
        constraints[1] = math.inf
        _fill_bounds(limits.lower, limits.upper, self._differences, seed, self.limits, unknowns, constraints)

    def lacks_nothing(self, at: Evaluation, points: Array, room: float) -> bool:
        """Whether `points` keep every constraint that this layout leaves out, collision rows by `room`."""
        if self.rows == ROWS:
            return True
        if (at.rows.value[at.rows.used > self.rows, self.rows] < room).any():
            return False
        return beyond_lean(self._differences, *self._no_range, points) != BROKEN

    def _are_used(self, at: Evaluation) -> Array:
        return self._slots < at.rows.used[:, None]


@compiled
def _fill_constraints(
    weights: Array, points: Array, used: Indices, rows: Array, slacks: Array, values: Array
) -> None:
    steps = len(used)
    joints = points.shape[1]
    first_row = len(values) - len(slacks)
    slots = len(slacks) // steps
    for k in range(steps):
        for order in range(1, len(weights)):
            for j in range(joints):
                place = ((order - 1) * steps + k) * joints + j
                if place < first_row:
                    values[place] = difference(weights, points, order, k, j)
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
    lower: Array,
    upper: Array,
    differences: Differences,
    seed: Array,
    limits: int,
    unknowns: Array,
    constraints: Array,
) -> None:
    orders, steps, joints = differences.bounds.shape
    for k in range(steps):
        for j in range(joints):
            here = seed[k + orders - 1, j]
            reach = differences.bounds[1, -1, j] * (k + 2)
            if seed[orders - 2, j] - reach < lower[j]:
                unknowns[0, k * joints + j] = min(lower[j], here)
            if seed[orders - 2, j] + reach > upper[j]:
                unknowns[1, k * joints + j] = max(upper[j], here)
            for order in range(1, orders):
                present = abs(difference(differences.weights, seed, order, k, j))
                most = max(differences.bounds[order, k, j], present)
                index = ((order - 1) * steps + k) * joints + j
                if index < limits:
                    constraints[0, index] = -most
                    constraints[1, index] = most
