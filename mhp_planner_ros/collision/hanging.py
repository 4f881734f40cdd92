"""What is nearest to a suspended load and its rope: an obstacle, or a link of the robot."""

import math

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.contacts import Geometry, extent_of, fill_contact
from mhp_planner_ros.geometry.vectors import (
    Triple,
    advance,
    axis,
    cross,
    norm,
    scale,
    set_axis,
    store,
    subtract,
    turn_in,
)
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.robot.kinematics import add_joint_gradient
from mhp_planner_ros.robot.rope import Rope

LOAD = 0
ROPE = 1
_WRIST = 3  # bodies, from the pivot's inwards, in which the rope may begin
_AT_PIVOT = 0.2  # metres from the pivot, within which a part of those bodies counts as what the rope hangs from


@compiled
def hang(shapes: Records, pivot: Triple, load: Triple) -> None:
    """Place a copy of a `Rope`'s shapes, so that the rope runs from `pivot` to the load's centre at `load`."""
    up = subtract(pivot, load)
    length = max(norm(up), 1e-9)
    up = scale(up, 1 / length)
    side = cross((0.0, 1.0, 0.0), up)
    side = scale(side, 1 / max(norm(side), 1e-9))
    for shape in shapes:
        set_axis(shape, 0, side)
        set_axis(shape, 1, cross(up, side))
        set_axis(shape, 2, up)
    store(shapes[LOAD].position, load)
    store(shapes[ROPE].position, advance(load, up, length / 2))
    shapes[ROPE].half[2], shapes[ROPE].bound = length / 2, length / 2 + shapes[ROPE].radius


@compiled
def nearest(
    geometry: Geometry, rope: Rope, shape: Record, which: int, count: int, mover_margin: float, reach: float
) -> float:
    """The least distance from one hung shape, up to `reach`, in the geometry as it was last placed.

    It looks at the robot and the first `count` obstacles, and takes movers as `mover_margin` nearer. What it
    finds is left in the geometry's first contact.
    """
    least = reach
    bodies = geometry.bodies
    contact = geometry.contacts[0]
    column = -1
    index = -1
    fixed = len(geometry.obstacles) - len(geometry.predictions)
    for i in range(count):
        extra = mover_margin * (i >= fixed)
        distance = _distance(geometry, shape, geometry.obstacles[i], least + extra) - extra
        if distance < least:
            least = distance
            column = len(bodies) + i
            index = i
    for number, body in enumerate(bodies):
        is_branch = _is_carried_by_pivot(bodies, rope, number)
        if is_branch and _is_hoisted(bodies, rope, number):
            continue
        may_hold_rope = which == ROPE and _is_wrist(bodies, rope, number)
        for i in range(body.first_part, body.last_part):
            if may_hold_rope and _is_at_pivot(shape, geometry.placed[i]):
                continue
            if which == ROPE and is_branch and _is_level_with_pivot(shape, geometry.placed[i]):
                continue
            distance = _distance(geometry, shape, geometry.placed[i], least)
            if distance < least:
                least = distance
                column = number
                index = i
    if column >= 0:
        other = geometry.placed[index] if column < len(bodies) else geometry.obstacles[index]
        fill_contact(shape, other, geometry.field, reach + mover_margin, contact)
    contact.column = column
    return least


@compiled
def fill_hanging_gradient(geometry: Geometry, rope: Rope, pivot: Triple, which: int, gradient: Array) -> None:
    """Write the gradient, by the joints, of the distance that `nearest` has last found.

    The load is taken to keep its place under the pivot.
    """
    contact = geometry.contacts[0]
    bodies = geometry.bodies
    frames = geometry.frames
    gradient[:] = 0.0
    add_joint_gradient(bodies, frames, rope.body, contact.normal, cross(pivot, contact.normal), 1.0, gradient)
    if contact.column < len(bodies):
        add_joint_gradient(bodies, frames, contact.column, contact.normal, contact.moment, -1.0, gradient)
    gradient[rope.joint] -= rope.gain * (contact.normal[2] if which == LOAD else max(contact.normal[2], 0.0))


@inlined
def _distance(geometry: Geometry, shape: Record, other: Record, reach: float) -> float:
    squares = 0.0
    reach = max(reach, 0.0)
    for i in range(3):
        squares += (
            max(abs(shape.position[i] - other.position[i]) - extent_of(shape, i) - extent_of(other, i), 0.0)
            ** 2
        )
    if squares > reach**2:
        return math.inf
    fill_contact(shape, other, geometry.field, reach, geometry.contacts[0])
    return geometry.contacts[0].distance


@compiled
def _is_carried_by_pivot(bodies: Records, rope: Rope, number: int) -> bool:
    """Whether it hangs on the pivot's body, as a hook, a finger or a second arm does."""
    above = number
    while above > rope.body:
        above = bodies[above].parent
    return above == rope.body and number != rope.body


@compiled
def _is_hoisted(bodies: Records, rope: Rope, number: int) -> bool:
    """Whether the hoist moves a body that the pivot's carries. That is the hook, which goes with the load."""
    while number > rope.body and bodies[number].joint != rope.joint:
        number = bodies[number].parent
    return number > rope.body and rope.gain != 0


@compiled
def _is_wrist(bodies: Records, rope: Rope, number: int) -> bool:
    """Whether it is the pivot's body, or one of the next that carry that."""
    above = rope.body
    for _ in range(_WRIST - 1):
        if above == number:
            break
        above = max(bodies[above].parent, 0)
    return above == number and (above > 0 or rope.body == 0)


@compiled
def _is_at_pivot(hung_rope: Record, part: Record) -> bool:
    """Whether the box that bounds a part is within `_AT_PIVOT` of the rope's pivot."""
    pivot = advance(hung_rope.position, axis(hung_rope, 2), hung_rope.half[2])
    offset = turn_in(part, subtract(pivot, part.position))
    squares = 0.0
    for i in range(3):
        squares += max(abs(offset[i]) - part.half[i], 0.0) ** 2
    return math.sqrt(squares) - part.radius < _AT_PIVOT


@compiled
def _is_level_with_pivot(hung_rope: Record, part: Record) -> bool:
    """Whether a part reaches down no farther than the rope's beginning, as a finger that holds it does."""
    pivot = advance(hung_rope.position, axis(hung_rope, 2), hung_rope.half[2])
    return part.position[2] - extent_of(part, 2) > pivot[2] - _AT_PIVOT
