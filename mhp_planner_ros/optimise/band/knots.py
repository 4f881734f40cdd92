"""A band's residuals for the constraints that hold at its knots: gravity's, and the user's own."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.torque import Gravity
from mhp_planner_ros.constraints.user.supervised import Supervised
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.optimise.band.system import HARD, System, add, put

_PLANNED = 0.96  # the share of an effort that a band may use. The rest is for following it
_OVERLOAD = 1000.0  # for a knot that needs a whole effort more than that
_BROKEN_ROW = 10_000.0  # for a knot at which a row of a user's constraint is -1


def add_gravity(system: System, points: Array, gravity: Gravity, firmness: float) -> None:
    """At each knot. A band may use as much of an effort as one of its ends does."""
    knots = _knots(system, points)
    loads = gravity.loads(knots)
    excess = loads - np.maximum(loads[[0, -1]].max(axis=0), _PLANNED)
    segments, joints = np.nonzero(excess > 0)
    weight = math.sqrt(_OVERLOAD * firmness)
    slopes = gravity.gradients(knots[segments])[np.arange(len(joints)), joints]
    _add_residuals(system, segments.copy(), weight * excess[segments, joints], weight * slopes)


def add_user_constraint(system: System, points: Array, constraint: Supervised, firmness: float) -> None:
    """At each knot. A band may break a row as far as one of its ends does, since rows keep some in hand."""
    weight = math.sqrt(_BROKEN_ROW * firmness)
    for values, gradients in constraint.rows_at(_knots(system, points)):
        excess = min(values[0], values[-1], 0.0) - values
        segments = np.flatnonzero(excess > 0)
        _add_residuals(system, segments, weight * excess[segments], -weight * gradients[segments])


def _knots(system: System, points: Array) -> Array:
    return (points[:-1, : system.joints] + points[1:, : system.joints]) / 2


@compiled
def _add_residuals(system: System, segments: Indices, values: Array, slopes: Array) -> None:
    for row, k in enumerate(segments):
        for j in range(slopes.shape[1]):
            put(system, k, j, slopes[row, j] / 2)
            put(system, k + 1, j, slopes[row, j] / 2)
        add(system, HARD, values[row], 0.0)
