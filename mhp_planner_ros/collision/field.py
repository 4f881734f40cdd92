"""Distance to a point cloud, read from a grid.

Each node of the grid is a byte: its distance to the nearest occupied node, rounded down to `STEPS` steps a
pitch. The grid fills a box along the world's axes, whose `radius` is the thickness given to the cloud:
within it the distance is negative.
"""

import math

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.collision.convex import Separation
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.geometry.vectors import (
    Vector,
    advance,
    axis,
    clamp,
    norm,
    scale,
    subtract,
    turn_in,
    turn_out,
)
from mhp_planner_ros.jit import compiled

STEPS = 12

_DIAGONAL = math.sqrt(3)  # of a unit cube


@compiled
def _along_z(field: Array, i: int, j: int, k: int, share: float) -> tuple[float, float]:
    low = field[i, j, k] / STEPS
    high = field[i, j, k + 1] / STEPS
    return low + share * (high - low), high - low


@compiled
def _along_yz(field: Array, i: int, j: int, k: int, y: float, z: float) -> Vector:
    low, low_z = _along_z(field, i, j, k, z)
    high, high_z = _along_z(field, i, j + 1, k, z)
    return low + y * (high - low), high - low, low_z + y * (high_z - low_z)


@compiled
def _lookup(field: Array, node: Vector) -> tuple[float, Vector]:
    """The trilinear distance and its gradient at grid coordinates. Beyond the rim it is the rim's."""
    x = clamp(node[0], 0.0, field.shape[0] - 1.000001)
    y = clamp(node[1], 0.0, field.shape[1] - 1.000001)
    z = clamp(node[2], 0.0, field.shape[2] - 1.000001)
    i = int(x)
    j = int(y)
    k = int(z)
    low = _along_yz(field, i, j, k, y - j, z - k)
    change = subtract(_along_yz(field, i + 1, j, k, y - j, z - k), low)
    value, slope_y, slope_z = advance(low, change, x - i)
    return value, (change[0], slope_y, slope_z)


@compiled
def field_distance(box: Record, field: Array, point: Vector) -> float:
    """The distance from a point to the cloud's nearest occupied node, in metres."""
    pitch = 2 * box.half[0] / (field.shape[0] - 1)
    return pitch * _lookup(field, scale(subtract(point, subtract(box.position, box.half)), 1 / pitch))[0]


@compiled
def _capsule_around(part: Record) -> tuple[Vector, float, float]:
    """The axis, half length and radius of a capsule that holds any part."""
    x = part.half[0]
    y = part.half[1]
    z = part.half[2]
    if part.core == Core.CYLINDER:
        return axis(part, 2), z, x + part.radius
    if z >= max(x, y):
        return axis(part, 2), z, math.hypot(x, y) + part.radius
    return axis(part, 0 if x >= y else 1), max(x, y), math.hypot(min(x, y), z) + part.radius


@compiled
def _from_core(part: Record, point: Vector) -> tuple[float, Vector]:
    """The signed distance from a box or a cylinder to a point, and its gradient at the point."""
    x, y, z = turn_in(part, subtract(point, part.position))
    if part.core == Core.CYLINDER:
        radial = math.sqrt(x * x + y * y)
        beyond = radial - part.half[0], -math.inf, abs(z) - part.half[2]
        sideways = (x / radial, y / radial, 0.0) if radial > 0 else (1.0, 0.0, 0.0)
    else:
        beyond = abs(x) - part.half[0], abs(y) - part.half[1], abs(z) - part.half[2]
        sideways = math.copysign(1.0, x), 0.0, 0.0
    gap = max(beyond[0], 0.0), max(beyond[1], 0.0), max(beyond[2], 0.0)
    distance = norm(gap)
    if distance > 0:
        shares = scale(gap, 1 / distance)
    else:
        distance = max(beyond)
        face = 0 if beyond[0] == distance else 1 if beyond[1] == distance else 2
        shares = 1.0 * (face == 0), 1.0 * (face == 1), 1.0 * (face == 2)
    others = 0.0, math.copysign(shares[1], y), math.copysign(shares[2], z)
    return distance, turn_out(part, advance(others, sideways, shares[0]))


@compiled
def _is_empty(field: Array, i: int, j: int, k: int, width: int) -> bool:
    """Whether the cube of `width` nodes a side that begins at a node surely has no occupied one."""
    size_x, size_y, size_z = field.shape
    if i >= size_x or j >= size_y or k >= size_z:
        return True
    half = width // 2
    middle = field[min(i + half, size_x - 1), min(j + half, size_y - 1), min(k + half, size_z - 1)]
    return middle > STEPS * _DIAGONAL * half


@compiled
def _nearest_node(part: Record, corner: Vector, pitch: float, field: Array, reach: float) -> Separation:
    """From a part's core to the nearest occupied node; infinite if none is within `reach`.

    It walks an octree over the grid, and skips each cube that is empty or cannot hold a nearer node.
    """
    least = reach
    normal = (0.0, 0.0, 0.0)
    nearest = corner
    whole = 1
    while whole < max(field.shape):
        whole *= 2
    i = j = k = 0
    width = whole
    while True:
        if not _is_empty(field, i, j, k, width):
            half = (width - 1) / 2
            centre = advance(corner, (i + half, j + half, k + half), pitch)
            distance, slope = _from_core(part, centre)
            spread = half * pitch * (abs(slope[0]) + abs(slope[1]) + abs(slope[2]))
            if distance - spread < least:  # a bound for the whole cube, since the distance is convex
                if width > 1:
                    width //= 2
                    continue
                least = distance
                normal = scale(slope, -1.0)
                nearest = centre
        while i & j & k & width:  # the last of eight, so their parent is done too
            i = i - width
            j = j - width
            k = k - width
            width = 2 * width
        if width == whole:
            return least if least < reach else math.inf, normal, nearest
        i, j, k = i ^ (j & k & width), j ^ (k & width), k ^ width  # its next sibling


@compiled
def field_separation(part: Record, box: Record, field: Array, reach: float) -> Separation:
    """The signed distance from a part to the cloud, as `distance.separation_within` gives it for a shape.

    A capsule round the part is quick to measure. It is too fat for a tray or a chassis, so within `reach` those
    are measured as they are.
    """
    pitch = 2 * box.half[0] / (field.shape[0] - 1)
    direction, half, radius = _capsule_around(part)
    corner = subtract(box.position, box.half)
    steps = math.ceil(2 * half / pitch)
    least = math.inf
    normal = (0.0, 0.0, 1.0)
    nearest = corner
    step = 0
    while step <= steps:
        point = advance(part.position, direction, half * (2 * step / max(steps, 1) - 1))
        value, slope = _lookup(field, scale(subtract(point, corner), 1 / pitch))
        if value < least:
            least = value
            normal = slope
            nearest = point
        step += max(int(value - least), 1)  # no nearer point can lie within that many steps
    distance = least * pitch - box.radius - radius
    if distance >= reach or radius - part.radius <= pitch:
        return distance, normal, nearest
    skins = box.radius + part.radius
    distance, normal, nearest = _nearest_node(part, corner, pitch, field, reach + skins)
    return distance - skins, normal, nearest
