"""Shapes as PyBullet's bodies."""

import tempfile
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.files import stl_bytes
from mhp_planner_ros.geometry.shapes import Core, Shape

_MOST_POINTS = 2**17  # that PyBullet takes
_MESH_MARGIN = 1e-5  # metres

#: Each world's collision shapes, by a mesh's key and whether it is its hull. All copies of a mesh share one.
_mesh_solids: WeakKeyDictionary[Any, dict[tuple[int, bool], int]] = WeakKeyDictionary()


def create_body(client: Any, shape: Shape, hull: bool = False, is_drawn: bool = False) -> int:
    """Create a PyBullet body that only reports contact. A mesh is its triangles, or else its convex `hull`.

    Cameras and the window show a mesh only if it `is_drawn`, for which PyBullet copies it into each body.
    """
    half = np.array(shape.half)
    radius = max(shape.radius, 1e-4)
    if shape.surface is not None:
        shared = _mesh_solids.setdefault(client, {})
        key = (shape.surface.key, hull)
        if key not in shared:
            shared[key] = (_hull if hull else _surface)(client, shape.surface.triangles)
        return _body(client, shared[key], _MESH_MARGIN, is_drawn)
    if shape.core == Core.BOX:
        solid = client.createCollisionShape(client.GEOM_BOX, halfExtents=np.maximum(half + shape.radius, 1e-4))
    elif shape.core == Core.CYLINDER:
        solid = client.createCollisionShape(client.GEOM_CYLINDER, radius=half[0] + radius, height=2 * half[2])
    elif half[2] > 0:
        solid = client.createCollisionShape(client.GEOM_CAPSULE, radius=radius, height=2 * half[2])
    else:
        solid = client.createCollisionShape(client.GEOM_SPHERE, radius=radius)
    # Bullet rounds a solid's edges by its margin, and keeps its size.
    return _body(client, solid, None if shape.core == Core.SEGMENT else radius)


def triangle_body(client: Any, triangles: Array) -> int:
    """Create a PyBullet body of just these triangles, which only reports contact."""
    return _body(client, _surface(client, triangles), _MESH_MARGIN, is_drawn=False)


def _surface(client: Any, triangles: Array) -> int:
    """Create a concave collision shape.

    It goes by a file, since PyBullet takes only so many triangles a call.
    """
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "surface.stl")).write_bytes(stl_bytes(triangles))
        return client.createCollisionShape(
            client.GEOM_MESH, fileName=str(path), flags=client.GEOM_FORCE_CONCAVE_TRIMESH
        )


def _hull(client: Any, triangles: Array) -> int:
    points = np.unique(triangles.reshape(-1, 3), axis=0)
    if len(points) > 100:
        points = points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]
    return client.createCollisionShape(
        client.GEOM_MESH, vertices=points[:: 1 + len(points) // _MOST_POINTS].tolist()
    )


def _body(client: Any, solid: int, margin: float | None, is_drawn: bool = True) -> int:
    """Create a body from a collision shape, which collides with nothing.

    With no visual shape of its own, a body is drawn as its solid. So one that is not to be drawn gets a speck.
    """
    visual = -1 if is_drawn else client.createVisualShape(client.GEOM_BOX, halfExtents=[1e-6] * 3)
    body = client.createMultiBody(0, solid, visual, useMaximalCoordinates=True)
    if margin is not None:
        client.changeDynamics(body, -1, collisionMargin=margin)
    client.setCollisionFilterGroupMask(body, -1, 0, 0)
    return body
