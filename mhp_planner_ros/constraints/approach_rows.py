"""The approach rule as rows of the horizon's problem: one for each step, link and mover that are near.

A step closes on a mover by as much as it shortens the distance, with the mover held where it is in the middle
of the step. Unlike a velocity along the normal, that is continuous where the nearest points jump, and its
derivative is just the distance's gradient at either end. It has to be exact: with a rough one the solvers
stall, the gate refuses their plans, and the arm stutters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.contacts import (
    CONTACT,
    Geometry,
    fill_contact,
    find_obstacle_contacts,
    first_mover,
    obstacle_in,
    place,
    place_part,
    widest,
)
from mhp_planner_ros.constraints.closing_speed import (
    Approach,
    allowed_closing,
    is_exempt,
    limited_within,
    swerve_at,
    threat_of,
    worst_threat,
)
from mhp_planner_ros.constraints.constraint import Horizon
from mhp_planner_ros.constraints.rows import WATCHED, Rows, insert_row, trust_in_mover
from mhp_planner_ros.constraints.spline import knot, span, time_of
from mhp_planner_ros.geometry.vectors import Vector, advance, cross, dot, scale, subtract
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.robot.kinematics import add_joint_gradient, place_bodies
from mhp_planner_ros.robot.model import OBSTACLES

_SMOOTHING = 0.001  # metres, that round off the length of a step at zero
_MAX_CLOSING = 2.5  # m/s: for faster arms only the gate looks farther
_SCALE = 0.3  # of these rows against the margins', which are to win where both cannot be kept


class StepEnd(NamedTuple):
    """Buffers for the arm at the end of a step: its frames, one of its parts, and one contact of that."""

    frames: Records
    part: Records
    contact: Records

    @staticmethod
    def of(geometry: Geometry) -> StepEnd:
        """Allocate the buffers for a `geometry`."""
        return StepEnd(geometry.frames.copy(), np.zeros(1, geometry.parts.dtype), np.zeros(1, CONTACT))


@compiled
def add_approach_rows(
    horizon: Horizon, approach: Approach, braking_time: Array, end: StepEnd, rows: Rows
) -> None:
    """Add the rows that let each step close on a mover only as fast as `allowed_closing` says."""
    for k in range(len(horizon.points) - horizon.spline.degree):
        _add_step(horizon, approach, braking_time, k, end, rows)


@inlined
def _add_step(
    horizon: Horizon, approach: Approach, braking_time: Array, k: int, end: StepEnd, rows: Rows
) -> None:
    """Add the rows for the step between segment `k`'s last two points."""
    geometry = horizon.geometry
    margins = horizon.margins
    spline = horizon.spline
    last = k + spline.degree
    dt = span(spline, 1, k)
    before = horizon.points[last - 2]
    here = horizon.points[last - 1]
    after = horizon.points[last]
    first = first_mover(geometry)
    place(geometry, here, time_of(spline, last) - dt / 2)
    place_bodies(geometry.bodies, after, end.frames)
    braking = 1e-12
    for j in range(len(here)):
        braking += (braking_time[j] * (after[j] - here[j]) / dt) ** 2
    braking = math.sqrt(braking)  # smooth, and no less than that of the slowest joint
    trust = _SCALE * trust_in_mover(knot(spline, k))
    worst_case = worst_threat(approach, geometry)
    for index, probe in enumerate(geometry.probes):
        if probe.other != OBSTACLES:
            continue
        travel = WATCHED
        for j in range(len(here)):
            travel += geometry.levers[index, j] * max(abs(here[j] - before[j]), abs(after[j] - here[j]))
        travel = min(travel, _MAX_CLOSING * dt)
        reach = widest(geometry, probe, margins) + travel / 2 + limited_within(worst_case, travel / dt, braking)
        count = find_obstacle_contacts(geometry, geometry.bodies[probe.body], first, reach)
        for contact in geometry.contacts[:count]:
            if is_exempt(
                approach, geometry, probe.body, contact, math.inf
            ):  # the margins have rows of their own
                continue
            later = _follow(geometry, probe, contact, end)
            threat = threat_of(approach, geometry, contact)
            gap = (contact.distance + later.distance) / 2 - margins[probe.body, contact.column]
            allowed, by_gap, by_braking = allowed_closing(threat, gap, braking)
            swerve, swerve_by_gap = swerve_at(threat, gap)
            way = subtract(end.part[0].position, geometry.placed[contact.part].position)
            smoothed = math.sqrt(dot(way, way) + _SMOOTHING**2)
            length = smoothed - _SMOOTHING
            room = allowed * dt + later.distance - contact.distance - swerve * length
            key = -(probe.body * margins.shape[1] + contact.column)
            slot = insert_row(rows, k, key, trust * room) if room < WATCHED else -1
            if slot >= 0:
                gradient = rows.gradient[k, slot]
                by_end = (by_gap * dt - swerve_by_gap * length) / 2
                by_way = scale(way, -swerve / smoothed)
                _fill_by_position(geometry, probe.body, contact, end, by_way, by_end, gradient)
                for j in range(len(here)):
                    by_step = by_braking * braking_time[j] ** 2 * (after[j] - here[j]) / (dt * braking)
                    gradient[-2, j] = trust * (gradient[-2, j] - by_step)
                    gradient[-1, j] = trust * (gradient[-1, j] + by_step)


@compiled
def _follow(geometry: Geometry, probe: Record, contact: Record, end: StepEnd) -> Record:
    """The contact of the same part and obstacle, measured again at the end of the step."""
    end.part[0] = geometry.parts[contact.part]
    place_part(end.frames[probe.body], geometry.parts[contact.part], end.part[0])
    obstacle = geometry.obstacles[obstacle_in(geometry, contact)]
    fill_contact(end.part[0], obstacle, geometry.field, math.inf, end.contact[0])
    return end.contact[0]


@compiled
def _fill_by_position(
    geometry: Geometry, body: int, contact: Record, end: StepEnd, by_way: Vector, by_gap: float, gradient: Array
) -> None:
    """Write a row's derivative through the distance and the part's centre, at both ends of the step.

    `by_gap` is what the rule allows more for each metre of distance at one end, and `by_way` for each metre
    that the centre moves.
    """
    gradient[:] = 0.0
    for row, sign, frames, part, near in (
        (gradient[-2], -1.0, geometry.frames, geometry.placed[contact.part], contact),
        (gradient[-1], 1.0, end.frames, end.part[0], end.contact[0]),
    ):
        pull = scale(by_way, sign)
        force = advance(pull, near.normal, by_gap + sign)
        moment = advance(cross(part.position, pull), near.moment, by_gap + sign)
        add_joint_gradient(geometry.bodies, frames, body, force, moment, 1.0, row)
