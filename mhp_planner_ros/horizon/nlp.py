"""The sparse layout in which IPOPT sees a `Problem`.

The unknowns are the states, then one slack for each collision row. The constraints are the first
differences, the second differences at the first `ramps` knots, then the collision rows: `rows` of them a
segment, plus their slacks.
"""

import math
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.horizon.evaluation import Evaluation
from mhp_planner_ros.horizon.problem import Problem
from mhp_planner_ros.horizon.rows import PENALTY, WATCHED

#: Metres in one unit of slack, such that a slack s costs s^2 / 2.
SLACK_UNIT = 1 / math.sqrt(PENALTY)


class _Pattern:
    """A sparsity pattern, and the order in which CasADi stores entries that are listed in another."""

    def __init__(self, shape: tuple[int, int], rows: Array, columns: Array) -> None:
        self.order = np.lexsort((rows, columns))
        self.sparsity: Any = casadi.Sparsity.triplet(*shape, rows.tolist(), columns.tolist())


class Layout:
    """Index arrays for one size of horizon and one choice of constraints."""

    def __init__(self, steps: int, joints: int, ramps: int, rows: int) -> None:
        self.steps, self.joints, self.ramps, self.rows = steps, joints, min(ramps, steps), rows
        self.states, slacks = steps * joints, steps * rows
        self.limits = self.states + self.ramps * joints
        self.unknowns, self.constraints = self.states + slacks, self.limits + slacks

        first = sparse.eye(self.states) - sparse.eye(self.states, k=-joints)
        constant = sparse.block_diag(
            [sparse.vstack([first, first @ first]).tocsr()[: self.limits], SLACK_UNIT * sparse.eye(slacks)]
        ).tocoo()
        k, slot, point, joint = np.indices((steps, rows, 3, joints)).reshape(4, -1)
        self._free = k + point >= 2
        self._constant = constant.data
        self.jacobian = _Pattern(
            (self.constraints, self.unknowns),
            np.concatenate([constant.row, (self.limits + k * rows + slot)[self._free]]),
            np.concatenate([constant.col, ((k + point - 2) * joints + joint)[self._free]]),
        )

        k, i, j = np.indices((steps, joints, joints)).reshape(3, -1)
        self._upper = np.flatnonzero(i <= j)
        self._neighbours = ((i == j) * (1 + (k < steps - 1)))[self._upper]
        linked, diagonal = np.arange(self.states - joints), np.arange(self.states, self.unknowns)
        self._rest = np.concatenate([np.zeros(len(linked)), np.ones(slacks)])
        self.hessian = _Pattern(
            (self.unknowns, self.unknowns),
            np.concatenate([(k * joints + i)[self._upper], linked, diagonal]),
            np.concatenate([(k * joints + j)[self._upper], linked + joints, diagonal]),
        )

    def row_values(self, at: Evaluation) -> Array:
        """The collision rows, with the unused ones far from their bound."""
        used = np.arange(self.rows) < at.rows.used[:, None]
        return np.where(used, at.rows.value[:, : self.rows], WATCHED).ravel()

    def fill_constraints(self, at: Evaluation, points: Array, slacks: Array, values: Array) -> None:
        """Write every constraint's value."""
        steps = points[1:] - points[:-1]
        values[: self.states] = steps[1:].ravel()
        values[self.states : self.limits] = (steps[1 : self.ramps + 1] - steps[: self.ramps]).ravel()
        if self.rows:
            values[self.limits :] = self.row_values(at) + SLACK_UNIT * slacks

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
        self._rest[: self.states - self.joints] = -coupling
        blocks = at.blocks.ravel()[self._upper] + coupling * self._neighbours
        values[:] = factor * np.concatenate([blocks, self._rest])[self.hessian.order]

    def bounds(self, problem: Problem, seed: Array) -> tuple[Array, Array, Array, Array]:
        """The least and greatest unknowns and constraints. Where the seed exceeds a limit, so may they."""
        limits, dt, states = problem.limits, problem.terms.dt, seed[2:]
        reach = limits.velocity * dt * np.arange(2, self.steps + 2)[:, None]
        lower = np.where(seed[1] - reach < limits.lower, np.minimum(limits.lower, states), -np.inf)
        upper = np.where(seed[1] + reach > limits.upper, np.maximum(limits.upper, states), np.inf)
        fastest = np.maximum(limits.velocity * dt, np.abs(states - seed[1:-1]))
        both = np.concatenate([fastest.ravel(), np.tile(limits.acceleration * dt * dt, self.ramps)])
        free = np.full(self.steps * self.rows, np.inf)
        return (
            *(np.concatenate([lower.ravel(), -free]), np.concatenate([upper.ravel(), free])),
            *(np.concatenate([-both, np.zeros(len(free))]), np.concatenate([both, free])),
        )
