"""The `Constraint` interface and its records. docs/how-to/constraints.md shows how to write a constraint."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.rows import UNIQUE, WATCHED, Rows, insert_row
from mhp_planner_ros.constraints.spline import Spline, states_of, stencils_of
from mhp_planner_ros.motion.trajectory import Trajectory


class Horizon(NamedTuple):
    """A plan that a solver is trying. It is a spline, whose segments meet at the `knots`.

    Attributes:
        margins: The least distances that the solver allows, a [body, column] table.
        target: The configuration that the plan is to end at.
    """

    geometry: Geometry
    margins: Array
    target: Array
    spline: Spline
    points: Array

    @property
    def knots(self) -> Array:
        """The configuration at the end of each segment, shape (K, joints)."""
        return states_of(self.spline, self.points)[0]

    def add_at_knots(self, rows: Rows, values: Array, gradients: Array, key: int = UNIQUE) -> None:
        """Add one inequality, `value >= 0`, at each of the `knots`.

        Args:
            rows: As `Constraint.add_rows` was given them.
            values: One for each knot. A solver weighs their unit like a metre of clearance.
            gradients: Of each value by each joint, shape (knots, joints).
            key: For the package's own constraints.
        """
        weights = stencils_of(self.spline, len(values))[:, 0]
        for k in np.flatnonzero(values < WATCHED).tolist():
            if (slot := insert_row(rows, k, key, values[k])) >= 0:
                rows.gradient[k, slot] = np.outer(weights[k], gradients[k])


class Violation(NamedTuple):
    """How a trajectory breaks a constraint.

    Attributes:
        time: The trajectory's time of the first breach.
        excess: The size of the worst breach, in the constraint's own unit.
        reason: Words for the refusal or the status, such as `the hose would catch`.
        obstacle: The index of the obstacle that is the cause; -1 if none is.
        joint: Likewise, that of the joint whose name the `reason` is to begin with.
        is_firm: Whether it counts even if braking at once would be no better.
        constraint: The name of the user's constraint that is broken, if it is one.
    """

    time: float
    excess: float
    reason: str
    obstacle: int = -1
    joint: int = -1
    is_firm: bool = False
    constraint: str = ""

    def words(self, joint_names: Sequence[str]) -> str:
        """The reason as a full message, beginning with the joint's name if it concerns one."""
        return f"{joint_names[self.joint]} {self.reason}" if self.joint >= 0 else self.reason


class Constraint(Protocol):
    """A rule that the solvers plan with, and that the gate enforces.

    A user's can be any object with these two methods. Of the horizon it gets only `knots` and `add_at_knots`,
    its `geometry` is None, and its `brake` is infinite. The package's own are named tuples, so that they can
    be sent to an explorer.
    """

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """For the solvers: add a row, `value >= 0`, wherever the plan breaks this or comes near to it."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """For the gate: judge a trajectory at and between its points. It brakes from `brake` on.

        Returns:
            None if the trajectory keeps the rule. It may be a single point.
        """


class LoadConstraint(Constraint, Protocol):
    """A constraint that any motion keeps if it is only slow enough, such as a limit on torque or tool speed."""

    def braking_share(self, q: Array, acceleration: Array) -> float:
        """The share of `acceleration` that this constraint leaves the arm at `q`, in any direction."""
