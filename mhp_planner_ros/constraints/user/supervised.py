"""A user's constraint, as the solvers and the gate use it."""

import math
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import UNIQUE, Rows
from mhp_planner_ros.constraints.user.registry import supervisor_of
from mhp_planner_ros.constraints.user.supervisor import KnotRows
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.user_constraint import UserConstraint


class Supervised(NamedTuple):
    """Wraps a user's constraint as a `Constraint` for the solvers and the gate.

    The user's code always sees true joint values, however a search scales them.
    """

    constraint: UserConstraint

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        for index, (values, gradients) in enumerate(self.rows_at(horizon.knots)):
            horizon.add_at_knots(rows, values, gradients, UNIQUE - index)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        if (stretch := self.constraint.stretch) is not None:
            times, positions, velocities = trajectory
            trajectory = Trajectory(times, positions / stretch, velocities / stretch)
        return supervisor_of(self.constraint).check(trajectory)

    def rows_at(self, points: Array) -> list[KnotRows]:
        """The constraint's rows at any configurations, for an optimiser that has no `Horizon`."""
        supervisor = supervisor_of(self.constraint)
        stretch = self.constraint.stretch
        if stretch is None:
            return supervisor.rows_at(points)
        return [KnotRows(values, slopes / stretch) for values, slopes in supervisor.rows_at(points / stretch)]


def user_violation(checker: Checker, trajectory: Trajectory) -> Violation | None:
    """How a trajectory first breaks one of the user's constraints that a checker has."""
    theirs = (each for each in checker.constraints if isinstance(each, Supervised))
    found = (each.check(checker.geometry, trajectory, math.inf) for each in theirs)
    return min(filter(None, found), default=None)


def without_user_constraints(checker: Checker) -> Checker:
    """A copy that has only the package's own constraints."""
    other = checker.copy()
    other.constraints = tuple(each for each in checker.constraints if not isinstance(each, Supervised))
    return other
