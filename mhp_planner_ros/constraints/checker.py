"""A `Checker` for goals and paths that must keep constraints too."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.constraint import Constraint, Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.trajectory import Trajectory

_UNIT_TIMES = np.array([0.0, 1.0])


class ConstrainedChecker(Checker):
    """A collision checker that also enforces path constraints.

    Those are about where the arm is, and not how fast it moves.
    """

    constraints: tuple[Constraint, ...]

    def is_free(self, q: Array) -> bool:
        """See `Checker`."""
        return violation_at(self, q) is None and super().is_free(q)

    def is_edge_free(self, a: Array, b: Array, margins: Array | None = None) -> bool:
        """See `Checker`."""
        return _first_violation(self, edge_between(a, b)) is None and super().is_edge_free(a, b, margins)

    def first_violation(self, times: Array, positions: Array, velocities: Array, margins: Array) -> float:
        """See `Checker`."""
        broken = _first_violation(self, Trajectory(times, positions, velocities))
        return min(
            super().first_violation(times, positions, velocities, margins), broken.time if broken else math.inf
        )

    def way_out(self, q: Array, margins: Array) -> Array:
        """See `Checker`."""
        rows = Rows.empty(1, len(q))
        for constraint in self.constraints:
            constraint.add_rows(
                Horizon(self.geometry, margins, q, Spline.quadratic(1.0), np.tile(q, (3, 1))), rows
            )
        return super().way_out(q, margins) - np.minimum(rows.value[0], 0) @ rows.gradient[0].sum(axis=1)


def edge_between(a: Array, b: Array) -> Trajectory:
    """The straight way between two configurations, for a constraint to judge. Its times mean nothing."""
    return Trajectory(_UNIT_TIMES, np.array([a, b]), np.array([b - a] * 2))


def violation_at(checker: Checker, q: Array) -> Violation | None:
    """How an arm that stands at `q` breaks one of a checker's constraints."""
    return _first_violation(checker, Trajectory(_UNIT_TIMES[:1], q[None], np.zeros((1, len(q)))))


def _first_violation(checker: Checker, trajectory: Trajectory) -> Violation | None:
    found = (each.check(checker.geometry, trajectory, math.inf) for each in checker.constraints)
    return min(filter(None, found), default=None)
