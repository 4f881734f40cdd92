"""A link's collision meshes: their surface, and how deep a point lies inside them."""

import numpy as np
import trimesh
from scipy import ndimage
from scipy.spatial import KDTree

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.surface.subdivision import needs_strips, small_faces
from mhp_planner_ros.robot.urdf import Mesh, Urdf

_VOXELS = 100_000  # in a mesh's bounding box
_PADDING = 3  # voxels
_EDGE = 3  # voxels: the length of a small face


def load_meshes(urdf: Urdf, link: str) -> trimesh.Trimesh:
    """All of a link's collision meshes as one, in the link's frame."""
    try:
        triangles = [urdf.triangles(each) for each in urdf.collisions[link] if isinstance(each, Mesh)]
    except InputError as error:
        raise InputError(f"{link}: {error}") from None
    meshes = [trimesh.Trimesh(**trimesh.triangles.to_kwargs(each)) for each in triangles]
    if not all(0 < mesh.area < np.inf for mesh in meshes):
        raise InputError(f"{link}: one of its meshes has no triangles with an area; check its scale")
    return trimesh.util.concatenate(meshes)


def thinned(points: Array, spacing: float) -> Array:
    """Downsample points on a voxel grid of this `spacing`, keeping one point of each cell."""
    cells = ((points - points.min(axis=0)) / spacing).astype(int)
    return points[np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_index=True)[1]]


def has_slivers(surface: Shape) -> bool:
    """Whether the `Solid` of a link's mesh is cut into strips."""
    assert surface.surface is not None
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(surface.surface.triangles), process=False)
    return needs_strips(mesh, _EDGE * _pitch(mesh))


def _pitch(mesh: trimesh.Trimesh) -> float:
    return float(np.prod(np.maximum(mesh.extents, mesh.scale / 20)) / _VOXELS) ** (1 / 3)


class Solid:
    """A mesh cut into small faces, and the volume that it encloses. Holes under a voxel do not matter.

    Attributes:
        points, faces, error: See `SmallFaces`.
        pitch: The size of a voxel, in metres.
    """

    def __init__(self, mesh: trimesh.Trimesh) -> None:
        self.pitch = _pitch(mesh)
        self.points, self.faces, self.error = small_faces(mesh, _EDGE * self.pitch)
        dense = np.vstack([self.points, trimesh.sample.sample_surface(mesh, 200_000, seed=0)[0]])
        self._corner = mesh.bounds[0] - _PADDING * self.pitch
        cells = np.round((dense - self._corner) / self.pitch).astype(int)
        shell = np.zeros(cells.max(axis=0) + _PADDING + 1, bool)
        shell[tuple(cells.T)] = True
        filled = ndimage.binary_fill_holes(shell)
        inward = ndimage.distance_transform_edt(filled)
        outward = ndimage.distance_transform_edt(~filled)
        self._depth = np.where(filled, inward - 1, -outward) * self.pitch
        self._surface = KDTree(thinned(dense, self.pitch / 2))

    def depth(self, points: Array) -> Array:
        """How far inside each point is, to about a voxel. It is negative outside."""
        cells = (points - self._corner) / self.pitch
        clipped = np.clip(cells, 0, np.array(self._depth.shape) - 1)
        inside = ndimage.map_coordinates(self._depth, np.moveaxis(clipped, -1, 0), order=1)
        return inside - np.linalg.norm(cells - clipped, axis=-1) * self.pitch

    def inner_points(self, rng: np.random.Generator, count: int) -> Array:
        """Random points of the volume, deep ones more often."""
        cells = np.argwhere(self._depth >= 0)
        weights = (self._depth[tuple(cells.T)] + self.pitch) ** 2
        return self._corner + self.pitch * rng.choice(cells, count, p=weights / weights.sum())

    def farthest_outside(self, points: Array) -> float:
        """The greatest distance from the mesh of those points that lie outside it."""
        return float(self._surface.query(points[self.depth(points) < 0])[0].max(initial=0))
