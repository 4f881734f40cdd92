"""A band's residuals for the joints: their limits, a little smoothness, and the distances to everything.

Squares are in seconds, like the band's duration. `unit` is about `dt`, but stays the same while it is solved.
"""

import math
from typing import NamedTuple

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
from mhp_planner_ros.geometry.vectors import dot
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.band.system import HARD, SOFT, System, add, put

#: A limit that is exceeded by the share e for a second costs this times e squared.
LIMIT = 40.0
_GENTLE = 0.02  # for a second at a joint's limit
_CLOSE = 0.6  # for a second at no distance
_DEEP = 5000.0  # for a point that is a metre inside a margin, or outside a range


class Clearances(NamedTuple):
    """[body, column] tables, and the number of samples on a segment."""

    margins: Array
    comfort: Array
    samples: int


@compiled
def add_limits(system: System, points: Array, dt: float, unit: float, limits: Limits, rolls: int) -> None:
    """The first joints, that a base `rolls` on, are not charged for their speed."""
    hard, soft = math.sqrt(LIMIT * unit), math.sqrt(_GENTLE * unit)
    for j in range(system.joints):
        fastest, hardest = limits.velocity[j], limits.acceleration[j]
        for k in range(len(points) - 2 if system.slots[j] >= 0 else 0):
            move, bend = (
                points[k + 2, j] - points[k + 1, j],
                points[k + 2, j] - 2 * points[k + 1, j] + points[k, j],
            )
            if j >= rolls:
                _add_difference(system, SOFT, k, j, 0.0, soft / (fastest * unit), move, 0.0)
            if abs(move) > fastest * dt:
                excess, weight = math.copysign(abs(move) - fastest * dt, move), hard / (fastest * unit)
                _add_difference(system, HARD, k, j, 0.0, weight, excess, -math.copysign(fastest, move))
            _add_difference(system, SOFT, k, j, 1.0, soft / (hardest * unit**2), bend, 0.0)
            if abs(bend) > hardest * dt**2:
                excess, weight = math.copysign(abs(bend) - hardest * dt**2, bend), hard / (hardest * unit**2)
                _add_difference(system, HARD, k, j, 1.0, weight, excess, -math.copysign(2 * hardest * dt, bend))
            beyond = points[k + 2, j] - min(max(points[k + 2, j], limits.lower[j]), limits.upper[j])
            if beyond != 0:
                put(system, k + 2, j, math.sqrt(_DEEP))
                add(system, HARD, math.sqrt(_DEEP) * beyond, 0.0)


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
def nearness(
    distance: float, margin: float, comfort: float, seconds: float, firmness: float
) -> tuple[float, float]:
    """The residual of a distance under `comfort`, which is steep inside the margin; and its derivative."""
    soft, hard = _CLOSE * seconds / comfort**2, _DEEP * firmness
    near, inside = comfort - distance, max(margin - distance, 0.0)
    value = math.sqrt(soft * near**2 + hard * inside**2) + 1e-12
    return value, -(soft * near + hard * inside) / value


@compiled
def add_distances(
    system: System,
    points: Array,
    dt: float,
    unit: float,
    geometry: Geometry,
    clearances: Clearances,
    firmness: float,
    buffers: Array,
) -> None:
    """With movers where they are expected by then. The later that is, the less they count."""
    (margins, comfort, samples), q, gradient = clearances, buffers[0], buffers[1]
    for sample in range((len(points) - 2) * samples):
        k, steps = sample // samples, (sample + 0.5) / samples
        share = steps - k
        blend = ((1 - share) ** 2 / 2, 0.5 + share * (1 - share), share**2 / 2)
        for j in range(len(q)):
            q[j] = blend[0] * points[k, j] + blend[1] * points[k + 1, j] + blend[2] * points[k + 2, j]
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
                margin, wanted = margins[probe.body, contact.column], comfort[probe.body, contact.column]
                if contact.distance >= wanted or margin == -math.inf:
                    continue
                mover, closing, seconds, firm = (
                    obstacle_in(geometry, contact) - first_mover(geometry),
                    0.0,
                    unit,
                    firmness,
                )
                if mover >= 0:
                    prediction = geometry.predictions[mover]
                    closing = (dot(contact.normal, prediction.velocity) + prediction.growth) * (
                        steps * dt < prediction.duration
                    )
                    seconds, firm = 4 * unit, 0.01 * firmness / (1 + steps * unit)
                value, slope = nearness(contact.distance, margin, wanted, seconds / samples, firm / samples)
                fill_gradient(geometry, probe, contact, gradient)
                for i in range(3):
                    for j in range(len(q)):
                        put(system, k + i, j, slope * blend[i] * gradient[j])
                add(system, SOFT, value, -slope * closing * steps)
