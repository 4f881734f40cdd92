"""From 16 points at once to a mesh. Most are near none of its boxes, and only the others are measured."""

import numpy as np

from mhp_planner_ros.arrays import Record
from mhp_planner_ros.collision.mesh.memory import nodes_at, on_stack
from mhp_planner_ros.collision.mesh.search import mesh_distance
from mhp_planner_ros.geometry.lanes import WIDTH, absolute, below, load_three, most
from mhp_planner_ros.geometry.mesh.tree import DEPTH
from mhp_planner_ros.geometry.vectors import subtract, turn_in
from mhp_planner_ros.jit import compiled

_ZERO = np.float32(0)
_FAR = 1e6  # metres
_new_visits = on_stack(np.int32, DEPTH + 2)


@compiled
def look_up_mesh(mesh: Record, points: Record, reach: float, rough: bool) -> None:
    """Overwrite each point's x with its distance to the mesh's core, or with a large one beyond `reach`.

    If `rough`, it is 0 for any that may be within reach.
    """
    near = _near_lanes(mesh, points, reach)
    for lane in range(WIDTH):
        point = (np.float64(points[0, lane]), np.float64(points[1, lane]), np.float64(points[2, lane]))
        distance = _FAR
        if near >> lane & 1:
            distance = 0.0 if rough else mesh_distance(mesh, point, reach - mesh.radius) + mesh.radius
        points[0, lane] = min(max(distance, 0.0), _FAR)


@compiled
def _near_lanes(mesh: Record, points: Record, reach: float) -> int:
    """The mask of the points within `reach` of a leaf, or of a node that is small beside that reach."""
    visits = _new_visits()
    nodes = nodes_at(mesh.nodes)
    local = turn_in(mesh, subtract(load_three(points, 0), mesh.position))
    near = 0
    visits[0] = 0
    count = 1
    while count:
        count -= 1
        node = nodes[visits[count]]
        x, y, z = turn_in(node, subtract(local, node.position))
        x = most(absolute(x) - node.half[0], _ZERO)
        y = most(absolute(y) - node.half[1], _ZERO)
        z = most(absolute(z) - node.half[2], _ZERO)
        lanes = below(x * x + y * y + z * z, reach * abs(reach)) & ~near
        if lanes:
            if node.count or node.half[0] + node.half[1] + node.half[2] < reach / 2:
                near |= lanes
            else:
                visits[count] = node.first
                visits[count + 1] = node.first + 1
                count = count + 2
    return near
