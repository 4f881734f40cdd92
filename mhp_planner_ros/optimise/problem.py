"""The optimal-control problem: the paper's equations 5 to 8, with acceleration and jerk limits.

The unknowns are the states x_1 ... x_K, with the controls u_k = (x_{k+1} - x_k) / dt. An array of `points` puts
two or three more before them, which fix the arm's present state. The arm follows the `Spline` of these points.

A moving horizon has a fixed duration and a free end. A whole motion can have a free duration instead: then dt
is one more unknown, and the plan comes to rest where its seed does.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.spline import Spline, states_of
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models.residuals.dynamics import INDEPENDENT_JOINTS, Dynamics
from mhp_planner_ros.optimise.costs import Cost
from mhp_planner_ros.optimise.free_duration import FreeDuration, least_dt
from mhp_planner_ros.optimise.limiting import enforce_limits

_PADDING = 0.003  # metres


class Terms(NamedTuple):
    """The cost, sum of pull |x - target|^2 + effort |u|^2 + stiffness (comfort - distance)^2, and the margins.

    Attributes:
        targets, pull: For each state, x_d and Q; shapes (K, joints) and (K,).
        effort: R.
        stiffness, self_stiffness: w / d_min^2, for obstacles and for the arm's own links.
        comfort: Where the proximity cost begins, a [body, column] table.
        margins: The least distances allowed, a [body, column] table.
    """

    dt: float
    targets: Array
    pull: Array
    effort: float
    stiffness: float
    self_stiffness: float
    comfort: Array
    margins: Array


class Problem(NamedTuple):
    """An arm in a scene, what it should do, and the state from which it starts at `time`.

    Attributes:
        acceleration: Given, the plan goes on from it within the jerk limits.
        first: The seconds of the first segment, if they are not `terms.dt`.
        costs: Those besides the `terms`.
        free_duration: Given, `terms.dt` is only a first guess, and the last `spline.degree` points stay fixed.
        dynamics: What wheels or a rope add. Only the solver in `optimise.band` takes those.
    """

    geometry: Geometry
    terms: Terms
    limits: Limits
    time: float
    position: Array
    velocity: Array
    constraints: tuple[Constraint, ...] = ()
    acceleration: Array | None = None
    first: float = 0.0
    costs: tuple[Cost, ...] = ()
    free_duration: FreeDuration | None = None
    dynamics: Dynamics = INDEPENDENT_JOINTS

    @property
    def spline(self) -> Spline:
        """The spline of its plans."""
        return Spline(2 if self.acceleration is None else 3, self.terms.dt, self.first or self.terms.dt)

    @property
    def duration(self) -> float:
        """The duration of its plans, in seconds."""
        return (self.first or self.terms.dt) + (len(self.terms.pull) - 1) * self.terms.dt

    def with_dt(self, dt: float) -> Problem:
        """This problem with even knots `dt` seconds apart. The same points cost the same effort as before."""
        effort = self.terms.effort * (dt / self.terms.dt) ** 2
        return self._replace(terms=self.terms._replace(dt=dt, effort=effort), first=0.0)

    def slowed_for(self, points: Array, dt: float) -> Problem:
        """`with_dt`, or with a longer one if `points` need that to keep the limits. It must start at rest."""
        if self.velocity.any() or (self.acceleration is not None and self.acceleration.any()):
            raise ValueError("this solver frees the duration only for a motion that starts at rest")
        if self.dynamics is not INDEPENDENT_JOINTS:
            raise ValueError("only the band's solver takes the dynamics of wheels or of a rope")
        return self.with_dt(max(dt, least_dt(points, self.limits, self.spline.degree)))

    def points_from(self, states: Array) -> Array:
        """The points that follow `states`, shape (K, joints), as nearly as the start and the limits allow."""
        points = self.points_with(states)
        enforce_limits(self.limits, self.spline, points)
        return points

    def points_with(self, states: Array) -> Array:
        """The fixed points, and then `states` as they are."""
        degree, dt, first = self.spline
        points = np.empty((len(states) + degree, len(self.position)))
        if self.acceleration is None:
            points[:2] = self.position + np.multiply.outer((-dt / 2, first / 2), self.velocity)
        else:  # the cubic's blossom at the knots round each point
            pairs = ((-2 * dt, -dt), (-dt, first), (first, first + dt))
            weights = np.array([((a + b) / 3, a * b / 6) for a, b in pairs])
            points[:3] = self.position + weights @ (self.velocity, self.acceleration)
        points[degree:] = states
        return points

    def points_along(self, trajectory: Trajectory) -> Array:
        """The points that go on with an earlier trajectory."""
        return self.points_from(self.states_along(trajectory))

    def states_along(self, trajectory: Trajectory) -> Array:
        """The states whose spline is nearest to a trajectory: exactly it, if it has the same knots."""
        degree, dt, first = self.spline
        times = self.time + first + dt * np.arange(degree - 2, len(self.terms.pull) + degree - 2)
        position, velocity, acceleration = trajectory.states_at(times)
        return position + velocity * (dt / 2) if degree == 2 else position - acceleration * (dt * dt / 6)

    def trajectory(self, points: Array) -> Trajectory:
        """The motion that `points` describe."""
        _, dt, first = spline = self.spline
        states = states_of(spline, points)
        times = self.time + first + dt * np.arange(-1, states.shape[1])
        times[0] = self.time
        return Trajectory(
            times,
            np.concatenate([self.position[None], states[0]]),
            np.concatenate([self.velocity[None], states[1]]),
        )


class Solution(NamedTuple):
    """Points within the limits.

    Attributes:
        merit: Their cost, plus a penalty on any margin that they break.
        dt: The seconds between their knots if the duration was free, for `Problem.with_dt`; or else 0.
    """

    points: Array
    merit: float
    iterations: int
    dt: float = 0.0


class Solver(Protocol):
    """A local optimiser of `Problem`s that all have one size."""

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """Improve the `seed` points, stopping at `deadline` on the `stopwatch` at the latest."""

    def forget(self) -> None:
        """Let the next solve depend on nothing that earlier ones have learnt."""


def padded_margins(margins: Array, room: Array) -> Array:
    """The margins for an optimiser, which sees only samples: a little wider, unless `room` must be passed."""
    return margins + np.clip((room - margins) / 2, 0.0, _PADDING)
