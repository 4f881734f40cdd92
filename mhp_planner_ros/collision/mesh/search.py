"""The distance from any shape to a mesh, by a search of the mesh's tree that takes the nearer boxes first.

It passes over what could be only a little nearer than the nearest so far, and takes that little off its result.
So the distance never overstates, and a fine mesh costs little more than a coarse one.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.collision.convex import Separation
from mhp_planner_ros.collision.mesh.memory import nodes_at, on_stack, triangles_at
from mhp_planner_ros.collision.mesh.triangle import are_apart, load_triangle, to_triangle
from mhp_planner_ros.geometry.mesh.tree import DEPTH
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    clamp,
    dot,
    norm,
    point_out,
    set_axis,
    store,
    subtract,
    turn_in,
    turn_out,
    vector,
)
from mhp_planner_ros.jit import compiled, inlined

SHARE = 0.01  # the share by which a distance may fall short
SLACK = 3e-5  # metres by which it may fall short besides

_ROUNDING = 4e-7  # of single precision, as a share of a mesh's size
_VISIT = np.dtype([("ours", "i4"), ("theirs", "i4"), ("bound", "f8")], align=True)
_new_visits = on_stack(_VISIT, 2 * DEPTH + 2)
_new_shapes = on_stack(SHAPE, 4)


@compiled
def mesh_separation(a: Record, mesh: Record, reach: float, enough: float) -> Separation:
    """The signed distance from shape `a` to a mesh, as in `distance.separation`. `a` may be a mesh too.

    Beyond `reach` the distance may be infinite.

    The search ends at the first distance that is no more than `enough`, which then need not be the least.
    """
    shapes = _new_shapes()
    whole = shapes[0]
    radii = a.radius + mesh.radius
    whole.core = a.core
    whole.nodes = a.nodes
    whole.triangles = a.triangles
    store(whole.half, a.half)
    store(whole.position, turn_in(mesh, subtract(a.position, mesh.position)))
    for i in range(3):
        set_axis(whole, i, turn_in(mesh, axis(a, i)))
    slack = SLACK + _ROUNDING * (mesh.bound + a.bound)
    reach = (reach + slack) / (1 - SHARE * (reach > 0))
    distance, normal, point = _search(whole, mesh, radii, reach, enough, shapes[1], shapes[2], shapes[3])
    return _shortened(distance - radii) - slack, turn_out(mesh, normal), point_out(mesh, point)


@compiled
def mesh_distance(mesh: Record, point: Vector, reach: float) -> float:
    """The distance from a point to a mesh. Beyond `reach` it may be infinite."""
    ball = _new_shapes()[0]
    ball.core = Core.SEGMENT
    ball.radius = 0.0
    ball.bound = 0.0
    ball.nodes = 0
    ball.triangles = 0
    store(ball.position, point)
    store(ball.half, (0.0, 0.0, 0.0))
    for i in range(3):
        set_axis(ball, i, (0.0, 0.0, 1.0))
    return mesh_separation(ball, mesh, reach, -math.inf)[0]


@inlined
def _shortened(gap: float) -> float:
    return gap * (1 - SHARE) if gap > 0 else gap


@compiled
def _search(
    whole: Record,
    mesh: Record,
    radii: float,
    reach: float,
    enough: float,
    box: Record,
    ours: Record,
    theirs: Record,
) -> Separation:
    """Search the mesh's tree for the separation of the two cores, in the mesh's frame.

    The last three records are buffers.
    """
    visits = _new_visits()
    nodes = nodes_at(mesh.nodes)
    best = (math.inf, (0.0, 0.0, 1.0), vector(whole.position))
    visits[0].ours = 0
    visits[0].theirs = 0
    visits[0].bound = _bound(whole, nodes[0], best[1])
    cutoff = max(radii + reach, 1e-9)
    count = 1
    while count:
        count -= 1
        i = visits[count].ours
        j = visits[count].theirs
        if visits[count].bound >= cutoff:
            continue
        node = nodes[j]
        own = nodes_at(whole.nodes)[i] if whole.nodes else nodes[j]
        opens_ours = (
            whole.nodes != 0 and own.count == 0 and (node.count > 0 or norm(own.half) > norm(node.half))
        )
        if opens_ours or node.count == 0:
            near = visits[count + 1]
            far = visits[count]
            for side, visit in enumerate((near, far)):
                visit.ours, visit.theirs = (own.first + side, j) if opens_ours else (i, node.first + side)
                visit.bound = _bound(_box_of(whole, visit.ours, box), nodes[visit.theirs], best[1])
            if far.bound < near.bound:
                near.ours, far.ours, near.theirs, far.theirs = far.ours, near.ours, far.theirs, near.theirs
                near.bound, far.bound = far.bound, near.bound
            count += 2
            continue
        for k in range(own.count if whole.nodes else 1):
            core = _triangle_of(whole, own.first + k, ours)
            for index in range(node.first, node.first + node.count):
                load_triangle(triangles_at(mesh.triangles), index, theirs)
                if whole.nodes and are_apart(core, theirs, best[1], max(min(cutoff, best[0]), 1e-9)):
                    continue
                found = to_triangle(core, theirs, whole)
                best = found if found[0] < best[0] else best
        if (best[0] <= 0 and whole.core == Core.SEGMENT) or best[0] - radii <= enough:
            break
        cutoff = max(min(cutoff, radii + _shortened(best[0] - radii) - SLACK), 1e-9)  # a solid's depth counts
    return best


@inlined
def _box_of(whole: Record, index: int, box: Record) -> Record:
    """One of a mesh's nodes, where that mesh is. Any other shape is its own only node."""
    if not whole.nodes:
        return whole
    node = nodes_at(whole.nodes)[index]
    box.core = Core.BOX
    store(box.half, node.half)
    store(box.position, point_out(whole, node.position))
    for i in range(3):
        set_axis(box, i, turn_out(whole, axis(node, i)))
    return box


@inlined
def _triangle_of(whole: Record, index: int, triangle: Record) -> Record:
    """One of a mesh's triangles, where that mesh is. Any other shape stands for itself."""
    if not whole.nodes:
        return whole
    load_triangle(triangles_at(whole.triangles), index, triangle)
    store(triangle.position, point_out(whole, triangle.position))
    for i in range(3):
        set_axis(triangle, i, point_out(whole, axis(triangle, i)))
    return triangle


@inlined
def _outside(node: Record, point: Vector) -> Vector:
    x = node.half[0]
    y = node.half[1]
    z = node.half[2]
    return subtract(point, (clamp(point[0], -x, x), clamp(point[1], -y, y), clamp(point[2], -z, z)))


@inlined
def _width(node: Record, a: Vector) -> float:
    """Half a node's width along a direction in its own frame."""
    return abs(a[0]) * node.half[0] + abs(a[1]) * node.half[1] + abs(a[2]) * node.half[2]


@compiled
def _bound(core: Record, node: Record, hint: Vector) -> float:
    """No more than the distance from a core to a node: the widest gap along a few directions."""
    offset = subtract(core.position, node.position)
    if core.core == Core.SEGMENT:
        return _segment_bound(turn_in(node, offset), turn_in(node, axis(core, 2)), core.half[2], node)
    outward = turn_out(node, _outside(node, turn_in(node, offset)))
    widest = max(_gap(core, node, offset, hint), _gap(core, node, offset, outward))
    for i in range(3):
        across = turn_out(node, (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)))
        widest = max(widest, _gap(core, node, offset, across), _gap(core, node, offset, axis(core, i)))
    return widest


@inlined
def _gap(core: Record, node: Record, offset: Vector, direction: Vector) -> float:
    x, y, z = turn_in(core, direction)
    across = (
        math.sqrt(x * x + y * y) * core.half[0] if core.core == Core.CYLINDER else _width(core, (x, y, 0.0))
    )
    gap = abs(dot(offset, direction)) - across - abs(z) * core.half[2] - _width(node, turn_in(node, direction))
    return gap / max(norm(direction), 1e-30)


@inlined
def _segment_bound(centre: Vector, direction: Vector, half: float, node: Record) -> float:
    """A lower bound on the distance from a segment to a node.

    A few steps of Newton's method for the nearest point give the directions along which gaps are taken.
    """
    t = clamp(-dot(centre, direction), -half, half)
    widest = 0.0
    for _ in range(3 if half > 0 else 1):
        gap = _outside(node, advance(centre, direction, t))
        slope = dot(gap, direction)
        distance = norm(gap)
        shadow = dot(gap, centre) - half * abs(slope) - _width(node, gap)
        widest = max(widest, shadow / max(distance, 1e-30))
        if widest >= 0.999 * distance:
            break
        rate = (gap[0] != 0) * direction[0] ** 2 + (gap[1] != 0) * direction[1] ** 2
        t = clamp(t - slope / max(rate + (gap[2] != 0) * direction[2] ** 2, 1e-30), -half, half)
    return widest
