"""Signed distance between two shapes, with fast paths for the arm's spheres and capsules."""

import math

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.collision.convex import TOUCHING, Separation, between_solids, overlap
from mhp_planner_ros.collision.mesh.search import mesh_distance, mesh_separation
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    clamp,
    dot,
    norm,
    scale,
    subtract,
    turn_in,
    turn_out,
)
from mhp_planner_ros.jit import compiled, inlined


@compiled
def separation(a: Record, b: Record) -> Separation:
    """The signed distance between two convex `SHAPE` records, its normal, and a point on the normal's line.

    In overlap the distance is minus the shortest move that parts them, so the normal always leads out.
    """
    if a.core == Core.SEGMENT and b.core == Core.SEGMENT:
        distance, normal, point = _between_segments(a, b)
    elif a.core == Core.SEGMENT:
        distance, normal, point = _segment_to_solid(a, b)
    elif b.core == Core.SEGMENT:
        distance, normal, point = _segment_to_solid(b, a)
        normal = scale(normal, -1.0)
    else:
        distance, normal, point = between_solids(a, b)
    return distance - a.radius - b.radius, normal, point


@compiled
def separation_within(a: Record, b: Record, reach: float) -> Separation:
    """The `separation` of two shapes, either of which may be a mesh. Beyond `reach` it may be infinite."""
    return separation_between(a, b, -math.inf, reach)


@inlined
def separation_between(a: Record, b: Record, enough: float, reach: float) -> Separation:
    """As `separation_within`. But a distance of `enough` or less need not be the least, which saves time."""
    if not (a.nodes or b.nodes):
        return separation(a, b)
    distance, normal, point = mesh_separation(a if b.nodes else b, b if b.nodes else a, reach, enough)
    return distance, scale(normal, 1.0 if b.nodes else -1.0), point


@inlined
def is_within(shape: Record, point: Vector, reach: float) -> bool:
    """Whether a point is nearer than `reach` to a `SHAPE` record, or to its mesh."""
    return distance_to(shape, point) < reach and not (
        shape.nodes and mesh_distance(shape, point, reach) >= reach
    )


@inlined
def distance_to(shape: Record, point: Vector) -> float:
    """The distance from a point to a `SHAPE` record. Within its core that is minus its radius, however deep."""
    gap, _ = _outside(shape, turn_in(shape, subtract(point, shape.position)), (0.0, 0.0, 0.0))
    return norm(gap) - shape.radius


@compiled
def _between_segments(a: Record, b: Record) -> Separation:
    u = axis(a, 2)
    v = axis(b, 2)
    offset = subtract(a.position, b.position)
    cosine = dot(u, v)
    along_u = dot(u, offset)
    along_v = dot(v, offset)
    s = clamp((cosine * along_v - along_u) / max(1 - cosine * cosine, 1e-14), -a.half[2], a.half[2])
    t = clamp(along_v + s * cosine, -b.half[2], b.half[2])
    s = clamp(t * cosine - along_u, -a.half[2], a.half[2])
    gap = advance(advance(offset, u, s), v, -t)
    distance = norm(gap)
    if distance < TOUCHING:
        return overlap(a, b)
    return distance, scale(gap, 1 / distance), advance(a.position, u, s)


@compiled
def _outside(solid: Record, point: Vector, direction: Vector) -> tuple[Vector, float]:
    """From the solid's nearest point to `point`, in its own frame; and that gap's rate along `direction`."""
    x, y, z = point
    gap_z = z - clamp(z, -solid.half[2], solid.half[2])
    rate = direction[2] ** 2 * (gap_z != 0)
    if solid.core == Core.BOX:
        gap_x = x - clamp(x, -solid.half[0], solid.half[0])
        gap_y = y - clamp(y, -solid.half[1], solid.half[1])
        rate += direction[0] ** 2 * (gap_x != 0) + direction[1] ** 2 * (gap_y != 0)
        return (gap_x, gap_y, gap_z), rate
    radial = math.sqrt(x * x + y * y)
    if radial <= solid.half[0]:
        return (0.0, 0.0, gap_z), rate
    share = 1 - solid.half[0] / radial
    outward = (x * direction[0] + y * direction[1]) / radial
    rate += share * (direction[0] ** 2 + direction[1] ** 2) + (1 - share) * outward**2
    return (x * share, y * share, gap_z), rate


@compiled
def _segment_to_solid(segment: Record, solid: Record) -> Separation:
    """The separation of a segment and a box or a cylinder.

    The squared distance is convex along the segment, so Newton's method in a bracket finds its minimum.
    """
    centre = turn_in(solid, subtract(segment.position, solid.position))
    direction = turn_in(solid, axis(segment, 2))
    half = segment.half[2]
    t = 0.0
    low = -math.inf
    high = math.inf
    for _ in range(60):
        gap, curvature = _outside(solid, advance(centre, direction, t), direction)
        slope = dot(gap, direction)
        low, high = (low, t) if slope > 0 else (t, high)
        if abs(slope) < 1e-12 or low >= half or high <= -half:
            break
        t = clamp(t - slope / curvature, -half, half)
        if not low < t < high:
            t = (max(low, -half) + min(high, half)) / 2
    distance = norm(gap)
    if distance < TOUCHING:
        return overlap(segment, solid)
    return distance, turn_out(solid, scale(gap, 1 / distance)), advance(segment.position, axis(segment, 2), t)
