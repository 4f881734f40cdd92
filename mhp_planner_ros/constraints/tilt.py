"""`limits.tilt`: a direction in the tool stays within an angle of the vertical."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import UNIQUE, WATCHED, Rows, blend_gradient, insert_row
from mhp_planner_ros.constraints.spline import blend_at, fill_position
from mhp_planner_ros.geometry.vectors import cross, norm, scale, turn_out
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.interpolation import middle_velocity, way_at
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.kinematics import add_joint_gradient, place_bodies
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.tree import ancestry

#: Metres that a radian of tilt weighs against the margins to obstacles.
LEVER = 0.3

_PADDING = 0.01  # radians that a solver keeps in hand, since it sees only samples
_RESOLUTION = 0.003  # radians: a trajectory that passes exceeds the limit by less than half of this
_SAMPLE_SPACING = 0.1  # radians of turn between the samples of a segment
_MAX_SAMPLES = 6


class Tilt(NamedTuple):
    """The constraint that keeps a tool upright. An arm that starts beyond the limit may tilt no farther.

    Attributes:
        body, up: The tool's body, and the direction in it that is to point up.
        limit: In radians.
        gearing: The most that the body turns per unit of each joint.
    """

    body: int
    up: Array
    limit: float
    gearing: Array

    @staticmethod
    def of(arm: ArmModel) -> Tilt:
        """Build the constraint for an arm whose `upright` is set."""
        carriers = arm.bodies[ancestry(arm.bodies, arm.tool_body)]
        gearing = np.bincount(carriers["joint"], abs(carriers["multiplier"]), len(arm.lower))
        return Tilt(arm.tool_body, arm.upright[:3].copy(), float(arm.upright[3]), gearing.astype(float))

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        _add_rows(self, horizon, np.empty_like(self.gearing), rows)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        time, excess = _first_excess(self, geometry, *trajectory, *np.empty((2, len(self.gearing))))
        if excess > 0:
            return Violation(time, excess, "the tool is tilted by more than limits.tilt allows")
        return None


@inlined
def placed_angle(tilt: Tilt, geometry: Geometry) -> float:
    """The tilt of the arm as it was last placed."""
    up = turn_out(geometry.frames[tilt.body], tilt.up)
    return math.atan2(math.hypot(up[0], up[1]), up[2])


@inlined
def fill_righting(tilt: Tilt, geometry: Geometry, gradient: Array) -> None:
    """Write the gradient of `-LEVER * placed_angle`."""
    pivot = cross(turn_out(geometry.frames[tilt.body], tilt.up), (0.0, 0.0, 1.0))
    moment = scale(pivot, LEVER / max(norm(pivot), 1e-12))
    gradient[:] = 0.0
    add_joint_gradient(geometry.bodies, geometry.frames, tilt.body, (0.0, 0.0, 0.0), moment, 1.0, gradient)


@inlined
def _angle(tilt: Tilt, geometry: Geometry, q: Array) -> float:
    place_bodies(geometry.bodies, q, geometry.frames)
    return placed_angle(tilt, geometry)


@inlined
def _angle_in(tilt: Tilt, horizon: Horizon, k: int, share: float, q: Array) -> float:
    """The tilt in radians at a `share` of segment `k`. `q` is a buffer."""
    fill_position(horizon.spline, horizon.points, k, share, q)
    return _angle(tilt, horizon.geometry, q)


@compiled
def _add_rows(tilt: Tilt, horizon: Horizon, buffer: Array, rows: Rows) -> None:
    """One row for each segment, at its sample that tilts most."""
    geometry = horizon.geometry
    points = horizon.points
    degree = horizon.spline.degree
    spare = tilt.limit - _angle(tilt, geometry, horizon.target)
    now = _angle_in(tilt, horizon, 0, 0.0, buffer)
    allowed = tilt.limit - (min(spare / 2, _PADDING) if spare >= 0 else _PADDING)
    if now > tilt.limit:
        allowed = now - _RESOLUTION
    for k in range(len(points) - degree):
        turn = 1e-9
        for j in range(len(buffer)):
            step = 0.0
            for i in range(k, k + degree):
                step = max(step, abs(points[i + 1, j] - points[i, j]))
            turn += tilt.gearing[j] * step
        samples = min(math.ceil(turn / _SAMPLE_SPACING), _MAX_SAMPLES)
        worst = -1.0
        share = 1.0
        for sample in range(1, samples + 1):
            angle = _angle_in(tilt, horizon, k, sample / samples, buffer)
            if angle > worst:
                worst = angle
                share = sample / samples
        room = LEVER * (allowed - worst)
        slot = insert_row(rows, k, UNIQUE, room) if room < WATCHED else -1
        if slot >= 0:
            _angle_in(tilt, horizon, k, share, buffer)
            fill_righting(tilt, geometry, buffer)
            blend_gradient(rows, k, slot, blend_at(horizon.spline, k, share), 1.0, buffer)


@compiled
def _first_excess(
    tilt: Tilt, geometry: Geometry, times: Array, positions: Array, velocities: Array, q: Array, middle: Array
) -> tuple[float, float]:
    """The time at which a trajectory first tilts too far, and the excess then, in radians.

    It looks again whenever the tool may have used up its room.
    """
    angle = _angle(tilt, geometry, positions[0])
    if len(times) == 1:
        return times[0], angle - tilt.limit
    allowed = max(tilt.limit, angle + 1e-5)
    for k in range(len(times) - 1):
        before = velocities[k]
        after = velocities[k + 1]
        duration = times[k + 1] - times[k]
        speed = 1e-9
        for j in range(len(q)):
            middle[j] = middle_velocity(positions[k + 1, j] - positions[k, j], before[j], after[j], duration)
            speed += tilt.gearing[j] * max(abs(before[j]), abs(middle[j]), abs(after[j]))
        t = 0.0
        while t < duration:
            t = min(t + (allowed - angle + _RESOLUTION) / speed, duration)
            for j in range(len(q)):
                q[j] = positions[k, j] + way_at(before[j], middle[j], after[j], duration, t / duration)
            angle = _angle(tilt, geometry, q)
            if angle > allowed:
                return times[k] + t, angle - allowed
    return math.inf, 0.0
