"""Check 16 configurations at once: first one ball for each body, then its parts.

Results are masks with one bit a lane. A lane is *unsure* where a part's `ROD` cannot tell, and *close* where it
keeps its margins but not the `wanted` ones.
"""

import numpy as np

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.collision.contacts import REFINED_BEYOND_MARGIN
from mhp_planner_ros.collision.field import field_distance
from mhp_planner_ros.collision.mesh.batch import look_up_mesh
from mhp_planner_ros.geometry.lanes import (
    WIDTH,
    Lanes,
    absolute,
    below,
    cosine_and_sine,
    least,
    load,
    load_three,
    most,
    square_root,
    store_three,
)
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.geometry.vectors import Triple, advance, axis, cross, dot, scale, subtract, turn_in
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.robot.model import NO_ZONE, OBSTACLES, UNREFINED
from mhp_planner_ros.robot.surface.clear_zone import room_in_zone

#: The unsure lanes of a batch in which one surely breaks a margin.
HIT = -1

_ZERO = np.float32(0)


@compiled
def check_batch(batch: Batch) -> tuple[int, int]:
    """Check the configurations in `batch.q`. Returns the masks of the unsure lanes and of the close ones.

    The first is `HIT` if a lane surely breaks a margin.
    """
    _place_bodies(batch)
    unsure = close = 0
    for probe in batch.probes[::-1]:  # the outer links collide most often
        if probe.other == OBSTACLES:
            doubts, near = _against_obstacles(batch, probe.body)
            unsure = unsure | doubts
            close = close | near
        else:
            unsure |= _against_body(batch, probe)
        if unsure == HIT:
            break
    return unsure, close


@inlined
def _turned(frame: Record, a: Triple) -> Triple:
    """A direction of a body, in the world. A frame's rows are its x, y, z and its position."""
    return advance(
        advance(scale(load_three(frame, 0), a[0]), load_three(frame, 3), a[1]), load_three(frame, 6), a[2]
    )


@inlined
def _located(frame: Record, a: Triple) -> Triple:
    return advance(load_three(frame, 9), _turned(frame, a), 1.0)


@inlined
def _place_bodies(batch: Batch) -> None:
    for index, body in enumerate(batch.bodies):
        frame = batch.frames[index]
        if index == 0:
            for i in range(3):
                store_three(frame, 3 * i, axis(body, i))
            store_three(frame, 9, body.position)
        else:
            parent = batch.frames[body.parent]
            value = load(batch.q[body.joint]) * body.multiplier + body.offset
            x = _turned(parent, axis(body, 0))
            y = _turned(parent, axis(body, 1))
            z = cross(x, y)
            position = _located(parent, body.position)
            if body.prismatic:
                position = advance(position, z, value)
            else:
                cosine, sine = cosine_and_sine(value)
                x, y = advance(scale(x, cosine), y, sine), subtract(scale(y, cosine), scale(x, sine))
            store_three(frame, 0, x)
            store_three(frame, 3, y)
            store_three(frame, 6, z)
            store_three(frame, 9, position)
        store_three(batch.centres[index], 0, _located(frame, batch.balls[index].centre))
        batch.is_placed[index] = False


@inlined
def _place_rods(batch: Batch, index: int) -> None:
    """Place a body's rods in the world, once a batch. Most bodies are near nothing, and never need this."""
    if not batch.is_placed[index]:
        batch.is_placed[index], frame = True, batch.frames[index]
        for i in range(batch.bodies[index].first_part, batch.bodies[index].last_part):
            store_three(batch.placed[i], 0, _located(frame, batch.rods[i].centre))
            if batch.rods[i].half > 0:
                store_three(batch.placed[i], 3, _turned(frame, batch.rods[i].axis))


@inlined
def _within(squares: Lanes, distance: float) -> int:
    return below(squares, distance * abs(distance))


@inlined
def _squared_gap(batch: Batch, column: int, shape: Record, point: Triple, reach: float, rough: bool) -> Lanes:
    """The squared distances from points to an obstacle's core. See `look_up_mesh` for `reach` and `rough`."""
    if shape.core == Core.FIELD or shape.nodes:
        store_three(batch.points, 0, point)
        if shape.nodes:
            look_up_mesh(batch.exact[column - len(batch.bodies)], batch.points, reach, rough)
        else:
            _look_up(shape, batch.field, batch.points)
        return load(batch.points[0]) * load(batch.points[0])
    x, y, z = turn_in(shape, subtract(point, shape.position))
    gap_z = most(absolute(z) - shape.half[2], _ZERO)
    if shape.core == Core.CYLINDER:
        radial = most(square_root(x * x + y * y) - shape.half[0], _ZERO)
        return radial * radial + gap_z * gap_z
    gap_x = most(absolute(x) - shape.half[0], _ZERO)
    gap_y = most(absolute(y) - shape.half[1], _ZERO)
    return gap_x * gap_x + gap_y * gap_y + gap_z * gap_z


@compiled
def _look_up(box: Record, field: Record, points: Record) -> None:
    """Overwrite each point's x with its distance to the cloud."""
    for lane in range(WIDTH):
        points[0, lane] = field_distance(box, field, (points[0, lane], points[1, lane], points[2, lane]))


@inlined
def _against_obstacles(batch: Batch, index: int) -> tuple[int, int]:
    body = batch.bodies[index]
    centre = load_three(batch.centres[index], 0)
    unsure = 0
    close = 0
    for column, shape in enumerate(batch.obstacles, len(batch.bodies)):
        margin = batch.margins[index, column] + shape.radius
        wanted = batch.wanted[index, column] + shape.radius
        reach = batch.balls[index].radius + wanted
        if not _within(_squared_gap(batch, column, shape, centre, reach, True), reach):
            continue
        _place_rods(batch, index)
        for i in range(body.first_part, body.last_part):
            rod = batch.rods[i]
            for bead in range(rod.beads):
                point = load_three(batch.placed[i], 0)
                along = _ZERO
                if rod.beads > 1:
                    along = rod.half * np.float32(2 * bead / (rod.beads - 1) - 1)
                    point = advance(point, load_three(batch.placed[i], 3), along)
                squares = _squared_gap(batch, column, shape, point, rod.beaded + wanted, False)
                if not _within(squares, rod.beaded + wanted):
                    continue
                if _within(squares, rod.inner - max(abs(along) - rod.inner_half, _ZERO) + margin):
                    return HIT, 0
                unsure = unsure | _within(squares, rod.beaded + margin)
                close = close | _within(squares, rod.outer + wanted)
    return unsure, close


@inlined
def _against_body(batch: Batch, probe: Record) -> int:
    centre = load_three(batch.centres[probe.other], 0)
    margin = batch.margins[probe.body, probe.other]
    offset = subtract(load_three(batch.centres[probe.body], 0), centre)
    reach = batch.balls[probe.other].radius + margin
    if not _within(dot(offset, offset), batch.balls[probe.body].radius + reach):
        return 0
    _place_rods(batch, probe.body)
    _place_rods(batch, probe.other)
    unsure = 0
    first = -1
    is_near = False
    zone = NO_ZONE
    clear = 0
    for pair in batch.pairs[probe.first_pair : probe.last_pair]:
        a = batch.rods[pair.first]
        b = batch.rods[pair.second]
        if pair.first != first:
            first = pair.first
            offset = subtract(load_three(batch.placed[pair.first], 0), centre)
            is_near = _within(dot(offset, offset), a.half + a.outer + reach) != 0
        if not is_near:
            continue
        ours = batch.placed[pair.first]
        theirs = batch.placed[pair.second]
        gap = margin - pair.allowance
        doubts = _within(_between_rods(ours, a.half, theirs, b.half), a.outer + b.outer + gap)
        if doubts and pair.first_surface == UNREFINED:
            squares = _between_rods(ours, a.inner_half, theirs, b.inner_half)
            if _within(squares, a.inner + b.inner + gap):
                return HIT
        if doubts and pair.zone != NO_ZONE:
            if pair.zone != zone:
                zone = pair.zone
                clear = _lanes_in_zone(batch, pair, margin)
            doubts &= ~clear
        unsure |= doubts
    return unsure


@inlined
def _lanes_in_zone(batch: Batch, pair: Record, margin: float) -> int:
    """The mask of the lanes in which a pair is too far inside its zone to need an exact check."""
    first = batch.bodies[pair.zone_bodies[0]]
    second = batch.bodies[pair.zone_bodies[1]]
    table = batch.zones[pair.zone]
    lanes = 0
    for lane in range(WIDTH):
        first_angle = batch.q[first.joint, lane] * first.multiplier
        second_angle = batch.q[second.joint, lane] * second.multiplier
        if room_in_zone(table, first_angle, second_angle) > margin + REFINED_BEYOND_MARGIN:
            lanes |= 1 << lane
    return lanes


@inlined
def _between_rods(a: Record, half_a: float, b: Record, half_b: float) -> Lanes:
    """The squared distance of two segments."""
    offset = subtract(load_three(a, 0), load_three(b, 0))
    if half_a > 0 or half_b > 0:
        u = load_three(a, 3)
        v = load_three(b, 3)
        cosine = dot(u, v)
        along_u = dot(u, offset)
        along_v = dot(v, offset)
        s = most(least((cosine * along_v - along_u) / most(1 - cosine * cosine, 1e-6), half_a), -half_a)
        t = most(least(along_v + s * cosine, half_b), -half_b)
        s = most(least(t * cosine - along_u, half_a), -half_a)
        offset = subtract(advance(offset, u, s), scale(v, t))
    return dot(offset, offset)
