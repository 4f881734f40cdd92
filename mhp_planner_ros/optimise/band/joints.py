"""A band's residuals for the joints: their limits, a little smoothness, and the distances to everything.

Squares are in seconds, like the band's duration. `unit` is about `dt`, but stays the same while it is solved.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import (
    Geometry,
    fill_gradient,
    find_contacts,
    first_mover,
    obstacle_in,
    place,
    widest,
)
from mhp_planner_ros.constraints.spline import Spline, fill_position
from mhp_planner_ros.geometry.vectors import dot
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models.residuals.dynamics import Guess, Residuals
from mhp_planner_ros.motion_models.residuals.system import HARD, SOFT, System, add, put
from mhp_planner_ros.motion_models.residuals.weights import DEEP, LIMIT, nearness
from mhp_planner_ros.optimise.problem import Problem

_GENTLE = 0.02  # for a second at a joint's limit
_TRAVEL = 0.12  # metres of a link between the samples of a segment
_MOST_SAMPLES = 6


class _Clearances(NamedTuple):
    """[body, column] tables, and the number of samples on a segment."""

    margins: Array
    comfort: Array
    samples: int


class JointResiduals(Residuals):
    """The residuals that every band has.

    Attributes:
        samples: At how many places on each segment it takes the distances.
    """

    def __init__(self, problem: Problem, guess: Guess) -> None:
        moves = np.abs(np.diff(guess.points, axis=0))
        levers = problem.geometry.levers.max(axis=0, initial=0.0)
        travel = float(np.linalg.norm(moves * levers, axis=1).max())
        self.samples = min(max(round(travel / _TRAVEL), 1), _MOST_SAMPLES)
        self._problem = problem
        self._guess = guess
        self._clearances = _Clearances(problem.terms.margins, problem.terms.comfort, self.samples)
        self._buffers = np.empty((2, len(levers)))

    def add(self, system: System, points: Array, dt: float) -> None:
        """See `Residuals`."""
        problem = self._problem
        guess = self._guess
        _add_limits(system, points, dt, guess.dt, problem.limits, problem.dynamics.rolling_joints)
        _add_distances(
            system, points, dt, guess.dt, guess.geometry, self._clearances, guess.firmness, self._buffers
        )


@compiled
def _add_limits(system: System, points: Array, dt: float, unit: float, limits: Limits, rolls: int) -> None:
    """The first joints, that a base `rolls` on, are not charged for their speed."""
    hard = math.sqrt(LIMIT * unit)
    soft = math.sqrt(_GENTLE * unit)
    for j in range(system.joints):
        fastest = limits.velocity[j]
        hardest = limits.acceleration[j]
        for k in range(len(points) - 2 if system.slots[j] >= 0 else 0):
            move = points[k + 2, j] - points[k + 1, j]
            bend = points[k + 2, j] - 2 * points[k + 1, j] + points[k, j]
            if j >= rolls:
                _add_difference(system, SOFT, k, j, 0.0, soft / (fastest * unit), move, 0.0)
            if abs(move) > fastest * dt:
                excess = math.copysign(abs(move) - fastest * dt, move)
                weight = hard / (fastest * unit)
                _add_difference(system, HARD, k, j, 0.0, weight, excess, -math.copysign(fastest, move))
            _add_difference(system, SOFT, k, j, 1.0, soft / (hardest * unit**2), bend, 0.0)
            if abs(bend) > hardest * dt**2:
                excess = math.copysign(abs(bend) - hardest * dt**2, bend)
                weight = hard / (hardest * unit**2)
                _add_difference(system, HARD, k, j, 1.0, weight, excess, -math.copysign(2 * hardest * dt, bend))
            beyond = points[k + 2, j] - min(max(points[k + 2, j], limits.lower[j]), limits.upper[j])
            if beyond != 0:
                put(system, k + 2, j, math.sqrt(DEEP))
                add(system, HARD, math.sqrt(DEEP) * beyond, 0.0)


@inlined
def _add_difference(
    system: System, kind: int, k: int, j: int, second: float, weight: float, value: float, by_dt: float
) -> None:
    """The first difference of the points after `k`; or with `second` at 1, the second."""
    put(system, k, j, weight * second)
    put(system, k + 1, j, -weight * (1 + second))
    put(system, k + 2, j, weight)
    add(system, kind, weight * value, weight * by_dt)


@compiled
def _add_distances(
    system: System,
    points: Array,
    dt: float,
    unit: float,
    geometry: Geometry,
    clearances: _Clearances,
    firmness: float,
    buffers: Array,
) -> None:
    """Add the distances, with movers where they are expected. The later that is, the less they count."""
    margins, comfort, samples = clearances
    q = buffers[0]
    gradient = buffers[1]
    spline = Spline(2, dt, dt)
    for sample in range((len(points) - 2) * samples):
        k = sample // samples
        steps = (sample + 0.5) / samples
        blend = fill_position(spline, points, k, steps - k, q)
        place(geometry, q, steps * dt)
        for probe in geometry.probes:
            contacts = geometry.contacts[: find_contacts(geometry, probe, widest(geometry, probe, comfort))]
            nearest = 0
            for index, found in enumerate(contacts):  # only the nearest of those with one thing
                if found.column != contacts[nearest].column or found.distance < contacts[nearest].distance:
                    nearest = index
                if index + 1 < len(contacts) and contacts[index + 1].column == found.column:
                    continue
                contact = contacts[nearest]
                margin = margins[probe.body, contact.column]
                wanted = comfort[probe.body, contact.column]
                if contact.distance >= wanted or margin == -math.inf:
                    continue
                mover = obstacle_in(geometry, contact) - first_mover(geometry)
                closing = 0.0
                seconds = unit
                firm = firmness
                if mover >= 0:
                    prediction = geometry.predictions[mover]
                    closing = (dot(contact.normal, prediction.velocity) + prediction.growth) * (
                        steps * dt < prediction.duration
                    )
                    seconds = 4 * unit
                    firm = 0.01 * firmness / (1 + steps * unit)
                value, slope = nearness(contact.distance, margin, wanted, seconds / samples, firm / samples)
                fill_gradient(geometry, probe, contact, gradient)
                for i in range(3):
                    for j in range(len(q)):
                        put(system, k + i, j, slope * blend[i] * gradient[j])
                add(system, SOFT, value, -slope * closing * steps)
