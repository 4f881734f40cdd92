"""Shapes and lines as triangles, for drawing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.poses import along
from mhp_planner_ros.geometry.shapes import Core, Shape

_SIDES = 24  # of a round shape
_TUBE_SIDES = 6
_CAP_RINGS = 7
_SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))  # of a box's corners


class Surface(NamedTuple):
    """Triangles: their corners and the outward normals there, both of shape (triangles, 3, 3)."""

    corners: Array
    normals: Array

    @staticmethod
    def of(shape: Shape) -> Surface:
        """A shape's surface. A swept box or cylinder is drawn with sharp edges."""
        if shape.surface is not None:
            return _faceted(shape.surface).moved(shape.pose)
        return _centred(shape.core, tuple(shape.half), shape.radius).moved(shape.pose)

    @staticmethod
    def joined(surfaces: Iterable[Surface]) -> Surface:
        """Several surfaces as one."""
        nothing = np.empty((0, 3, 3))
        return Surface(*(np.concatenate(each) for each in zip(Surface(nothing, nothing), *surfaces)))

    def moved(self, T: Array) -> Surface:
        """This surface with a rigid transform applied."""
        corners, normals = (each.reshape(-1, 3) @ T[:3, :3].T for each in self)
        return Surface((corners + T[:3, 3]).reshape(-1, 3, 3), normals.reshape(-1, 3, 3))


def tubes(segments: ArrayLike, radius: float) -> Surface:
    """A thin pipe along each segment; `segments` has the shape (count, 2, 3)."""
    unit = _revolved([(radius, 0, 1, 0), (radius, 1, 1, 0)], _TUBE_SIDES)
    return Surface.joined(
        Surface(unit.corners * (1, 1, math.dist(a, b)), unit.normals).moved(along(b - a, a))
        for a, b in np.asarray(segments, float)
    )


def polyline(points: ArrayLike, radius: float) -> Surface:
    """A thin pipe through points."""
    points = np.reshape(points, (-1, 3))
    return tubes(np.stack([points[:-1], points[1:]], axis=1), radius)


def outline(shape: Shape, radius: float) -> Surface:
    """A box's twelve edges; nothing for other shapes."""
    corners = _SIGNS * np.add(shape.half, shape.radius)
    edges = [corners[[a, b]] for a, b in combinations(range(8), 2) if (a ^ b).bit_count() == 1]
    return tubes(edges if shape.core == Core.BOX and not shape.surface else [], radius).moved(shape.pose)


@lru_cache(maxsize=16)
def _faceted(mesh: TriangleMesh) -> Surface:
    """A mesh's surface with both sides of each triangle, since the mesh may be open."""
    corners = np.concatenate([mesh.triangles, mesh.triangles[:, ::-1]], dtype=float)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return Surface(corners, normals[:, None].repeat(3, axis=1))


@lru_cache(maxsize=256)
def _centred(core: Core, half: tuple[float, ...], radius: float) -> Surface:
    if core == Core.BOX:
        square = _revolved(_drum(math.sqrt(2), 1.0), 4, first_angle=math.pi / 4)
        faces = np.round(square.normals.mean(axis=1, keepdims=True)).repeat(3, axis=1)
        return Surface(square.corners * np.add(half, radius), faces)
    if core == Core.CYLINDER:
        return _revolved(_drum(half[0] + radius, half[2] + radius), _SIDES)
    profile = [
        (radius * math.cos(angle), end * half[2] + radius * math.sin(angle), math.cos(angle), math.sin(angle))
        for end in (-1, 1)
        for angle in np.linspace(0, math.pi / 2, _CAP_RINGS) + min(end, 0) * math.pi / 2
    ]
    return _revolved(profile, _SIDES)


def _drum(radius: float, height: float) -> list[tuple[float, ...]]:
    """The profile of a cylinder that reaches `height` up and down. Its rims come twice, to stay sharp."""
    lower = [(0.0, -height, 0.0, -1.0), (radius, -height, 0.0, -1.0), (radius, -height, 1.0, 0.0)]
    return [*lower, *((r, -z, outward, -upward) for r, z, outward, upward in reversed(lower))]


def _revolved(profile: ArrayLike, sides: int, first_angle: float = 0.0) -> Surface:
    """Turn a profile about z. Each of its rows is a radius, a height, and the normal's two components."""
    rows = np.asarray(profile, float)
    angles = first_angle + np.linspace(0, math.tau, sides + 1)
    around = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])

    def triangles(radial: Array, axial: Array) -> Array:
        grid = radial[:, None, None] * around + axial[:, None, None] * (0, 0, 1)
        a = grid[:-1, :-1]
        b = grid[:-1, 1:]
        c = grid[1:, 1:]
        d = grid[1:, :-1]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)

    corners = triangles(rows[:, 0], rows[:, 1])
    normals = triangles(rows[:, 2], rows[:, 3])
    has_area = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).any(axis=1)
    return Surface(corners[has_area], normals[has_area])
