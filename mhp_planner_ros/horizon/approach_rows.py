"""The approach rule as rows of the horizon's problem: one for each step, link and mover that are near.

A step closes on a mover by as much as it shortens the distance, with the mover held where it is in the middle
of the step. Unlike a velocity along the normal, that is continuous where the nearest points jump, and its
derivative is just the distance's gradient at either end.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.approach import allowed_closing, limited_within
from mhp_planner_ros.collision.contacts import (
    CONTACT,
    Geometry,
    fill_contact,
    fill_gradient,
    find_obstacle_contacts,
    place,
    place_part,
)
from mhp_planner_ros.horizon.problem import Terms
from mhp_planner_ros.horizon.rows import WATCHED, Rows, insert_row, trust_in_mover
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import add_joint_gradient, place_bodies
from mhp_planner_ros.robot.model import OBSTACLES

_MAX_CLOSING = 2.5  # m/s: for faster arms only the verifier looks farther
_SCALE = 0.3  # of these rows against the margins', which are to win where both cannot be kept


class StepEnd(NamedTuple):
    """Buffers for the arm at the end of a step: its frames, one of its parts, and one contact of that."""

    frames: Records
    part: Records
    contact: Records

    @staticmethod
    def of(geometry: Geometry) -> StepEnd:
        """Buffers of the right size."""
        return StepEnd(geometry.frames.copy(), np.zeros(1, geometry.parts.dtype), np.zeros(1, CONTACT))


@compiled
def add_approach_rows(
    geometry: Geometry, terms: Terms, points: Array, k: int, watches: Records, end: StepEnd, rows: Rows
) -> None:
    """The step after x_k may close on a mover only as `allowed_closing` says."""
    first, here, after = len(geometry.obstacles) - len(geometry.motions), points[k + 1], points[k + 2]
    place(geometry, here, (k + 1) * terms.dt)
    place_bodies(geometry.bodies, after, end.frames)
    braking = 1e-12
    for j in range(len(here)):
        braking += (terms.braking[j] * (after[j] - here[j]) / terms.dt) ** 2
    braking = math.sqrt(braking)  # smooth, and no less than that of the slowest joint
    trust = _SCALE * trust_in_mover(k * terms.dt)
    for index, probe in enumerate(geometry.probes):
        if probe.other != OBSTACLES:
            continue
        travel = min(2 * watches[index].travel + WATCHED, _MAX_CLOSING * terms.dt)
        reach = watches[index].margin + travel / 2 + limited_within(terms.approach, travel / terms.dt, braking)
        count = find_obstacle_contacts(geometry, geometry.bodies[probe.body], first, reach)
        for contact in geometry.contacts[:count]:
            later = _follow(geometry, probe, contact, end)
            gap = (contact.distance + later.distance) / 2 - terms.margins[probe.body, contact.column]
            allowed, by_gap, by_braking = allowed_closing(terms.approach, gap, braking)
            room = allowed * terms.dt + later.distance - contact.distance
            key = -(probe.body * terms.margins.shape[1] + contact.column)
            slot = insert_row(rows, k, key, trust * room) if room < WATCHED else -1
            if slot < 0:
                continue
            gradient = rows.gradient[k, slot]
            gradient[:] = 0.0
            fill_gradient(geometry, probe, contact, gradient[1])
            add_joint_gradient(
                geometry.bodies, end.frames, probe.body, later.normal, later.moment, 1.0, gradient[2]
            )
            for j in range(len(here)):
                by_step = by_braking * terms.braking[j] ** 2 * (after[j] - here[j]) / (terms.dt * braking)
                gradient[1, j] = trust * ((by_gap * terms.dt / 2 - 1) * gradient[1, j] - by_step)
                gradient[2, j] = trust * ((by_gap * terms.dt / 2 + 1) * gradient[2, j] + by_step)


@compiled
def _follow(geometry: Geometry, probe: Record, contact: Record, end: StepEnd) -> Record:
    """The same part and obstacle, at the end of the step."""
    end.part[0] = geometry.parts[contact.part]
    place_part(end.frames[probe.body], geometry.parts[contact.part], end.part[0])
    obstacle = geometry.obstacles[contact.column - len(geometry.bodies) - 1]
    fill_contact(end.part[0], obstacle, geometry.field, end.contact[0])
    return end.contact[0]
