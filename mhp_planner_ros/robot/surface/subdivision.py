"""Cut a mesh into small faces, so that each can be given to one capsule."""

import math
from typing import NamedTuple

import numpy as np
import trimesh

from mhp_planner_ros.arrays import Array, Indices

_MOST_QUARTERS = 3_000_000  # triangles that quartering may add
_MOST_STRIP_POINTS = 500_000
_GRID = 1 / 16  # of a face's length: to this a sliver's corners are rounded


class SmallFaces(NamedTuple):
    """Flat, convex faces that cover a mesh.

    Attributes:
        points: Shape (points, 3).
        faces: Indices of each one's three or four corners.
        error: How far a point of the mesh may lie from them, in metres.
    """

    points: Array
    faces: Indices
    error: float


def small_faces(mesh: trimesh.Trimesh, length: float) -> SmallFaces:
    """Subdivide a mesh into faces with edges of at most `length` metres.

    The edges are longer where that would take too many faces.
    """
    if needs_strips(mesh, length):
        return _strips(mesh, length)
    points, faces = trimesh.remesh.subdivide_to_size(mesh.vertices, mesh.faces, length, max_iter=20)[:2]
    return SmallFaces(points, faces, 0.0)


def needs_strips(mesh: trimesh.Trimesh, length: float) -> bool:
    """Whether a mesh has so many long triangles that it must be cut into strips instead of being quartered.

    Quartering a triangle costs the square of its length, however thin it is. CAD tubes have thousands.
    """
    longest = _edge_lengths(mesh.triangles).max(axis=1)
    halvings = np.ceil(np.log2(np.maximum(longest / length, 1.0)))
    return bool((4**halvings - 1).sum() > _MOST_QUARTERS)


def _strips(mesh: trimesh.Trimesh, length: float) -> SmallFaces:
    """Cut each triangle across its length and its width. Slivers that coincide on a fine grid count once."""
    spacing = _GRID * length
    cells, merged = np.unique(np.round(mesh.vertices / spacing), axis=0, return_inverse=True)
    triangles = spacing * cells[np.unique(np.sort(merged.ravel()[mesh.faces], axis=1), axis=0)]

    edges = _edge_lengths(triangles)
    corners = (edges.argmin(axis=1)[:, None] + np.arange(3)) % 3  # the apex first, opposite the shortest edge
    triangles = np.take_along_axis(triangles, corners[:, :, None], axis=1)
    sizes = np.column_stack([edges.max(axis=1), edges.min(axis=1)])
    cuts = np.maximum(np.ceil(sizes / length), 1).astype(int)
    while (cuts + 1).prod(axis=1).sum() > _MOST_STRIP_POINTS and cuts.max() > 1:
        cuts = (cuts + 1) // 2

    points = []
    faces = []
    count = 0
    for along, across in np.unique(cuts, axis=0).tolist():
        grids = _grids(triangles[(cuts == (along, across)).all(axis=1)], along, across)
        index = count + np.arange(grids.size // 3).reshape(grids.shape[:3])
        quads = np.stack([index[:, :-1, :-1], index[:, :-1, 1:], index[:, 1:, 1:], index[:, 1:, :-1]], axis=-1)
        points.append(grids.reshape(-1, 3))
        faces.append(quads.reshape(-1, 4))
        count += index.size
    return SmallFaces(np.concatenate(points), np.concatenate(faces), spacing * math.sqrt(3) / 2)


def _grids(triangles: Array, along: int, across: int) -> Array:
    """Points from each apex to its opposite edge, shape (triangles, along + 1, across + 1, 3)."""
    apex = triangles[:, None, None, 0]
    opposite = np.linspace(triangles[:, 1], triangles[:, 2], across + 1, axis=1)[:, None]
    return apex + np.linspace(0, 1, along + 1)[:, None, None] * (opposite - apex)


def _edge_lengths(triangles: Array) -> Array:
    """The length of the edge opposite each corner, shape (triangles, 3)."""
    return np.linalg.norm(np.roll(triangles, 1, axis=1) - np.roll(triangles, -1, axis=1), axis=2)
