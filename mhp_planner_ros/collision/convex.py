"""Signed distance between any two convex cores, from their support functions: GJK, and a way out of overlap."""

import math

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    clamp,
    cross,
    dot,
    norm,
    point_out,
    scale,
    subtract,
    turn_in,
)
from mhp_planner_ros.jit import compiled

#: The signed distance, the unit normal along which moving the first shape raises it, and a point on the
#: line of that normal through the closest points.
Separation = tuple[float, Vector, Vector]

#: A point of the Minkowski difference a - b, and the point of a that it came from.
Vertex = tuple[Vector, Vector]

TOUCHING = 1e-7  # cores nearer than this, in metres, have no normal of their own


@compiled
def support(shape: Record, direction: Vector) -> Vector:
    """The core's farthest point along `direction`."""
    x, y, z = turn_in(shape, direction)
    if shape.core == Core.TRIANGLE:
        return axis(shape, 0 if x >= max(y, z) else 1 if y >= z else 2)
    if shape.core == Core.CYLINDER:
        rim = shape.half[0] / max(math.hypot(x, y), 1e-300)
        x = x * rim
        y = y * rim
    else:
        x = math.copysign(shape.half[0], x)
        y = math.copysign(shape.half[1], y)
    return point_out(shape, (x, y, math.copysign(shape.half[2], z)))


@compiled
def gap_along(a: Record, b: Record, normal: Vector) -> float:
    """The gap between the cores' shadows on `normal`. The signed distance is its maximum over all normals."""
    return dot(normal, subtract(support(a, scale(normal, -1.0)), support(b, normal)))


@compiled
def _vertex(a: Record, b: Record, shift: Vector, normal: Vector) -> Vertex:
    on_a = support(a, scale(normal, -1.0))
    return advance(subtract(on_a, support(b, normal)), shift, 1.0), on_a


@compiled
def _nearest_on_edge(p: Vertex, q: Vertex) -> Vertex:
    edge = subtract(q[0], p[0])
    t = clamp(-dot(p[0], edge) / max(dot(edge, edge), 1e-300), 0.0, 1.0)
    return advance(p[0], edge, t), advance(p[1], subtract(q[1], p[1]), t)


@compiled
def _nearest_on_triangle(p: Vertex, q: Vertex, r: Vertex) -> Vertex:
    """The triangle's point nearest to the origin. Corners may coincide."""
    u = subtract(q[0], p[0])
    v = subtract(r[0], p[0])
    face = cross(u, v)
    area = dot(face, face)
    if area > 1e-26:
        s = dot(cross(v, p[0]), face) / area
        t = dot(cross(p[0], u), face) / area
        if s >= 0 and t >= 0 and s + t <= 1:
            on_a = advance(advance(p[1], subtract(q[1], p[1]), s), subtract(r[1], p[1]), t)
            return scale(face, dot(face, p[0]) / area), on_a
    best = _nearest_on_edge(p, q)
    for other in (_nearest_on_edge(p, r), _nearest_on_edge(q, r)):
        if dot(other[0], other[0]) < dot(best[0], best[0]):
            best = other
    return best


@compiled
def _holds_origin(p: Vector, q: Vector, r: Vector, s: Vector) -> bool:
    volumes = (dot(q, cross(r, s)), -dot(p, cross(r, s)), dot(p, cross(q, s)), -dot(p, cross(q, r)))
    return min(volumes) > 1e-18 or max(volumes) < -1e-18


@compiled
def _gjk(a: Record, b: Record, shift: Vector, normal: Vector) -> Separation:
    """The distance between a, moved by `shift`, and b; not positive if they touch. It errs only downwards."""
    p = q = r = nearest = _vertex(a, b, shift, normal)
    proven = 0.0
    proven_normal = normal
    for _ in range(64):
        distance = norm(nearest[0])
        if distance < TOUCHING:
            break
        normal = scale(nearest[0], 1 / distance)
        new = _vertex(a, b, shift, normal)
        if dot(normal, new[0]) > proven:
            proven = dot(normal, new[0])
            proven_normal = normal
        if distance - proven < 1e-10 or _holds_origin(new[0], p[0], q[0], r[0]):
            break
        best = math.inf
        kept = (p, q)
        for pair in ((p, q), (p, r), (q, r)):
            candidate = _nearest_on_triangle(new, pair[0], pair[1])
            if norm(candidate[0]) < best:
                best = norm(candidate[0])
                kept = pair
                nearest = candidate
        p = new
        q = kept[0]
        r = kept[1]
    return proven, proven_normal, nearest[1]


@compiled
def _wider(a: Record, b: Record, direction: Vector, best: tuple[float, Vector]) -> tuple[float, Vector]:
    """`best`, or the gap and normal along `direction` if that gap is wider."""
    length = norm(direction)
    if length < 1e-9:
        return best
    normal = scale(direction, math.copysign(1 / length, dot(direction, subtract(a.position, b.position))))
    gap = gap_along(a, b, normal)
    return (gap, normal) if gap > best[0] else best


@compiled
def overlap(a: Record, b: Record) -> Separation:
    """The shortest move that parts two overlapping cores, as a negative distance.

    The separating axes are exact for boxes and segments. A cylinder's normal is then refined: move a just
    clear along the best normal so far, and take the normal between the parted shapes.
    """
    best = (-math.inf, (0.0, 0.0, 1.0))
    for i in range(3):
        best = _wider(a, b, axis(b, i), _wider(a, b, axis(a, i), best))
        for j in range(3):
            best = _wider(a, b, cross(axis(a, i), axis(b, j)), best)
    for rod, other in ((a, b), (b, a)):
        for side in (-1.0, 0.0, 1.0):
            end = subtract(advance(other.position, axis(other, 2), side * other.half[2]), rod.position)
            best = _wider(a, b, advance(end, axis(rod, 2), -dot(end, axis(rod, 2))), best)
    for _ in range(20):
        gap, normal = best
        _, refined, point = _gjk(a, b, scale(normal, 1e-5 - gap), normal)
        best = _wider(a, b, refined, best)
        if best[0] < gap + 1e-9:
            break
    return best[0], best[1], point


@compiled
def apart(a: Record, b: Record, guess: Vector) -> Separation:
    """The separation of two cores of any kind, unless they touch. `guess` is a unit normal."""
    return _gjk(a, b, (0.0, 0.0, 0.0), guess)


@compiled
def between_solids(a: Record, b: Record) -> Separation:
    """The separation of two cores of any kind."""
    found = apart(a, b, axis(b, 2))
    return found if found[0] > TOUCHING else overlap(a, b)
