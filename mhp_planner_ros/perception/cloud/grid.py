"""From point clouds to a distance field: the arm's own points are removed, and stale ones forgotten."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.collision.scene import DistanceField, Scene
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, Shape, pack
from mhp_planner_ros.perception.cloud.distance_transform import distance_transform
from mhp_planner_ros.perception.cloud.known import WINDOW, KnownObstacles
from mhp_planner_ros.perception.cloud.occupancy import (
    Occupancy,
    copy,
    drop_freed,
    erase,
    forget,
    mark,
    valid_share,
)
from mhp_planner_ros.robot.fingers import have_moved, with_fingers
from mhp_planner_ros.robot.robot import Part, Robot
from mhp_planner_ros.robot.workspace import workspace
from mhp_planner_ros.settings.parameters import ClearanceSettings, Parameters

_AROUND = 0.1  # metres of grid beyond what can matter to the arm
_SHADOW = 0.3  # metres around the arm in which it may hide points from the sensor
_MAX_NODES = 16_000_000


class CloudGrid:
    """The occupied nodes of a grid that fills the arm's workspace.

    Only a newer cloud of the same sensor makes points stale, so a silent one leaves its last view standing.
    The points of known obstacles are kept aside. Each update returns the new field, or None if it is as before.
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
        self._fingers: dict[str, float] = {}
        self._box = self._needed_box()
        self._grid, self._aside = (self._empty_grid(self._settings.voxel, self._box[0]) for _ in range(2))
        self._thickness = self._grid.pitch * math.sqrt(3) / 2  # the farthest that a point is from its node
        self._views: dict[int, tuple[Array, Array, float]] = {}  # each sensor's last points, transform and time
        self._known = KnownObstacles()
        self._recent: list[tuple[float, Occupancy]] = []  # the last clouds' stamps and new nodes
        self._epoch: float | None = None

    @staticmethod
    def compile() -> None:
        """Compile or load the kernels now."""
        grid = Occupancy.empty(np.zeros(3), np.zeros(3), 1.0)
        arm = grid.silhouette(pack([Shape.sphere(0.0)]), 0.0)
        mark(grid, grid, np.empty((0, 3), np.float32), np.eye(4), arm, arm, 0.0, 0)
        forget(grid, arm, 0.0, 1.0, 0)
        valid_share(np.empty((0, 3), np.float32))
        erase(grid, arm)
        copy(grid, grid, arm)
        drop_freed(grid)
        distance_transform(np.ones((1, 1, 1), bool), 1)

    def hold(self, held: Mapping[str, Shape], q: Array) -> DistanceField | None:
        """Say what the tool carries, in its frame. What is new, picked up at `q`, takes its points along."""
        T_world_tool, before, reach = self._robot.pose(q), self._count(), self._reach()
        picked = [shape.moved(T_world_tool) for name, shape in held.items() if name not in self._held]
        load = (Part(self._robot.tool, shape) for shape in held.values())
        self._robot, self._held = replace(self._robot, parts=(*self._own, *load)), dict(held)
        has_grown = self._grow()
        if picked:
            around = self._grid.silhouette(pack(picked), self._settings.padding + self._thickness)
            erase(self._grid, around)
            erase(self._aside, around)
        changed = self._count() != before or (before and (has_grown or self._reach() > reach))
        return self._field() if changed else None

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Say where the joints are that are not planned."""
        if have_moved(self._robot, self._fingers, values):
            self._fingers = dict(values)
            self._robot = with_fingers(self._robot, values)
            self._own = self._robot.parts[: len(self._own)]

    def set_clearance(self, clearance: ClearanceSettings, time: float) -> DistanceField | None:
        """Take other margins. Points that a known shape's margin no longer covers count again."""
        known, before, self._clearance = self._known.at(time), self._clearance, clearance
        if clearance.min < before.min:
            copy(self._aside, self._grid, self._grid.silhouette(known, before.min + self._thickness))
            erase(self._grid, self._grid.silhouette(known, clearance.min + self._thickness))
            drop_freed(self._grid)
        self._grow()
        return self._field() if self._count() else None

    def know(self, scene: Scene, time: float) -> DistanceField | None:
        """Say what the planner avoids as shapes at `time`. A shape that has gone gives its points back.

        A mover that has just started or stopped was not where it was expected, so the newest points are
        judged again.
        """
        gone, before = self._known.update(scene, time), self._count()
        reach = self._clearance.min + self._thickness
        for taken, new in self._recent:
            if len(scene.predictions) and time < taken + WINDOW:
                movers = new.silhouette(self._known.movers_at(taken), reach)
                copy(new, self._aside, movers)
                erase(new, movers)
        drop_freed(self._grid)
        kept = self._count()
        if len(gone):
            copy(self._aside, self._grid, self._grid.silhouette(gone, reach))
        return None if before == kept == self._count() else self._field()

    def add(
        self,
        points: Array,
        time: float,
        poses: Sequence[Array],
        T: Array | None = None,
        age: float = 0.0,
        sensor: int = 0,
        trusted: bool = True,
    ) -> DistanceField | None:
        """Take a cloud, shape (count, 3), that was taken `age` seconds before `time`.

        Args:
            poses: The joints when the cloud was taken; several, if that is uncertain.
            T: From the points' frame to the world, if they are not in the world.
            sensor: Its number, below 256.
            trusted: Whether what the cloud lacks may be taken to have gone.
        """
        grids, silhouette = (self._grid, self._aside), self._grid.silhouette
        if self._epoch is None or time > self._epoch + 1000:  # single precision holds no large times
            for grid in grids:
                grid.seen[:] -= time - (time if self._epoch is None else self._epoch)
            self._epoch = time
        now, before = time - self._epoch, self._count()
        arm = pack(shape for q in poses for shape in self._robot.shapes(q))
        known = silhouette(self._known.at(time - age), self._clearance.min)
        points, T = np.ascontiguousarray(points, np.float32), np.array(np.eye(4) if T is None else T, order="C")
        mark(*grids, points, T, silhouette(arm, self._settings.padding), known, now, sensor)
        if trusted:
            self._views[sensor] = points, T, time
        marked, shadow = self._count(), silhouette(arm, _SHADOW)
        self._recent = [(taken, new) for taken, new in self._recent if time < taken + 2 * WINDOW]
        if marked > before:
            self._recent.append((time - age, self._grid.since(before)))
        for grid in grids if trusted else ():
            forget(grid, shadow, now, self._settings.memory, sensor)
        return None if before == marked == self._count() else self._field()

    def _needed_box(self) -> Array:
        around = self._clearance.reach + _AROUND
        return workspace(self._robot) + np.array([[-around], [around]])

    def _empty_grid(self, pitch: float, node: Array) -> Occupancy:
        """One that covers `_box`, and has a node at `node`."""
        pitch = max(pitch, float(np.ptp(self._box, axis=0).prod() / _MAX_NODES) ** (1 / 3))
        corner = node + np.floor((self._box[0] - node) / pitch) * pitch
        return Occupancy.empty(corner, self._box[1] - corner, pitch)

    def _grow(self) -> bool:
        """Cover what a load can touch, and look there again in each sensor's last cloud."""
        old, needed, pitch = self._box, self._needed_box(), self._grid.pitch
        if (needed[0] > old[0] - _AROUND / 2).all() and (needed[1] < old[1] + _AROUND / 2).all():
            return False
        self._box, self._recent = np.array([np.minimum(old[0], needed[0]), np.maximum(old[1], needed[1])]), []
        self._grid, self._aside = (
            grid.moved_to(self._empty_grid(pitch, grid.corner)) for grid in (self._grid, self._aside)
        )
        self._thickness += (self._grid.pitch != pitch) * self._grid.pitch * math.sqrt(3) / 2
        no_arm = self._grid.silhouette(pack([]), 0.0)
        for sensor, (points, T, time) in self._views.items():
            with np.errstate(invalid="ignore"):
                placed = points @ T[:3, :3].T + T[:3, 3]
            beyond = points[((placed < old[0]) | (placed > old[1])).any(axis=1)]
            known = self._grid.silhouette(self._known.at(time), self._clearance.min)
            mark(self._grid, self._aside, beyond, T, no_arm, known, time - (self._epoch or 0.0), sensor)
        return True

    def _count(self) -> int:
        return len(self._grid.occupied)

    def _reach(self) -> int:
        """How many nodes from a point the distance still matters to the thickest part."""
        shapes = (part.shape for part in self._robot.parts)
        thickest = max(shape.radius + math.hypot(*sorted(shape.half)[:2]) for shape in shapes)
        around = self._clearance.reach
        return min(math.ceil((thickest + around + 0.06) / self._grid.pitch) + 1, 255 // STEPS)

    def _field(self) -> DistanceField:
        """Only the part of the grid within reach of a point, since every node has to be sent."""
        (corner, pitch, seen, *_), reach = self._grid, self._reach()
        nodes = np.ascontiguousarray(self._grid.occupied.T) if self._count() else np.zeros((3, 1), int)
        first = np.maximum(nodes.min(axis=1) - reach, 0)
        last = np.minimum(nodes.max(axis=1) + reach, np.array(seen.shape) - 1)
        half, centre = (last - first) * pitch / 2, corner + (first + last) * pitch / 2
        box = pack([Shape(Core.FIELD, tuple(half), self._thickness, transform(centre))])
        return DistanceField(box, distance_transform(seen[tuple(map(slice, first, last + 1))] > -np.inf, reach))
