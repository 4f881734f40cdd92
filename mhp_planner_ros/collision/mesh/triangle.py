"""From a convex core to one triangle: a `SHAPE` record whose `axes` are its corners. Those may coincide."""

import math

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.collision.convex import TOUCHING, Separation, apart, gap_along
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    clamp,
    cross,
    dot,
    norm,
    scale,
    set_axis,
    store,
    subtract,
    vector,
)
from mhp_planner_ros.jit import compiled, inlined


@compiled
def load_triangle(triangles: Array, index: int, triangle: Record) -> None:
    """Write triangle `index` of `triangles` into the `SHAPE` record `triangle`."""
    triangle.core = Core.TRIANGLE
    for i in range(3):
        set_axis(triangle, i, (triangles[index, i, 0], triangles[index, i, 1], triangles[index, i, 2]))
    total = advance(advance(axis(triangle, 0), axis(triangle, 1), 1.0), axis(triangle, 2), 1.0)
    store(triangle.position, scale(total, 1 / 3))


@compiled
def to_triangle(core: Record, triangle: Record, whole: Record) -> Separation:
    """The separation of a convex `core` and a triangle.

    If they cross, it is how far `whole`, which holds `core`, has to move.
    """
    if core.core == Core.SEGMENT:
        distance, normal, point = _from_segment(core, triangle)
    else:
        distance, normal, point = apart(core, triangle, _normal(triangle))
    if distance > TOUCHING:
        return distance, normal, point
    distance = -math.inf
    for i in range(1 if whole.core == Core.SEGMENT else 4):
        for sign in (-1.0, 1.0):
            way_out = scale(axis(whole, i - 1) if i else _normal(triangle), sign)
            gap = gap_along(whole, triangle, way_out)
            if gap > distance:
                distance = gap
                normal = way_out
    return min(distance, 0.0), normal, point


@inlined
def are_apart(a: Record, b: Record, hint: Vector, distance: float) -> bool:
    """Whether one of a few directions shows two triangles to be so far apart. It is far quicker than GJK."""
    return (
        _shadows_apart(a, b, hint, distance)
        or _shadows_apart(a, b, subtract(a.position, b.position), distance)
        or _shadows_apart(a, b, _face(a), distance)
        or _shadows_apart(a, b, _face(b), distance)
    )


@inlined
def _shadows_apart(a: Record, b: Record, direction: Vector, distance: float) -> bool:
    ours = dot(axis(a, 0), direction), dot(axis(a, 1), direction), dot(axis(a, 2), direction)
    theirs = dot(axis(b, 0), direction), dot(axis(b, 1), direction), dot(axis(b, 2), direction)
    gap = max(min(ours) - max(theirs), min(theirs) - max(ours))
    return gap > 0 and gap * gap > distance * distance * dot(direction, direction)


@compiled
def _face(triangle: Record) -> Vector:
    return cross(subtract(axis(triangle, 1), axis(triangle, 0)), subtract(axis(triangle, 2), axis(triangle, 0)))


@compiled
def _normal(triangle: Record) -> Vector:
    face = _face(triangle)
    return scale(face, 1 / norm(face)) if norm(face) > 1e-18 else (0.0, 0.0, 1.0)


@compiled
def _is_over(triangle: Record, face: Vector, point: Vector) -> bool:
    for i in range(3):
        corner = axis(triangle, i)
        if not dot(cross(subtract(axis(triangle, (i + 1) % 3), corner), subtract(point, corner)), face) > 0:
            return False
    return True


@compiled
def _from_segment(segment: Record, triangle: Record) -> Separation:
    """The nearest point is under the segment's point that is nearest to the plane, or else on an edge."""
    centre = vector(segment.position)
    direction = axis(segment, 2)
    half = segment.half[2]
    face = _face(triangle)
    normal = _normal(triangle)
    height = dot(normal, subtract(centre, axis(triangle, 0)))
    rise = dot(normal, direction)
    t = clamp(-height * rise / max(rise * rise, 1e-30), -half, half)
    point = advance(centre, direction, t)
    height = height + t * rise
    if norm(face) > 1e-18 and _is_over(triangle, face, point):
        return abs(height), scale(normal, math.copysign(1.0, height)), point
    least = math.inf
    nearest = normal
    for i in range(3):
        offset = subtract(centre, axis(triangle, i))
        edge = subtract(axis(triangle, (i + 1) % 3), axis(triangle, i))
        square = max(dot(edge, edge), 1e-30)
        slant = dot(edge, direction)
        along_edge = dot(edge, offset)
        along_segment = dot(direction, offset)
        t = (slant * along_edge - square * along_segment) / max(square - slant * slant, 1e-14 * square)
        share = clamp((along_edge + clamp(t, -half, half) * slant) / square, 0.0, 1.0)
        t = clamp(share * slant - along_segment, -half, half)
        gap = advance(advance(offset, direction, t), edge, -share)
        if dot(gap, gap) < least:
            least = dot(gap, gap)
            nearest = gap
            point = advance(centre, direction, t)
    return math.sqrt(least), scale(nearest, 1 / math.sqrt(max(least, 1e-300))), point
