"""A band's residuals for any `Constraint`: the rows that it gives every solver, where they are broken."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.constraints.constraint import Constraint, Horizon
from mhp_planner_ros.constraints.rows import ROWS, Rows
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion_models.residuals.dynamics import Guess, Residuals
from mhp_planner_ros.motion_models.residuals.system import HARD, System, add, put
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.evaluation import KNOT_COST, NUDGE, row_slopes
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.scheduling import stopwatch

_RESERVE = 0.002  # metres of each row that a band leaves, for following it
_BROKEN_ROW = 1e5  # seconds, for a row that is broken by a metre
_SLOWER = 1.25  # times as long a first band is made, each time
_BADLY_BROKEN = 0.04  # metres


class ConstraintResiduals(Residuals):
    """A band may break a row as far as a robot that stands at one of its ends does: rows keep some in hand."""

    def __init__(self, problem: Problem, constraint: Constraint, guess: Guess) -> None:
        self._problem = problem
        self._constraint = constraint
        self._weight = math.sqrt(_BROKEN_ROW * guess.firmness)
        ends = np.repeat([guess.position, guess.points[-1]], 3, axis=0)
        standing = _rows_of(problem, constraint, Band(ends, guess.dt))
        is_at_an_end = np.arange(ROWS) < standing.used[:, None]
        is_at_an_end[1:-1] = False
        self._end_keys = standing.key[is_at_an_end]
        self._end_values = standing.value[is_at_an_end]

    def add(self, system: System, points: Array, dt: float) -> None:
        """See `Residuals`."""
        band = Band(np.ascontiguousarray(points[:, : system.joints]), dt)
        rows = _rows_of(self._problem, self._constraint, band)
        if _worst(rows) < _RESERVE:
            stretched = _rows_of(self._problem, self._constraint, band._replace(dt=dt * (1 + NUDGE)))
            by_dt = row_slopes(rows, stretched) / dt
            _add_rows(system, rows, by_dt, self._end_keys, self._end_values, self._weight)


def slow_enough(problem: Problem, band: Band) -> Band:
    """A first band, slowed while a row is badly broken and that mends it.

    The solver does best from a band that is a little too fast. It cannot slow one by much.
    """
    for constraint in problem.constraints:
        worst = _worst(_rows_of(problem, constraint, band))
        while worst < -_BADLY_BROKEN:
            slower = band._replace(dt=_SLOWER * band.dt)
            mended = _worst(_rows_of(problem, constraint, slower))
            if mended < worst + _RESERVE:
                break
            band = slower
            worst = mended
    return band


def _worst(rows: Rows) -> float:
    return float(rows.value[rows.used > 0, 0].min(initial=math.inf))


def _rows_of(problem: Problem, constraint: Constraint, band: Band) -> Rows:
    points, dt = band
    stopwatch.charge(KNOT_COST * len(points))
    rows = Rows.empty(len(points) - 2, points.shape[1])
    horizon = Horizon(problem.geometry, problem.terms.margins, points[-1], Spline.quadratic(float(dt)), points)
    constraint.add_rows(horizon, rows)
    return rows


@compiled
def _add_rows(
    system: System, rows: Rows, by_dt: Array, end_keys: Indices, end_values: Array, weight: float
) -> None:
    for k, used in enumerate(rows.used):
        for slot in range(used):
            least = _RESERVE
            for index, key in enumerate(end_keys):
                if key == rows.key[k, slot]:
                    least = min(least, end_values[index])
            if rows.value[k, slot] < least:
                for i in range(3):
                    for j in range(system.joints):
                        put(system, k + i, j, weight * rows.gradient[k, slot, i, j])
                add(system, HARD, weight * (rows.value[k, slot] - least), weight * by_dt[k, slot])
