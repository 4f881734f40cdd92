"""From point clouds to a distance field: the arm's own points are removed, and stale ones forgotten."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, Shape, pack
from mhp_planner_ros.geometry.vectors import dot, store, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.parameters import Parameters
from mhp_planner_ros.robot.robot import Part, Robot
from mhp_planner_ros.world.distance_transform import distance_transform
from mhp_planner_ros.world.scene import DistanceField

_AROUND = 0.35  # metres of grid beyond the farthest that the arm's shapes were seen to reach
_MAX_NODES = 8_000_000
_SHADOW = 0.3  # metres around the arm in which it may hide points from the sensor...
_SHADOW_MEMORY = 5.0  # ...which are therefore remembered this many times as long


class CloudGrid:
    """The occupied nodes of a grid that fills the arm's workspace.

    Only a newer cloud makes points stale: a sensor that falls silent leaves its last view standing.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._settings, self._comfort = parameters.points, parameters.clearance.comfort
        drawn = [
            Part(link, s)
            for link, shapes in robot.urdf.collisions.items()
            for s in shapes
            if isinstance(s, Shape)
        ]
        self._robot = replace(
            robot, parts=tuple(dict.fromkeys([*robot.parts, *drawn]))
        )  # capsules may leave gaps
        shapes = [shape for q in robot.sample(np.random.default_rng(0), 300) for shape in robot.shapes(q)]
        ends = np.array([shape.ends for shape in shapes]).reshape(-1, 3)
        self._corner, size = ends.min(axis=0) - _AROUND, np.ptp(ends, axis=0) + 2 * _AROUND
        self._pitch = max(self._settings.voxel, float(size.prod() / _MAX_NODES) ** (1 / 3))
        self._seen = np.full(np.ceil(size / self._pitch).astype(int) + 1, -np.inf, np.float32)
        self._occupied = np.zeros(self._seen.shape, bool)
        self._epoch: float | None = None

    @staticmethod
    def compile() -> None:
        """Compile or load the kernels now."""
        parts, grid = pack([Shape.sphere(0.0)]), (np.zeros(3), 1.0, np.zeros((1, 1, 1), np.float32))
        _mark(np.empty((0, 3), np.float32), parts, parts[0], 0.0, 0.0, *grid)
        _forget(parts, parts[0], 0.0, 1.0, *grid)
        distance_transform(np.ones((1, 1, 1), bool), 1)

    def add(
        self, points: Array, time: float, poses: Sequence[Array], held: Sequence[Shape]
    ) -> DistanceField | None:
        """Take a cloud, shape (count, 3), in the world. Returns the new field, or None if nothing has changed.

        Args:
            poses: The joints when the cloud was taken; several, if that is uncertain.
            held: What the tool carries, in its frame.
        """
        carried = (Part(self._robot.tool, shape) for shape in held)
        robot = replace(self._robot, parts=(*self._robot.parts, *carried)) if held else self._robot
        arm = [shape for q in poses for shape in robot.shapes(q)]
        if self._epoch is None or time > self._epoch + 1000:  # single precision holds no large times
            self._seen -= time - (time if self._epoch is None else self._epoch)
            self._epoch = time
        now, parts, probe = time - self._epoch, pack(arm), pack([Shape.sphere(0.0)])[0]
        grid = (self._corner, self._pitch, self._seen)
        _mark(np.ascontiguousarray(points, np.float32), parts, probe, self._settings.padding, now, *grid)
        _forget(parts, probe, now, self._settings.memory, *grid)
        occupied = self._seen > -np.inf
        if np.array_equal(occupied, self._occupied):
            return None
        self._occupied = occupied
        thickest = max(shape.radius + math.hypot(*sorted(shape.half)[:2]) for shape in arm)
        reach = min(math.ceil((thickest + self._comfort + 0.06) / self._pitch) + 1, 255 // STEPS)
        return self._field(reach)

    def _field(self, reach: int) -> DistanceField:
        """Only the part of the grid within `reach` nodes of a point, since every node has to be sent."""
        columns = (np.asarray(self._occupied.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
        first, last = np.array([np.flatnonzero(each)[[0, -1]] if each.any() else (0, 0) for each in columns]).T
        first, last = np.maximum(first - reach, 0), np.minimum(last + reach, np.array(self._seen.shape) - 1)
        half, centre = (last - first) * self._pitch / 2, self._corner + (first + last) * self._pitch / 2
        thickness = self._pitch * math.sqrt(3) / 2  # the farthest that a point is from its node
        box = pack([Shape(Core.FIELD, tuple(half), thickness, transform(centre))])
        return DistanceField(box, distance_transform(self._occupied[tuple(map(slice, first, last + 1))], reach))


@compiled
def _is_near(parts: Records, probe: Record, reach: float) -> bool:
    for part in parts:
        offset = subtract(probe.position, part.position)
        if dot(offset, offset) < (part.bound + reach) ** 2 and separation(probe, part)[0] < reach:
            return True
    return False


@compiled
def _mark(
    points: Array,
    parts: Records,
    probe: Record,
    padding: float,
    now: float,
    corner: Array,
    pitch: float,
    seen: Array,
) -> None:
    for point in points:
        x, y, z = subtract(point, corner)
        x, y, z = x / pitch + 0.5, y / pitch + 0.5, z / pitch + 0.5
        inside = 0 <= x < seen.shape[0] and 0 <= y < seen.shape[1] and 0 <= z < seen.shape[2]  # never for NaN
        if inside and seen[int(x), int(y), int(z)] < np.float32(now):
            store(probe.position, point)
            if not _is_near(parts, probe, padding):
                seen[int(x), int(y), int(z)] = now


@compiled
def _forget(
    parts: Records, probe: Record, now: float, memory: float, corner: Array, pitch: float, seen: Array
) -> None:
    for i in range(seen.shape[0]):
        for j in range(seen.shape[1]):
            column, stale = seen[i, j], 0
            for k in range(len(column)):  # this loop vectorises, and most columns need no more
                stale += (column[k] > -math.inf) & (column[k] < now - memory)
            for k in range(len(column) if stale else 0):
                time = column[k]
                if -math.inf < time < now - memory:
                    store(probe.position, (corner[0] + i * pitch, corner[1] + j * pitch, corner[2] + k * pitch))
                    if time < now - _SHADOW_MEMORY * memory or not _is_near(parts, probe, _SHADOW):
                        seen[i, j, k] = -math.inf
