"""Distances to a mesh's own triangles, by coal. PyBullet would measure to every triangle within reach."""

import math
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.shapes import Core, Shape

#: coal's tree of each mesh, which all its copies share.
_models: WeakKeyDictionary[TriangleMesh, Any] = WeakKeyDictionary()


class ExactSolid:
    """Shapes that move as one, for exact distance and collision queries by coal.

    Attributes:
        radius: All of it lies within so many metres of its frame's origin.
    """

    def __init__(self, shapes: Iterable[Shape]) -> None:
        import coal  # slow to import

        self._coal = coal
        self._parts: list[tuple[Any, Array]] = []
        self.radius = 0.0
        for shape in shapes:
            self._parts.append((self._geometry(shape), shape.pose))
            self.radius = max(self.radius, math.hypot(*shape.position) + math.hypot(*shape.half) + shape.radius)

    def distance(self, other: "ExactSolid", T_self_other: Array) -> float:
        """The distance to `other` in metres; 0 or less if they touch. A mesh has no inside."""
        coal = self._coal
        return min(
            coal.distance(*pair, coal.DistanceRequest(), coal.DistanceResult())
            for pair in self._pairs(other, T_self_other)
        )

    def meets(self, other: "ExactSolid", T_self_other: Array) -> bool:
        """Whether they touch, which is quicker to tell than how far apart they are."""
        coal = self._coal
        return any(
            coal.collide(*pair, coal.CollisionRequest(), coal.CollisionResult())
            for pair in self._pairs(other, T_self_other)
        )

    def _pairs(self, other: "ExactSolid", T_self_other: Array) -> Iterable[tuple[Any, Any, Any, Any]]:
        for theirs, their_pose in other._parts:
            placed = self._transform(T_self_other @ their_pose)
            for ours, our_pose in self._parts:
                yield ours, self._transform(our_pose), theirs, placed

    def _transform(self, pose: Array) -> Any:
        return self._coal.Transform3s(pose[:3, :3].copy(), pose[:3, 3].copy())

    def _model(self, triangles: Array) -> Any:
        corners = triangles.reshape(-1, 3).astype(float)
        model = self._coal.BVHModelOBBRSS()
        model.beginModel(len(triangles), len(corners))
        model.addVertices(corners)
        model.addTriangles(np.arange(len(corners), dtype=np.int64).reshape(-1, 3))
        model.endModel()
        return model

    def _geometry(self, shape: Shape) -> Any:
        coal = self._coal
        if shape.surface is not None:
            if shape.surface not in _models:
                _models[shape.surface] = self._model(shape.surface.triangles)
            return _models[shape.surface]
        if shape.core == Core.SEGMENT:
            return coal.Capsule(shape.radius, 2 * shape.half[2])
        x, y, z = (max(half + shape.radius, 1e-4) for half in shape.half)
        return coal.Cylinder(x, 2 * z) if shape.core == Core.CYLINDER else coal.Box(2 * x, 2 * y, 2 * z)


class Gap:
    """The distance between two solids, which is measured anew only when it may have come within reach."""

    def __init__(self, fixed: ExactSolid, moving: ExactSolid) -> None:
        self._fixed = fixed
        self._moving = moving
        self._measured_at = np.eye(4)
        self._distance = -math.inf

    def within(self, reach: float, T_fixed_moving: Array) -> float | None:
        """The distance in metres if it is less than `reach`, or else None."""
        change = T_fixed_moving - self._measured_at
        moved = np.linalg.norm(change[:3, 3]) + np.linalg.norm(change[:3, :3]) * self._moving.radius
        if self._distance - moved < reach:
            self._distance = self._fixed.distance(self._moving, T_fixed_moving)
            self._measured_at = T_fixed_moving
        return self._distance if self._distance < reach else None
