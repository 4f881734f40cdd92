"""Forward kinematics and joint gradients on a tree of `BODY` records."""

import math

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import (
    Triple,
    Vector,
    advance,
    axis,
    cross,
    dot,
    point_out,
    scale,
    set_axis,
    store,
    subtract,
    turn_out,
)
from mhp_planner_ros.jit import compiled


@compiled
def place_bodies(bodies: Records, q: Array, frames: Records) -> None:
    """Write every body's frame in the world at the joint values `q`."""
    store(frames[0].position, bodies[0].position)
    for i in range(3):
        set_axis(frames[0], i, axis(bodies[0], i))
    for index in range(1, len(bodies)):
        body = bodies[index]
        frame = frames[index]
        parent = frames[body.parent]
        value = body.multiplier * q[body.joint] + body.offset
        slide, angle = (value, 0.0) if body.prismatic else (0.0, value)
        x = turn_out(parent, axis(body, 0))
        y = turn_out(parent, axis(body, 1))
        z = cross(x, y)
        cosine = math.cos(angle)
        sine = math.sin(angle)
        set_axis(frame, 0, advance(scale(x, cosine), y, sine))
        set_axis(frame, 1, advance(scale(y, cosine), x, -sine))
        set_axis(frame, 2, z)
        store(frame.position, advance(point_out(parent, body.position), z, slide))


@compiled
def add_joint_gradient(
    bodies: Records, frames: Records, index: int, force: Triple, moment: Triple, sign: float, gradient: Array
) -> None:
    """Add `sign` times Jacobian-transpose times a wrench on body `index`, taken about the world's origin.

    For a unit force n at the point p (so the moment is p x n) this is the gradient of n . p.
    """
    while index > 0:
        body = bodies[index]
        frame = frames[index]
        if body.prismatic:
            rate = dot(axis(frame, 2), force)
        else:
            rate = dot(axis(frame, 2), subtract(moment, cross(frame.position, force)))
        gradient[body.joint] += sign * body.multiplier * rate
        index = body.parent


@compiled
def point_velocity(bodies: Records, frames: Records, index: int, point: Triple, velocity: Array) -> Vector:
    """The linear velocity of a world `point` that is fixed to body `index`, at these joint velocities."""
    total = (0.0, 0.0, 0.0)
    while index > 0:
        body = bodies[index]
        frame = frames[index]
        way = axis(frame, 2) if body.prismatic else cross(axis(frame, 2), subtract(point, frame.position))
        total = advance(total, way, body.multiplier * velocity[body.joint])
        index = body.parent
    return total


@compiled
def fill_jacobian(bodies: Records, frames: Records, index: int, point: Array, jacobian: Array) -> None:
    """Write the linear and then the angular velocity of a body's world `point` per joint, shape (6, joints)."""
    jacobian[:] = 0.0
    for row, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        add_joint_gradient(bodies, frames, index, unit, cross(point, unit), 1.0, jacobian[row])
        add_joint_gradient(bodies, frames, index, (0.0, 0.0, 0.0), unit, 1.0, jacobian[row + 3])
