"""The quickest paces at which a motion can be replayed, by a primal-dual interior-point method.

The unknowns are the squared paces, as the coefficients of a uniform quadratic B-spline over the motion's ticks.
A tick depends on three of them, so each Newton step solves a band matrix in linear time.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.scheduling import stopwatch

#: The weights of a tick's three coefficients in the spline's value in the middle of the tick.
MIDDLE = np.array([1.0, 6.0, 1.0]) / 8

_HELD = 2  # coefficients at either end that stay 1, so that the state there is kept
_MOST_STEPS = 40
_LEAST_SLACK = 0.2  # with which a row begins
_FIRST_GAP = 0.02  # ticks by which each row may keep the first step from the optimum
_LAST_GAP = 2e-3  # the same at the end, for all rows of a tick together
_KEPT = 1e-3  # the share by which a row may be broken at the end
_TO_BOUNDARY = 0.98  # the share of the way to the nearest bound that a step may go
_STEP_COST = 1.2e-4  # seconds
_ROW_COST = 4e-8


class Rows(NamedTuple):
    """The limits on each tick, as weights of its three coefficients `x`.

    Attributes:
        linear, bounds: `linear @ x <= bounds`. Their shapes are (ticks, rows, 3) and (ticks, rows).
        jerks, places: `jerks @ x <= 1 / sqrt(places @ x)`. `places` is the same for every tick.
    """

    linear: Array
    bounds: Array
    jerks: Array
    places: Array


def quickest_paces(rows: Rows) -> Array | None:
    """The squared paces that take the least time, two more than there are ticks. None if none are found.

    `1 / sqrt` is convex, so a step that keeps a jerk row's tangent keeps the row.
    """
    weights = np.concatenate([rows.linear, rows.jerks], axis=1)
    first_jerk = rows.linear.shape[1]
    ticks = len(weights)
    triples = np.arange(ticks)[:, None] + np.arange(3)
    squares = np.ones(ticks + 2)
    slacks = np.maximum(_room(rows, weights, squares[triples]), _LEAST_SLACK)
    duals = _FIRST_GAP / slacks
    gradients = weights.copy()
    share = 0.5
    for _ in range(_MOST_STEPS):
        stopwatch.charge(_STEP_COST + _ROW_COST * slacks.size)
        coefficients = squares[triples]
        residuals = slacks - _room(rows, weights, coefficients)
        gap = float(np.vdot(slacks, duals))
        if gap < _LAST_GAP * ticks and (residuals - slacks).max() < _KEPT:
            return squares

        middles = coefficients @ MIDDLE
        saving = 0.5 * middles**-1.5  # of the tick's time, for each unit of its squared pace
        at_jerks = coefficients @ rows.places.T
        gradients[:, first_jerk:] = rows.jerks + (0.5 / (at_jerks * np.sqrt(at_jerks)))[..., None] * rows.places
        target = max((1 - share) ** 2, 0.1) * gap / slacks.size
        stiffness = duals / slacks
        forces = target / slacks + stiffness * residuals
        hessians = (gradients * stiffness[..., None]).transpose(0, 2, 1) @ gradients
        hessians += (1.5 * saving / middles)[:, None, None] * np.outer(MIDDLE, MIDDLE)
        step = _newton_step(hessians, saving[:, None] * MIDDLE - (forces[:, None] @ gradients)[:, 0])
        if step is None:
            return None

        slack_step = -residuals - (gradients @ step[triples, None])[..., 0]
        dual_step = target / slacks - duals - stiffness * slack_step
        share = _longest_share(slacks, slack_step)
        squares += share * step
        slacks += share * slack_step
        duals += _longest_share(duals, dual_step) * dual_step
    return squares if _room(rows, weights, squares[triples]).min() > -_KEPT else None


def _room(rows: Rows, weights: Array, coefficients: Array) -> Array:
    """What is left of each row's bound."""
    first_jerk = rows.linear.shape[1]
    room = -(weights @ coefficients[..., None])[..., 0]
    room[:, :first_jerk] += rows.bounds
    room[:, first_jerk:] += 1 / np.sqrt(coefficients @ rows.places.T)
    return room


def _newton_step(hessians: Array, forces: Array) -> Array | None:
    """Add up the ticks' blocks, and solve for the coefficients that are not held. None if rounding forbids."""
    ticks = len(hessians)
    band = np.zeros((3, ticks + 2))
    total = np.zeros(ticks + 2)
    for column in range(3):
        total[column : column + ticks] += forces[:, column]
        for row in range(column, 3):
            band[row - column, column : column + ticks] += hessians[:, row, column]
    free = slice(_HELD, -_HELD)
    step = np.zeros(ticks + 2)
    _, step[free], failure = scipy.linalg.lapack.dpbsv(band[:, free], total[free], lower=True)
    return None if failure else step


def _longest_share(values: Array, step: Array) -> float:
    """The share of a step, at most all of it, that leaves these values positive."""
    return _TO_BOUNDARY / max(-float((step / values).min()), _TO_BOUNDARY)
