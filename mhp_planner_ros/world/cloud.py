"""From point clouds to a distance field: the arm's own points are removed, and stale ones forgotten."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import SHAPE, Core, Shape, pack
from mhp_planner_ros.parameters import Parameters
from mhp_planner_ros.robot.robot import Part, Robot
from mhp_planner_ros.world.distance_transform import distance_transform
from mhp_planner_ros.world.occupancy import Occupancy, erase, forget, mark
from mhp_planner_ros.world.scene import DistanceField

_AROUND = 0.35  # metres of grid beyond the farthest that the arm's shapes were seen to reach
_SHADOW = 0.3  # metres around the arm in which it may hide points from the sensor
_MAX_NODES = 8_000_000
_NOTHING = pack([])


class CloudGrid:
    """The occupied nodes of a grid that fills the arm's workspace.

    Only a newer cloud makes points stale: a sensor that falls silent leaves its last view standing.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._settings, self._clearance = parameters.points, parameters.clearance
        drawn = [
            Part(link, s)
            for link, shapes in robot.urdf.collisions.items()
            for s in shapes
            if isinstance(s, Shape)
        ]
        self._own = tuple(dict.fromkeys([*robot.parts, *drawn]))  # capsules may leave gaps
        self._robot, self._held = replace(robot, parts=self._own), dict[str, Shape]()
        shapes = [shape for q in robot.sample(np.random.default_rng(0), 300) for shape in robot.shapes(q)]
        ends = np.array([shape.ends for shape in shapes]).reshape(-1, 3)
        corner, size = ends.min(axis=0) - _AROUND, np.ptp(ends, axis=0) + 2 * _AROUND
        pitch = max(self._settings.voxel, float(size.prod() / _MAX_NODES) ** (1 / 3))
        self._grid, self._count = Occupancy.empty(corner, size, pitch), 0
        self._thickness = pitch * math.sqrt(3) / 2  # the farthest that a point is from its node
        self._epoch: float | None = None

    @staticmethod
    def compile() -> None:
        """Compile or load the kernels now."""
        grid = Occupancy.empty(np.zeros(3), np.zeros(3), 1.0)
        arm = grid.silhouette(pack([Shape.sphere(0.0)]), 0.0)
        mark(grid, 0, np.empty((0, 3), np.float32), np.eye(4), arm, 0.0)
        forget(grid, 0, arm, 0.0, 1.0)
        erase(grid, 0, arm)
        distance_transform(np.ones((1, 1, 1), bool), 1)

    def hold(self, held: Mapping[str, Shape], q: Array) -> DistanceField | None:
        """Say what the tool carries, in its frame. Returns the new field, or None if nothing has changed.

        What has just been picked up, at `q`, takes its points along.
        """
        T_world_tool, before, reach = self._robot.pose(q), self._count, self._reach()
        picked = [shape.moved(T_world_tool) for name, shape in held.items() if name not in self._held]
        self._held = dict(held)
        self._robot = replace(
            self._robot, parts=(*self._own, *(Part(self._robot.tool, s) for s in held.values()))
        )
        if picked:
            around = self._grid.silhouette(pack(picked), self._settings.padding + self._thickness)
            self._count = erase(self._grid, before, around)
        return self._field() if self._count < before or (before and self._reach() > reach) else None

    def add(
        self,
        points: Array,
        time: float,
        poses: Sequence[Array],
        T: Array | None = None,
        known: Records = _NOTHING,
    ) -> DistanceField | None:
        """Take a cloud, shape (count, 3). Returns the new field, or None if nothing has changed.

        Args:
            poses: The joints when the cloud was taken; several, if that is uncertain.
            T: From the points' frame to the world, if they are not in the world.
            known: The `SHAPE` records of obstacles that are avoided anyway. Their points are left out.
        """
        grid, settings = self._grid, self._settings
        arm = pack(shape for q in poses for shape in self._robot.shapes(q))
        reaches = np.repeat([self._clearance.min, settings.padding], [len(known), len(arm)])
        left_out = grid.silhouette(np.concatenate([known, arm], dtype=SHAPE), reaches)
        if self._epoch is None or time > self._epoch + 1000:  # single precision holds no large times
            grid.seen[:] -= time - (time if self._epoch is None else self._epoch)
            self._epoch = time
        now, before = time - self._epoch, self._count
        points, T = np.ascontiguousarray(points, np.float32), np.array(np.eye(4) if T is None else T, order="C")
        marked = mark(grid, before, points, T, left_out, now)
        self._count = forget(grid, marked, grid.silhouette(arm, _SHADOW), now, settings.memory)
        return None if before == marked == self._count else self._field()

    def _reach(self) -> int:
        """How many nodes from a point the distance still matters to the thickest part."""
        shapes = (part.shape for part in self._robot.parts)
        thickest = max(shape.radius + math.hypot(*sorted(shape.half)[:2]) for shape in shapes)
        return min(math.ceil((thickest + self._clearance.comfort + 0.06) / self._grid.pitch) + 1, 255 // STEPS)

    def _field(self) -> DistanceField:
        """Only the part of the grid within reach of a point, since every node has to be sent."""
        (corner, pitch, seen, _, (first, last)), reach = self._grid, self._reach()
        first, last = np.maximum(first - reach, 0), np.minimum(last + reach, np.array(seen.shape) - 1)
        half, centre = (last - first) * pitch / 2, corner + (first + last) * pitch / 2
        box = pack([Shape(Core.FIELD, tuple(half), self._thickness, transform(centre))])
        return DistanceField(box, distance_transform(seen[tuple(map(slice, first, last + 1))] > -np.inf, reach))
