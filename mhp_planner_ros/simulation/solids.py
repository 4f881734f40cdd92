"""Shapes as PyBullet's bodies."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.files import stl_bytes
from mhp_planner_ros.geometry.shapes import Core, Shape

_MOST_POINTS = 2**17  # that PyBullet takes


def create_body(client: Any, shape: Shape, hull: bool = False) -> int:
    """One that only reports contact. A mesh is its triangles, or else its convex `hull`."""
    half, radius = np.array(shape.half), max(shape.radius, 1e-4)
    if shape.surface is not None:
        return (
            _hull(client, shape.surface.triangles) if hull else triangle_body(client, shape.surface.triangles)
        )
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
    """By way of a file, since PyBullet takes only so many triangles in a call."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "surface.stl")).write_bytes(stl_bytes(triangles))
        solid = client.createCollisionShape(
            client.GEOM_MESH, fileName=str(path), flags=client.GEOM_FORCE_CONCAVE_TRIMESH
        )
        return _body(client, solid, 1e-5)


def _hull(client: Any, triangles: Array) -> int:
    points = np.unique(triangles.reshape(-1, 3), axis=0)
    points = points[ConvexHull(points, qhull_options="QJ").vertices] if len(points) > 100 else points
    solid = client.createCollisionShape(
        client.GEOM_MESH, vertices=points[:: 1 + len(points) // _MOST_POINTS].tolist()
    )
    return _body(client, solid, 1e-5)


def _body(client: Any, solid: int, margin: float | None) -> int:
    body = client.createMultiBody(0, solid, useMaximalCoordinates=True)
    if margin is not None:
        client.changeDynamics(body, -1, collisionMargin=margin)
    client.setCollisionFilterGroupMask(body, -1, 0, 0)
    return body
