"""One part of the arm against one other shape, where a table of margins says too little.

A table has one entry for a whole link and a whole obstacle. Once that entry is lowered, for a start inside the
margin or for a touch, it would let any part of the link come as near to any part of the obstacle, and take a
thin finger through a thin wall. So each such pair is followed by itself:

- A part that starts inside its margin comes no closer than its link starts, and once it is out, it stays out.
  It does not come to overlap just because another part does.
- Against a mesh, that part is imagined lifted clear of the place where it starts. The lifted part has to stay
  clear, so the start excuses no other place of the mesh. Once it has come off the mesh, the part keeps half
  of the widest gap that it has had, so it does not come down on a rib that the lifted part passes over.
- A part that may be in the other shape can always be freed by a short push, and that push never jumps to the
  far side of a wall.
- A part that is mounted on a mesh, or is leaving one that it has touched, is lifted where it is anchored, and
  not where each motion starts. So it cannot creep up to another place of the mesh, cycle by cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.contacts import Geometry, first_mover, place, place_part
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.geometry.vectors import Vector, advance, axis, dot, norm, scale, store, turn_in, turn_out
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.interpolation import Points, middle_velocity, way_at

_NO_CLOSER = 1e-5  # metres of rounding
_FREE = 5e-5  # metres beyond a surface to which a push goes
_LEAST_LIFT = 0.002  # metres of clearance that a lifted part gets, however small the margin
_LONGEST_LIFT = 0.3  # metres
_LOOKAHEAD = 0.05  # metres beyond the margin, for a mesh...
_SOLID_LOOKAHEAD = 2.0  # ...and for two solids, whose distance costs the same however large it is
_PUSHES = 8  # along one contact's normal after another, before fixed directions are tried
_SHORTEST_PUSH = 5e-4  # metres, of those along fixed directions
_SAME_WAY = 0.7  # the cosine between two pushes that count as one
_OTHER_SIDE = -0.5  # the cosine between a contact's first push and one that leaves by the far side
_PARTED = 0.002  # metres from a mesh, which the arm's noise does not explain
_SLOT_PLAY = 0.001  # metres that an anchored part may be off the middle of a slot which it fills
_NOWHERE = (0.0, 0.0, 0.0)
_NO_ANCHORS = np.zeros((0, 0))


class ClosePair(NamedTuple):
    """A part of the arm, and an obstacle or another part.

    Attributes:
        part, other: Their indices among the arm's parts and surfaces, or for `other` among the obstacles.
        body, other_body: The bodies that carry them; -1 for an obstacle.
        margin: The least distance in metres; minus infinity to check only the pushes.
        least: The distance at which the nearest part of its link starts, if that is inside the margin. It is
            minus infinity with `anchors`, where the table says how close the part may come.
        depth: The longest push in metres, where the part may be in the other shape; else 0.
        resolution: The metres that the part may move between two looks.
        levers: The most that their distance can change per unit of each joint.
        anchors: Configurations, one a row. If there are any, the part is lifted at the one that needs the
            shortest lift, since it is farthest from the rest of the mesh there.
    """

    part: int
    other: int
    body: int
    other_body: int
    margin: float
    least: float
    depth: float
    resolution: float
    levers: Array
    anchors: Array = _NO_ANCHORS


@compiled
def first_breach(geometry: Geometry, pair: ClosePair, motion: Points, buffers: Array, ghosts: Records) -> float:
    """When a motion first breaks one of the rules above; or infinity.

    Args:
        buffers: Two rows of the joints' size.
        ghosts: Three `SHAPE` records: the part as it is lifted or pushed, and both as they are placed.
    """
    times, positions, velocities = motion
    q = buffers[0]
    middle = buffers[1]
    part = ghosts[1]
    other = ghosts[2]
    frame = geometry.frames[max(pair.other_body, 0)]

    _place_pair(geometry, pair, positions[0], 0.0, ghosts)
    has_mesh = part.nodes != 0 or other.nodes != 0
    reach = max(pair.margin, 0.0) + (_LOOKAHEAD if has_mesh else _SOLID_LOOKAHEAD)
    start = separation_within(part, other, reach)[0]
    is_excused = start < pair.margin
    excused_to = min(start, pair.least) if (start < 0) == (pair.least < 0) or pair.least == -math.inf else start
    is_lifted = is_excused and pair.depth == 0 and has_mesh
    lift = _NOWHERE
    lifted_margin = -math.inf
    if is_lifted and len(pair.anchors) > 0:
        lift, clearance, gap = _lift_at_anchor(geometry, pair, ghosts)
        if clearance <= 0:
            return times[0]
        _place_pair(geometry, pair, positions[0], 0.0, ghosts)
        lifted_start = _distance_when_pushed(part, other, ghosts, lift, reach)
        lifted_margin = max(clearance - pair.resolution, clearance / 2 - _SLOT_PLAY)
        lifted_margin = min(lifted_margin, lifted_start - _NO_CLOSER)
        excused_to = min(_kept_gap(max(gap, start), pair.margin), start)
    elif is_lifted:
        lift, clearance = _lift(part, other, ghosts, max(pair.margin, _LEAST_LIFT))
        if clearance <= 0:
            return times[0]
        lifted_margin = max(clearance - pair.resolution, clearance / 2)
    lift = turn_in(frame, lift)
    longest_push = max(pair.depth, pair.resolution - start)
    first_push = last_push = _NOWHERE

    room = 0.0
    for k in range(len(times) - 1):
        duration = times[k + 1] - times[k]
        speed = _own_speed(geometry, pair) + 1e-9
        for j in range(len(q)):
            before = velocities[k, j]
            after = velocities[k + 1, j]
            middle[j] = middle_velocity(positions[k + 1, j] - positions[k, j], before, after, duration)
            speed += pair.levers[j] * max(abs(before), abs(middle[j]), abs(after))
        t = 0.0
        while True:
            step = room / speed
            if t + step >= duration and k < len(times) - 2:
                room -= (duration - t) * speed
                break
            t = min(t + step, duration)
            for j in range(len(q)):
                way = way_at(velocities[k, j], middle[j], velocities[k + 1, j], duration, t / duration)
                q[j] = positions[k, j] + way
            _place_pair(geometry, pair, q, times[k] + t - times[0], ghosts)
            distance = min(separation_within(part, other, reach)[0], reach)

            is_excused = is_excused and distance < pair.margin
            if is_lifted:
                excused_to = max(excused_to, _kept_gap(distance, pair.margin))
            room = distance - (excused_to - _NO_CLOSER if is_excused else pair.margin - pair.resolution)
            if is_excused and is_lifted:
                lifted = _distance_when_pushed(part, other, ghosts, turn_out(frame, lift), reach)
                room = min(room, lifted - lifted_margin)
            if room < 0:
                return times[k] + t

            if pair.depth > 0 and distance >= 0:
                first_push = last_push = _NOWHERE
                room = min(room, distance)
            elif pair.depth > 0:
                push = _push_out(part, other, ghosts, longest_push)
                if norm(push) == 0 or _jumps_through(part, other, ghosts, turn_out(frame, last_push), push):
                    return times[k] + t
                last_push = turn_in(frame, push)
                first_push = last_push if norm(first_push) == 0 else first_push
                if dot(first_push, last_push) < _OTHER_SIDE * norm(first_push) * norm(last_push):
                    return times[k] + t
                room = 0.0
            room += pair.resolution / 2
            if t >= duration:
                break
    return math.inf


@compiled
def _place_pair(geometry: Geometry, pair: ClosePair, q: Array, time: float, ghosts: Records) -> None:
    place(geometry, q, time)
    ghosts[1] = geometry.parts[pair.part]
    place_part(geometry.frames[pair.body], geometry.parts[pair.part], ghosts[1])
    if pair.other_body < 0:
        ghosts[2] = geometry.obstacles[pair.other]
    else:
        ghosts[2] = geometry.parts[pair.other]
        place_part(geometry.frames[pair.other_body], geometry.parts[pair.other], ghosts[2])


@inlined
def _own_speed(geometry: Geometry, pair: ClosePair) -> float:
    """The most that the surface of the other shape moves by itself, in m/s."""
    mover = pair.other - first_mover(geometry)
    if pair.other_body >= 0 or mover < 0:
        return 0.0
    prediction = geometry.predictions[mover]
    turning = norm(prediction.spin) * geometry.obstacles[pair.other].bound
    return norm(prediction.velocity) + turning + prediction.growth


@compiled
def _pushed(part: Record, ghosts: Records, push: Vector) -> Record:
    ghosts[0] = part
    store(ghosts[0].position, advance(part.position, push, 1.0))
    return ghosts[0]


@compiled
def _distance_when_pushed(part: Record, other: Record, ghosts: Records, push: Vector, reach: float) -> float:
    return min(separation_within(_pushed(part, ghosts, push), other, reach)[0], reach)


@compiled
def _push_out(part: Record, other: Record, ghosts: Records, longest: float) -> Vector:
    """A short push that frees an overlapping part; or zero if none within `longest` metres is found.

    Among a mesh's small triangles the contacts' normals can mislead. Then both shapes' axes are tried.
    """
    push = _NOWHERE
    for _ in range(_PUSHES):
        distance, normal, _ = separation_within(_pushed(part, ghosts, push), other, 0.0)
        if distance >= 0:
            return push
        push = advance(push, normal, _FREE - distance)
        if norm(push) > longest + 2 * _FREE:
            break
    length = _SHORTEST_PUSH / 2
    while length < longest:
        length = min(2 * length, longest)
        for i in range(12):
            direction = axis(other, i % 3) if i < 6 else axis(part, i % 3)
            push = scale(direction, length if i % 6 < 3 else -length)
            if _distance_when_pushed(part, other, ghosts, push, _FREE) >= 0:
                return push
    return _NOWHERE


@compiled
def _lift(part: Record, other: Record, ghosts: Records, wanted: float) -> tuple[Vector, float]:
    """A push towards the `wanted` clearance, and the clearance that it gives. In a slot that is less."""
    lift = _NOWHERE
    if separation_within(part, other, 0.0)[0] < 0:
        lift = _push_out(part, other, ghosts, _LONGEST_LIFT)
    clearance, normal, _ = separation_within(_pushed(part, ghosts, lift), other, 2 * wanted)
    share = 1.0
    for _ in range(_PUSHES):
        if not 0 <= clearance < 0.98 * wanted:
            break
        trial = advance(lift, normal, share * (wanted - clearance))
        distance, direction, _ = separation_within(_pushed(part, ghosts, trial), other, 2 * wanted)
        is_corner = distance > 0 and dot(direction, normal) > _OTHER_SIDE  # whose other wall is now nearest
        if distance > clearance or is_corner:
            lift = trial
            clearance = distance
            normal = direction
        else:
            share /= 2
    return lift, min(clearance, wanted)


@compiled
def _lift_at_anchor(geometry: Geometry, pair: ClosePair, ghosts: Records) -> tuple[Vector, float, float]:
    """The shortest `_lift` at any anchor, the clearance that it gives, and the gap there without it."""
    part = ghosts[1]
    other = ghosts[2]
    wanted = max(pair.margin, _LEAST_LIFT)
    best = _NOWHERE
    best_clearance = 0.0
    gap = 0.0
    for q in pair.anchors:
        _place_pair(geometry, pair, q, 0.0, ghosts)
        lift, clearance = _lift(part, other, ghosts, wanted)
        if clearance > 0 and (best_clearance == 0 or norm(lift) < norm(best)):
            best = lift
            best_clearance = clearance
            gap = _distance_when_pushed(part, other, ghosts, _NOWHERE, wanted)
    return best, best_clearance, gap


@inlined
def _kept_gap(gap: float, margin: float) -> float:
    """The least distance that a lifted part must keep from its mesh, once it has been `gap` metres away."""
    return min(gap, margin) / 2 if gap > _PARTED else -math.inf


@compiled
def _jumps_through(part: Record, other: Record, ghosts: Records, before: Vector, after: Vector) -> bool:
    """Whether the freed part would have to pass through the other shape to get from one push to the next.

    Round an edge it can take the way over their sum.
    """
    if dot(before, after) >= _SAME_WAY * norm(before) * norm(after):
        return False
    return _distance_when_pushed(part, other, ghosts, advance(before, after, 1.0), _FREE) < -_FREE
