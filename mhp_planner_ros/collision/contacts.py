"""Place the arm and the obstacles, and find what is near what. Every other kernel builds on these."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.distance import separation_between, separation_within
from mhp_planner_ros.collision.field import field_separation
from mhp_planner_ros.collision.mesh.memory import on_stack
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core, with_trees
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    cross,
    dot,
    norm,
    point_out,
    scale,
    set_axis,
    store,
    subtract,
    turn_out,
)
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.robot.kinematics import add_joint_gradient, place_bodies
from mhp_planner_ros.robot.model import FRAME, NO_ZONE, OBSTACLES, UNREFINED, ArmModel
from mhp_planner_ros.robot.surface.clear_zone import angle_of, room_in_zone

#: Two links are measured on their true surfaces up to this far outside the margin between them, in metres,
#: and at least up to `_LEAST_REFINED`. Farther apart their capsules serve, which are much quicker.
REFINED_BEYOND_MARGIN = 0.015
_LEAST_REFINED = 0.025

_new_shapes = on_stack(SHAPE, 2)

#: One of the arm's parts near something. `column` says what: a body's index, or after those an obstacle's.
#: Tables of margins and comfort distances are indexed [body, column]. `normal` and `moment` are the wrench on
#: the body that raises `distance`.
CONTACT = np.dtype(
    [("part", "i8"), ("column", "i8"), ("distance", "f8"), ("normal", "f8", 3), ("moment", "f8", 3)],
    align=True,
)


class Geometry(NamedTuple):
    """An `ArmModel` and a `Scene`, with the buffers that the kernels write.

    Attributes:
        parts: The arm's parts, followed by its surfaces.
        refined_within: The distance between two links below which their true surfaces are measured.
        frames, placed: The bodies' frames and the arm's parts in the world.
        observed, obstacles: The scene's shapes at time 0, and at the time last placed.
        boxes: The obstacles' bounding boxes, shape (6, obstacles): centres, then half extents. One
            single-precision row a coordinate, so that the broad phase vectorises.
        gaps: The broad phase's result.
        contacts: What `find_contacts` found last.
    """

    bodies: Records
    parts: Records
    probes: Records
    pairs: Records
    levers: Array
    observed: Records
    predictions: Records
    field: Array
    frames: Records
    placed: Records
    obstacles: Records
    boxes: Array
    gaps: Array
    contacts: Records
    refined_within: float
    zones: Array


def geometry_of(arm: ArmModel, scene: Scene, self_margin: float = 0.0) -> Geometry:
    """Build a `Geometry` with buffers of its own, for an arm in a scene.

    `self_margin` is the margin between the arm's own links.
    """
    count = len(scene.shapes)
    shapes = with_trees(scene.shapes)
    parts = with_trees(
        np.concatenate([arm.parts, arm.surfaces], dtype=SHAPE) if len(arm.surfaces) else arm.parts
    )
    geometry = Geometry(
        *(arm.bodies, parts, arm.probes, arm.pairs, arm.levers),
        observed=shapes,
        predictions=scene.predictions,
        field=scene.field,
        frames=np.zeros(len(arm.bodies), FRAME),
        placed=parts[: len(arm.parts)].copy(),
        obstacles=shapes.copy() if len(scene.predictions) else shapes,
        boxes=np.empty((6, count), np.float32),
        gaps=np.empty(count, np.float32),
        contacts=np.empty(len(arm.parts) * count + len(arm.pairs) + 1, CONTACT),
        refined_within=max(self_margin + REFINED_BEYOND_MARGIN, _LEAST_REFINED),
        zones=arm.zones,
    )
    bound_obstacles(scene.shapes, geometry.boxes)
    return geometry


@compiled
def first_mover(geometry: Geometry) -> int:
    """The index of the first mover among the obstacles. All later ones are movers too."""
    return len(geometry.obstacles) - len(geometry.predictions)


@compiled
def obstacle_in(geometry: Geometry, contact: Record) -> int:
    """The index of a contact's obstacle; negative if it is with none."""
    return contact.column - len(geometry.bodies)


@compiled
def place(geometry: Geometry, q: Array, time: float) -> None:
    """Put the arm at `q`, and the moving obstacles where they are expected at `time`."""
    place_bodies(geometry.bodies, q, geometry.frames)
    for index, body in enumerate(geometry.bodies):
        frame = geometry.frames[index]
        for i in range(body.first_part, body.last_part):
            place_part(frame, geometry.parts[i], geometry.placed[i])
    for index, prediction in enumerate(geometry.predictions, first_mover(geometry)):
        if prediction.duration > 0:
            _predict(
                geometry.observed[index], prediction, min(time, prediction.duration), geometry.obstacles[index]
            )
            _bound(geometry.obstacles[index], geometry.boxes, index)


@compiled
def place_part(frame: Record, part: Record, placed: Record) -> None:
    """Write a part's pose in the world to `placed`, a copy of it."""
    store(placed.position, point_out(frame, part.position))
    if part.core != Core.SEGMENT or part.half[2] > 0:
        for j in range(3):
            set_axis(placed, j, turn_out(frame, axis(part, j)))


@compiled
def _predict(observed: Record, prediction: Record, time: float, shape: Record) -> None:
    store(shape.position, advance(observed.position, prediction.velocity, time))
    shape.radius = observed.radius + prediction.growth * time
    shape.bound = observed.bound + prediction.growth * time
    rate = norm(prediction.spin)
    if rate > 0:
        pivot = scale(prediction.spin, 1 / rate)
        cosine = math.cos(rate * time)
        sine = math.sin(rate * time)
        for i in range(3):  # Rodrigues' formula
            old = axis(observed, i)
            turned = advance(scale(old, cosine), cross(pivot, old), sine)
            set_axis(shape, i, advance(turned, pivot, dot(pivot, old) * (1 - cosine)))


@compiled
def extent_of(shape: Record, i: int) -> float:
    """Half the shape's width along the world's axis `i`, or a little more."""
    axes = shape.axes
    half = shape.half
    return abs(axes[0, i]) * half[0] + abs(axes[1, i]) * half[1] + abs(axes[2, i]) * half[2] + shape.radius


@compiled
def _bound(shape: Record, boxes: Array, index: int) -> None:
    for i in range(3):
        extent = extent_of(shape, i)
        boxes[i, index] = shape.position[i]
        boxes[i + 3, index] = extent + 1e-6 * (1 + extent + abs(shape.position[i]))  # covers the rounding


@compiled
def bound_obstacles(obstacles: Records, boxes: Array) -> None:
    """Write every obstacle's bounding box."""
    for index, shape in enumerate(obstacles):
        _bound(shape, boxes, index)


@inlined
def _span(parts: Records, i: int) -> tuple[float, float]:
    """The middle and half the width of some parts along the world's axis `i`."""
    low = math.inf
    high = -math.inf
    for part in parts:
        extent = extent_of(part, i)
        low = min(low, part.position[i] - extent)
        high = max(high, part.position[i] + extent)
    return (low + high) / 2, (high - low) / 2


@compiled
def broad_phase(boxes: Array, centre: Vector, half: Vector, reach: float, gaps: Array) -> int:
    """Write the squared gap from one box to each of `boxes`, and count those within `reach`."""
    x = np.float32(centre[0])
    y = np.float32(centre[1])
    z = np.float32(centre[2])
    half_x = np.float32(half[0])
    half_y = np.float32(half[1])
    half_z = np.float32(half[2])
    zero = np.float32(0)
    limit = np.float32(reach * reach)
    near = 0
    for i in range(len(gaps)):
        gap_x = max(abs(boxes[0, i] - x) - boxes[3, i] - half_x, zero)
        gap_y = max(abs(boxes[1, i] - y) - boxes[4, i] - half_y, zero)
        gap_z = max(abs(boxes[2, i] - z) - boxes[5, i] - half_z, zero)
        gaps[i] = gap_x * gap_x + gap_y * gap_y + gap_z * gap_z
        near += gaps[i] <= limit
    return near


@compiled
def fill_contact(a: Record, b: Record, field: Array, reach: float, contact: Record) -> None:
    """Write the distance between two placed shapes, and the wrench on `a` that raises it, if within reach."""
    if b.core == Core.FIELD:
        distance, normal, point = field_separation(a, b, field, reach)
    else:
        distance, normal, point = separation_within(a, b, reach)
    contact.distance = distance
    store(contact.normal, normal)
    store(contact.moment, cross(point, normal))


@compiled
def _add_if_near(a: Record, b: Record, field: Array, reach: float, contact: Record) -> bool:
    offset = subtract(a.position, b.position)
    if dot(offset, offset) > (a.bound + b.bound + reach) ** 2:
        return False
    fill_contact(a, b, field, reach, contact)
    return contact.distance < reach


@inlined
def find_obstacle_contacts(geometry: Geometry, body: Record, first: int, reach: float) -> int:
    """As `find_contacts`, for one body against the obstacles from index `first` on."""
    parts = geometry.placed[body.first_part : body.last_part]
    x, half_x = _span(parts, 0)
    y, half_y = _span(parts, 1)
    z, half_z = _span(parts, 2)
    if broad_phase(geometry.boxes, (x, y, z), (half_x, half_y, half_z), reach, geometry.gaps) == 0:
        return 0
    count = 0
    limit = np.float32(reach * reach)
    for index, gap in enumerate(geometry.gaps[first:], first):
        if gap <= limit:
            for i, part in enumerate(parts, body.first_part):
                contact = geometry.contacts[count]
                contact.part = i
                contact.column = len(geometry.bodies) + index
                count += _add_if_near(part, geometry.obstacles[index], geometry.field, reach, contact)
    return count


@compiled
def _measure_surfaces(
    parts: Records, frames: Records, probe: Record, pair: Record, reach: float, contact: Record
) -> bool:
    """Measure a pair's contact anew between its true surfaces, up to `reach`. Returns whether those are apart.

    Meshes that cross give no useful depth or normal, so then the contact keeps those of the parts.
    """
    placed = _new_shapes()
    placed[0] = parts[pair.first_surface]
    placed[1] = parts[pair.second_surface]
    a = placed[0]
    b = placed[1]
    place_part(frames[probe.body], parts[pair.first_surface], a)
    place_part(frames[probe.other], parts[pair.second_surface], b)
    distance, normal, point = separation_between(a, b, 0.0, max(reach, 0.0) / pair.scale)
    if distance <= 0:
        contact.distance = min(contact.distance, 0.0)
        return False
    normal = scale(normal, pair.scale)
    contact.distance = distance * pair.scale
    store(contact.normal, normal)
    store(contact.moment, cross(point, normal))
    return True


@inlined
def _room_in_zone(geometry: Geometry, pair: Record) -> float:
    if pair.zone == NO_ZONE:
        return 0.0
    bodies = geometry.bodies
    frames = geometry.frames
    first = pair.zone_bodies[0]
    second = pair.zone_bodies[1]
    return room_in_zone(
        geometry.zones[pair.zone],
        angle_of(bodies[first], frames[first], frames),
        angle_of(bodies[second], frames[second], frames),
    )


@inlined
def is_flat(contact: Record) -> bool:
    """Whether a contact only says that two links are at least so far apart, and has no gradient."""
    return dot(contact.normal, contact.normal) == 0


@inlined
def _find_own_contacts(geometry: Geometry, probe: Record, reach: float) -> int:
    """As `find_contacts`, between two bodies.

    Parts that are closer than `refined_within` are measured on their surfaces, once for all the pairs that
    share those. If the surfaces are apart, the other pairs count as `refined_within` apart, with no gradient.
    So no distance is overstated, and none jumps where the parts take over from the surfaces.

    Well inside a pair's zone nothing is measured, and the way to the zone's edge counts as their distance.
    """
    frames = geometry.frames
    within = geometry.refined_within
    offset = subtract(
        point_out(frames[probe.body], probe.centre), point_out(frames[probe.other], probe.other_centre)
    )
    if dot(offset, offset) > (probe.radii + max(reach, 0.0)) ** 2:
        return 0
    count = 0
    measured = (UNREFINED, UNREFINED)
    are_apart = False
    room = 0.0
    for pair in geometry.pairs[probe.first_pair : probe.last_pair]:
        a = geometry.placed[pair.first]
        b = geometry.placed[pair.second]
        contact = geometry.contacts[count]
        own_reach = reach - pair.allowance
        if not _add_if_near(a, b, geometry.field, own_reach, contact):
            continue
        if pair.first_surface != UNREFINED and contact.distance < within:
            is_first = (pair.first_surface, pair.second_surface) != measured
            if is_first:
                measured = pair.first_surface, pair.second_surface
                room = _room_in_zone(geometry, pair)
                are_apart = room >= within or _measure_surfaces(
                    geometry.parts, frames, probe, pair, min(own_reach, within), contact
                )
            is_measured = is_first and room < within and contact.distance < within
            if are_apart and not is_measured:
                contact.distance = max(within, room)
                store(contact.normal, (0.0, 0.0, 0.0))
                store(contact.moment, (0.0, 0.0, 0.0))
        contact.part = pair.first
        contact.column = probe.other
        count += contact.distance < own_reach
        contact.distance += pair.allowance
    return count


@inlined
def find_contacts(geometry: Geometry, probe: Record, reach: float) -> int:
    """Write a probe's contacts nearer than `reach`, as last placed, to `geometry.contacts`; count them."""
    if probe.other == OBSTACLES:
        return find_obstacle_contacts(geometry, geometry.bodies[probe.body], 0, reach)
    return _find_own_contacts(geometry, probe, reach)


@inlined
def fill_gradient(geometry: Geometry, probe: Record, contact: Record, gradient: Array) -> None:
    """Write the gradient of a contact's distance with respect to the joints."""
    bodies = geometry.bodies
    frames = geometry.frames
    gradient[:] = 0.0
    add_joint_gradient(bodies, frames, probe.body, contact.normal, contact.moment, 1.0, gradient)
    add_joint_gradient(bodies, frames, probe.other, contact.normal, contact.moment, -1.0, gradient)


@compiled
def widest(geometry: Geometry, probe: Record, table: Array) -> float:
    """The largest of a probe's entries in a [body, column] table, and at least zero."""
    row = table[probe.body]
    if probe.other != OBSTACLES:
        return max(row[probe.other], 0.0)
    largest = 0.0
    for value in row[len(geometry.bodies) :]:
        largest = max(largest, value)
    return largest
