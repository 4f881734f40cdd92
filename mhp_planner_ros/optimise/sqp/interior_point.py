"""Mehrotra's predictor-corrector method on the banded `Qp`.

Each constraint has a slack s and a multiplier z, with room + C d + softness z = s and s z = mu. A softness
of 1 / PENALTY on the collision rows is the same as their quadratic penalty.

A free duration adds a `Border`. Numba compiles the method apart for a border that is None, with no trace of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.rows import PENALTY
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.banded import factor, substitute
from mhp_planner_ros.optimise.sqp.border import (
    Border,
    add_stretch_direction,
    advance_border,
    factor_border,
    finish_border,
    start_border,
)
from mhp_planner_ros.optimise.sqp.qp import Qp, add_transposed, fill_normal_matrix, multiply, objective

_MAX_ITERATIONS = 40
_FIRST_GAP = 0.5  # the duality gap to begin with, as a share of the merit
_LIMIT_SLACK = 3e-3  # radians: the least slack to begin with for a limit
_ROW_SLACK = 2e-4  # metres: the same for a collision row, whose multiplier is far greater
_TO_BOUNDARY = 0.995  # the share of the way to a bound that one iteration may go

# The rows of `Workspace.vectors`
_SLACK, _DUAL, _SOFTNESS, _RESIDUAL, _WEIGHT, _AIM, _D_SLACK, _D_DUAL = range(8)


class Workspace(NamedTuple):
    """The solution `step`, and buffers. The multipliers stay from one solve to warm-start the next."""

    step: Array
    direction: Array
    stationarity: Array
    band: Array
    vectors: Array

    @staticmethod
    def of(qp: Qp) -> Workspace:
        """Buffers of the right size."""
        vectors = np.zeros((8, len(qp.room)))
        vectors[_SOFTNESS, qp.bounds :] = 1 / PENALTY
        step, direction, stationarity = np.zeros((3, len(qp.gradient)))
        return Workspace(step, direction, stationarity, np.zeros_like(qp.hessian), vectors)


def limit_multipliers(qp: Qp, work: Workspace) -> Array:
    """The last solve's, for the orders from 1 up: shape (degree, N), positive at an upper limit."""
    below, above = work.vectors[_DUAL, : qp.bounds].reshape(2, len(qp.weights), -1)
    multipliers = np.zeros((len(qp.differences.bounds), len(qp.hessian)))
    multipliers[qp.lowest : qp.lowest + len(qp.weights)] = above - below
    return multipliers[1:]


@compiled
def _start(qp: Qp, work: Workspace, count: int, mu: float) -> None:
    """A centred point near d = 0 and the last solve's multipliers."""
    slack = work.vectors[_SLACK]
    dual = work.vectors[_DUAL]
    residual = work.vectors[_RESIDUAL]
    softness = work.vectors[_SOFTNESS]
    limits = qp.bounds
    for i in range(count):
        slack[i] = max(qp.room[i], _LIMIT_SLACK if i < limits else _ROW_SLACK)
        remembered = dual[i] if i < limits and qp.room[i] < _LIMIT_SLACK else 0.0
        dual[i] = max(mu / slack[i], min(remembered, 1e3 * mu / slack[i]), -qp.room[i] * PENALTY * 0.1)
        residual[i] = qp.room[i] + softness[i] * dual[i] - slack[i]
    work.step[:] = 0.0
    work.stationarity[:] = 0.0
    add_transposed(qp, dual[:count], work.stationarity)
    for i in range(len(work.step)):
        work.stationarity[i] -= qp.gradient[i]


@compiled
def _newton(qp: Qp, border: Border | None, work: Workspace, count: int) -> float:
    """The direction that changes each s z by z * aim and removes the residuals; and how far it can go."""
    slack = work.vectors[_SLACK]
    dual = work.vectors[_DUAL]
    residual = work.vectors[_RESIDUAL]
    weight = work.vectors[_WEIGHT]
    aim = work.vectors[_AIM]
    softness = work.vectors[_SOFTNESS]
    d_slack = work.vectors[_D_SLACK, :count]
    d_dual = work.vectors[_D_DUAL, :count]
    for i in range(count):
        d_dual[i] = weight[i] * (aim[i] - residual[i])
    for i in range(len(work.direction)):
        work.direction[i] = work.stationarity[i]
    add_transposed(qp, d_dual, work.direction)
    substitute(work.band, qp.widths, work.direction[qp.fixed :])
    multiply(qp, work.direction, d_slack)
    if border is not None:
        add_stretch_direction(border, d_dual, work.direction, d_slack)
    for i in range(count):
        d_dual[i] -= weight[i] * d_slack[i]
    for i in range(count):
        d_slack[i] += residual[i] + softness[i] * d_dual[i]
    length = 1 / _TO_BOUNDARY
    for i in range(count):
        if slack[i] + length * d_slack[i] < 0:
            length = -slack[i] / d_slack[i]
        if dual[i] + length * d_dual[i] < 0:
            length = -dual[i] / d_dual[i]
    return length * _TO_BOUNDARY


@compiled
def _gap_after(work: Workspace, count: int, length: float) -> float:
    slack = work.vectors[_SLACK]
    dual = work.vectors[_DUAL]
    d_slack = work.vectors[_D_SLACK]
    d_dual = work.vectors[_D_DUAL]
    gap = 0.0
    for i in range(count):
        gap += (slack[i] + length * d_slack[i]) * (dual[i] + length * d_dual[i])
    return gap


@compiled
def _iterate(qp: Qp, border: Border | None, work: Workspace, count: int, gap: float) -> float:
    """One predictor and one corrector. Returns the share of the Newton step that was taken."""
    slack = work.vectors[_SLACK]
    dual = work.vectors[_DUAL]
    residual = work.vectors[_RESIDUAL]
    weight = work.vectors[_WEIGHT]
    aim = work.vectors[_AIM]
    softness = work.vectors[_SOFTNESS]
    d_slack = work.vectors[_D_SLACK]
    d_dual = work.vectors[_D_DUAL]
    for i in range(count):
        weight[i] = dual[i] / (slack[i] + softness[i] * dual[i])
        aim[i] = -slack[i]
    fill_normal_matrix(qp, weight[:count], work.band)
    factor(work.band, qp.widths)
    if border is not None:
        factor_border(qp, border, work.band, weight[:count])
    reach = _newton(qp, border, work, count)
    mu = min(_gap_after(work, count, reach) / gap, 1.0) ** 3 * gap / count
    trust = 1.0 if reach > 0.1 else reach  # after a short predictor its second-order term misleads
    for i in range(count):
        aim[i] = (mu - trust * d_slack[i] * d_dual[i]) / dual[i] - slack[i]
    length = _newton(qp, border, work, count)
    for i in range(count):
        slack[i] += length * d_slack[i]
    for i in range(count):
        dual[i] += length * d_dual[i]
        residual[i] *= 1 - length
    for i in range(len(work.step)):
        work.step[i] += length * work.direction[i]
        work.stationarity[i] *= 1 - length
    if border is not None:
        advance_border(border, length)
    return length


@compiled
def solve_qp(
    qp: Qp, border: Border | None, count: int, work: Workspace, merit: float, tolerance: float, inexact: float
) -> tuple[float, int]:
    """Write `work.step`, and return its objective with the rows' penalty, and the number of iterations.

    It misses the least objective by at most `tolerance` of the present `merit`, or `inexact` of its own gain.
    """
    accuracy = tolerance * merit
    _start(qp, work, count, _FIRST_GAP * merit / count)
    if border is not None:
        start_border(border, work.vectors[_DUAL, :count])
    work.vectors[_D_SLACK:] = 0.0
    infeasibility = 1.0
    iterations = 0
    while iterations < _MAX_ITERATIONS:
        gap = _gap_after(work, count, 0.0)
        if infeasibility < 1e-2 and (gap < accuracy or gap < -inexact * objective(qp, work.step)):
            break
        infeasibility *= 1 - _iterate(qp, border, work, count, gap)
        iterations += 1
    moved = work.vectors[_AIM, :count]
    value = objective(qp, work.step)
    multiply(qp, work.step, moved)
    if border is not None:
        value += finish_border(border, moved)
    for i in range(qp.bounds, count):
        value += PENALTY / 2 * min(qp.room[i] + moved[i], 0.0) ** 2
    return value, iterations
