"""Checks of configurations and of whole motions against a table of margins. Obstacles stand still here."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.collision.contacts import Geometry, fill_gradient, find_contacts, place, widest
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.interpolation import middle_velocity, way_at

#: Between two checks no point moves farther than its room to the margin plus the resolution, in metres. So a
#: motion that passes is nowhere more than half of that inside a margin, however thin the obstacle. This is the
#: coarsest resolution.
RESOLUTION = 0.001

_FINEST = 2e-4  # metres
_LOOKAHEAD = 0.12  # metres: looking farther finds more pairs than the longer step saves


class Scratch(NamedTuple):
    """Buffers for a motion check: joints and velocities, and each probe's widest margin, room and speed."""

    q: Array
    middle: Array
    margins: Array
    room: Array
    speed: Array
    resolution: float

    @staticmethod
    def of(joints: int, probes: int, resolution: float) -> Scratch:
        """Allocate the buffers for an arm with this many joints and probes."""
        q, middle = np.empty((2, joints))
        margins, room, speed = np.empty((3, probes))
        return Scratch(q, middle, margins, room, speed, resolution)


def resolution_for(margin: float) -> float:
    """The sweep's resolution for a margin, both in metres.

    A narrow margin is swept more finely, so that what a sweep cannot see is well within it.
    """
    return min(max(margin / 2, _FINEST), RESOLUTION)


@inlined
def _room(geometry: Geometry, probe: Record, margins: Array, widest_margin: float, cap: float) -> float:
    """How far a probe is outside its margins, up to `cap`."""
    room = cap
    for contact in geometry.contacts[: find_contacts(geometry, probe, widest_margin + cap)]:
        room = min(room, contact.distance - margins[probe.body, contact.column])
    return room


@compiled
def is_free(geometry: Geometry, margins: Array, q: Array) -> bool:
    """Whether `q` keeps every margin."""
    place(geometry, q, 0.0)
    return keeps_margins_as_placed(geometry, margins)


@inlined
def keeps_margins_as_placed(geometry: Geometry, margins: Array) -> bool:
    """Whether the arm keeps every margin, as the last call of `place` has put it."""
    for probe in geometry.probes[::-1]:  # the outer links collide most often
        if _room(geometry, probe, margins, widest(geometry, probe, margins), 0.0) < 0:
            return False
    return True


@compiled
def lower_to_distances(geometry: Geometry, points: Array, reach: float, table: Array) -> None:
    """Lower a [body, column] table to the least distances under `reach` at any of the configurations."""
    for q in points:
        place(geometry, q, 0.0)
        for probe in geometry.probes:
            for contact in geometry.contacts[: find_contacts(geometry, probe, reach)]:
                table[probe.body, contact.column] = min(table[probe.body, contact.column], contact.distance)


@compiled
def fill_way_out(geometry: Geometry, margins: Array, q: Array, gradient: Array, direction: Array) -> None:
    """Write the sum of the distance gradients at `q`, each weighted by how far it is inside its margin."""
    place(geometry, q, 0.0)
    direction[:] = 0.0
    for probe in geometry.probes:
        for contact in geometry.contacts[: find_contacts(geometry, probe, widest(geometry, probe, margins))]:
            depth = max(margins[probe.body, contact.column] - contact.distance, 0.0)
            fill_gradient(geometry, probe, contact, gradient)
            for j in range(len(q)):
                direction[j] += depth * gradient[j]


@compiled
def _begin(geometry: Geometry, margins: Array, scratch: Scratch) -> None:
    for index, probe in enumerate(geometry.probes):
        scratch.margins[index] = widest(geometry, probe, margins)
        scratch.room[index] = 0.0


@compiled
def _sweep(
    geometry: Geometry, margins: Array, q: Array, v0: Array, v1: Array, t0: float, t1: float, scratch: Scratch
) -> float:
    """Conservative advancement from `q`, along the cubic of the velocities v0, `scratch.middle` and v1.

    Each probe is looked at again only when it may have used up its room. Returns the time of the first
    broken margin, or infinity.
    """
    room = scratch.room
    speed = scratch.speed
    middle = scratch.middle
    for index in range(len(speed)):
        speed[index] = 1e-9
        for j in range(len(q)):
            speed[index] += geometry.levers[index, j] * max(abs(v0[j]), abs(middle[j]), abs(v1[j]))
    t = 0.0
    duration = t1 - t0
    while True:
        step = math.inf
        for index in range(len(room)):
            step = min(step, room[index] / speed[index])
        arrives = step >= duration - t
        step = min(step, duration - t)
        t += step
        for index in range(len(room)):
            room[index] -= step * speed[index]
        if arrives:
            return math.inf
        for j in range(len(q)):
            scratch.q[j] = q[j] + way_at(v0[j], middle[j], v1[j], duration, t / duration)
        place(geometry, scratch.q, 0.0)
        for index, probe in enumerate(geometry.probes):
            if room[index] <= 0.5 * step * speed[index]:
                left = _room(geometry, probe, margins, scratch.margins[index], _LOOKAHEAD)
                if left < 0:
                    return t0 + t
                room[index] = left + scratch.resolution


@compiled
def first_violation(
    geometry: Geometry, margins: Array, times: Array, positions: Array, velocities: Array, scratch: Scratch
) -> float:
    """The first time at which a trajectory breaks a margin, at or between its points; or infinity."""
    _begin(geometry, margins, scratch)
    for k in range(len(times) - 1):
        before = velocities[k]
        after = velocities[k + 1]
        duration = max(times[k + 1] - times[k], 1e-12)
        for j in range(len(before)):
            scratch.middle[j] = middle_velocity(
                positions[k + 1, j] - positions[k, j], before[j], after[j], duration
            )
        time = _sweep(geometry, margins, positions[k], before, after, times[k], times[k + 1], scratch)
        if time < math.inf:
            return time
    return math.inf if is_free(geometry, margins, positions[-1]) else times[-1]


@compiled
def is_edge_free(geometry: Geometry, margins: Array, a: Array, b: Array, scratch: Scratch) -> bool:
    """Whether the straight way from a to b keeps every margin."""
    step = scratch.middle
    for share in (0.5, 0.25, 0.75):  # most blocked edges fail here, far sooner than in a sweep
        for j in range(len(a)):
            step[j] = b[j] - a[j]
            scratch.q[j] = a[j] + share * step[j]
        if not is_free(geometry, margins, scratch.q):
            return False
    _begin(geometry, margins, scratch)
    return _sweep(geometry, margins, a, step, step, 0.0, 1.0, scratch) == math.inf
