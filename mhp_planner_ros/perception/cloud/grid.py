"""The map of what stands, and its distance field."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import geometry_of, place
from mhp_planner_ros.collision.field import STEPS
from mhp_planner_ros.collision.scene import DistanceField, Scene
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import SHAPE, Core, Shape, pack
from mhp_planner_ros.perception.cloud.distance_transform import distance_transform
from mhp_planner_ros.perception.cloud.known import WINDOW, KnownObstacles
from mhp_planner_ros.perception.cloud.occupancy import (
    Occupancy,
    clear_at_the_edge,
    clear_by_rays,
    copy,
    drop_freed,
    erase,
    forget,
    look_up,
    mark,
    mark_doubtful,
    valid_share,
)
from mhp_planner_ros.perception.cloud.samples import thinned
from mhp_planner_ros.perception.cloud.silhouette import Silhouette
from mhp_planner_ros.perception.cloud.unseen import Unseen
from mhp_planner_ros.perception.cloud.view import View
from mhp_planner_ros.robot.fingers import have_moved, with_fingers
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.workspace import workspace
from mhp_planner_ros.settings.parameters import ClearanceSettings, Parameters

#: Metres round a known shape within which points are its own. It is no margin, so a wider one hides nothing.
FIT = 0.01

_AROUND = 0.1  # metres of grid beyond what can matter to the arm
_SHADOW = 0.3  # metres around the arm in which it may hide points from the sensor
_ASIDE_PERIOD = 0.3  # seconds between clearings of the points that are set aside, which are many
_STILL = 0.002  # metres and radians by which the pose of a sensor that stands may vary
_ROUNDING = 0.001  # seconds, of the grid's times
_MAX_NODES = 16_000_000


class Look(NamedTuple):
    """A picture's metadata for the grid: its sensor, its rays, and where the arm was.

    Attributes:
        sensor: Its number, below 256.
        trusted: Whether what it lacks may be taken to have gone.
        view: Its rays, if they are known.
        is_covered: Whether something is too close to the sensor. What gives no return may then be behind that.
        arm: The arm's shapes, wherever they may have been at the `stamp`.
        cloud: All its points, and their frame's pose, for a grid that grows.
    """

    sensor: int
    trusted: bool
    view: View | None
    is_covered: bool
    stamp: float
    arm: Records
    cloud: tuple[Array, Array]


class CloudGrid:
    """The occupied nodes of a grid that covers all that the robot and its loads can touch.

    Only rays make points go, or a newer cloud of a sensor whose rays are unknown. So a silent one leaves its
    last view standing. The points of known obstacles are kept aside. Each update returns whether the `field`
    has changed.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._settings = parameters.points
        self._clearance = parameters.clearance
        self._own = _own_parts(robot)
        self._robot = replace(robot, parts=self._own)
        self._held = dict[str, Shape]()
        self._fingers: dict[str, float] = {}
        self._geometry = geometry_of(self._robot.model, Scene.of({}))
        self._cleared_aside: dict[int, float] = {}  # when each sensor last has
        self._poses: dict[int, tuple[Array, float]] = {}  # each sensor's, and since when it has had it
        self._lay_out()
        self._views: dict[int, tuple[Array, Array, float]] = {}  # each sensor's last cloud, and its time
        self._known = KnownObstacles()
        self._taken_over = np.empty((0, 3))  # the places of the nodes that shapes have taken from the map
        self._recent: list[tuple[float, Occupancy]] = []  # the last clouds' stamps and new nodes
        self._epoch: float | None = None

    @staticmethod
    def compile() -> None:
        """Compile or load the kernels now."""
        grid = Occupancy.empty(np.zeros(3), np.zeros(3), 1.0)
        arm = grid.silhouette(pack([Shape.sphere(0.0)]), 0.0)
        forget(grid, arm, 0.0, 1.0, 0)
        valid_share(np.empty((0, 3), np.float32))
        erase(grid, arm)
        copy(grid, grid, arm)
        drop_freed(grid)
        distance_transform(np.ones((1, 1, 1), bool), 1)

    def hold(self, held: Mapping[str, Shape], q: Array) -> bool:
        """Set what the tool carries, in its frame. Returns whether the field has changed.

        The points of a new object, which was picked up at `q`, are removed from the map.
        """
        before = self._count()
        reach = self._reach()
        picked = [self._robot.carried(shape, q) for name, shape in held.items() if name not in self._held]
        load = (Part(shape.link or self._robot.tool, shape) for shape in held.values())
        self._robot = replace(self._robot, parts=(*self._own, *load))
        self._held = dict(held)
        has_grown = self._grow()
        if picked:
            around = self._grid.silhouette(pack(picked), self._settings.padding + self._thickness)
            erase(self._grid, around)
            erase(self._aside, around)
        changed = self._count() != before or (before and (has_grown or self._reach() > reach))
        return bool(changed or (has_grown and self._unseen))

    def set_robot(self, robot: Robot) -> bool:
        """Take the robot as the driver describes it. It may stand elsewhere, and have further parts."""
        load = self._robot.parts[len(self._own) :]
        self._robot = with_fingers(replace(robot, parts=(*_own_parts(robot), *load)), self._fingers)
        self._own = self._robot.parts[: len(self._robot.parts) - len(load)]
        self._geometry = geometry_of(self._robot.model, Scene.of({}))
        if self._epoch is None:  # nothing has been seen, so nothing need be kept where it stood before
            self._lay_out()
        self._grow()
        return bool(self._count() or self._unseen)

    def set_fingers(self, values: Mapping[str, float]) -> bool:
        """Set the values of the unplanned joints. The grid grows if they let the arm reach farther."""
        if not have_moved(self._robot, self._fingers, values):
            return False
        self._fingers = dict(values)
        self._robot = with_fingers(self._robot, values)
        self._own = self._robot.parts[: len(self._own)]
        return self._grow() and bool(self._count() or self._unseen)

    def set_clearance(self, clearance: ClearanceSettings) -> bool:
        """Take other margins, for which the grid and its distances must reach far enough."""
        self._clearance = clearance
        self._grow()
        return bool(self._count() or self._unseen)

    def know(self, scene: Scene, time: float) -> bool:
        """Set the obstacles that the planner avoids as shapes at `time`.

        A shape takes over the points that it covers.

        One that has gone gives back all that lay on it. One that has moved gives back what it took from the
        map, which may never have been its own. A mover that has just started or stopped was not where it was
        expected, so the newest points are judged again.
        """
        gone = self._known.update(scene, time)
        before = self._count()
        reach = FIT + self._thickness
        for taken, new in self._recent:
            if len(scene.predictions) and time < taken + WINDOW:
                movers = new.silhouette(self._known.movers_at(taken), reach)
                copy(new, self._aside, movers)
                erase(new, movers)
        drop_freed(self._grid)
        kept = self._count()
        if len(gone):
            self._give_back(self._aside, gone)
        if len(self._known.left) and len(self._taken_over):
            self._give_back(self._taken_aside(), self._known.left)
        restored = self._count()
        if len(self.arrived) and restored:
            self._take_over(self.arrived)
        return not before == kept == restored == self._count() or bool(self._unseen and len(gone))

    @property
    def arrived(self) -> Records:
        """See `KnownObstacles`."""
        return self._known.arrived

    @property
    def pitch(self) -> float:
        """The distance between neighbouring nodes, which is the voxel size, in metres."""
        return self._grid.pitch

    def box(self, around: float) -> Array:
        """The grid's least and greatest corner, grown by at least `around` metres, shape (2, 3).

        Voxels that begin at the least corner hold one node each.
        """
        corner = self._grid.corner - self.pitch / 2
        more = math.ceil(around / self.pitch)
        return np.array(
            [corner - more * self.pitch, corner + (np.array(self._grid.seen.shape) + more) * self.pitch]
        )

    def arm_at(self, joints: Sequence[Array]) -> Records:
        """The `SHAPE` records of the arm and its load in the world, for each of the configurations `joints`."""
        if self._geometry.bodies is not self._robot.model.bodies:
            self._geometry = geometry_of(self._robot.model, Scene.of({}))
        distinct = list({q.tobytes(): q for q in joints}.values())
        shapes = np.empty((len(distinct), len(self._geometry.placed)), SHAPE)
        for index, q in enumerate(distinct):
            place(self._geometry, q, 0.0)
            shapes[index] = self._geometry.placed
        return shapes.ravel()

    def known_at(self, time: float, earlier: Sequence[float] = ()) -> Records:
        """The shapes that the planner avoids, with its movers at `earlier` times too."""
        return np.concatenate([self._known.at(time), *map(self._known.movers_at, earlier)], dtype=SHAPE)

    def has(self, points: Array, around: int = 0, is_sure: bool = False) -> Array:
        """Whether each point's node is occupied, or one within so many nodes. See `look_up` for `is_sure`."""
        look_up(self._grid, points, around, is_sure, found := np.empty(len(points), bool))
        return found

    def clear(self, look: Look, time: float) -> bool:
        """Free what a picture has seen through, before its points are taken. Returns whether anything was."""
        before = self._count()
        still_since = self._still_since(look, time)
        if look.view is not None and look.trusted:
            clear_by_rays(self._grid, look.view, self._thickness)
            clear_at_the_edge(self._grid, look.view, self._thickness, look.sensor, still_since)
            if time > self._cleared_aside.get(look.sensor, -math.inf) + _ASIDE_PERIOD:
                clear_by_rays(self._aside, look.view, self._thickness)
                self._cleared_aside[look.sensor] = time
        if self._count() < before:
            self._recent = []
        has_seen_more = self._unseen is not None and look.trusted and self._unseen.look(look.view, look.arm)
        return self._count() < before or has_seen_more

    def take(self, points: Array, is_doubtful: Array, known: Array, look: Look, time: float) -> bool:
        """Add a picture's `points` to the map, and set those of `known` shapes aside.

        Both are in the world. Returns whether the field has changed.

        A point `is_doubtful` if a mover is beside it.
        """
        now = self._now(time)
        before = self._count()
        mark(self._grid, points[~is_doubtful], now, look.sensor)
        mark_doubtful(self._grid, points[is_doubtful], now, look.sensor)
        mark(self._aside, known, now, look.sensor)
        if look.trusted:
            self._views[look.sensor] = *look.cloud, time
        marked = self._count()
        self._recent = [(taken, new) for taken, new in self._recent if time < taken + 2 * WINDOW]
        if marked > before:
            self._recent.append((look.stamp, self._grid.since(before)))
        forgets = look.trusted and look.view is None and not look.is_covered
        for grid in (self._grid, self._aside) if forgets else ():
            forget(grid, self._grid.silhouette(look.arm, _SHADOW), now, self._settings.memory, look.sensor)
        return not before == marked == self._count()

    def field(self) -> DistanceField:
        """Compute the map's distance field.

        It covers only the part of the grid within reach of a point, since every node has to be sent.
        """
        (corner, pitch, seen, *_), reach = self._grid, self._reach()
        nodes = np.ascontiguousarray(self._grid.occupied.T) if self._count() else np.zeros((3, 1), int)
        first = np.maximum(nodes.min(axis=1) - reach, 0) * (self._unseen is None)
        last = np.minimum(
            nodes.max(axis=1) + (reach if self._unseen is None else max(seen.shape)), np.array(seen.shape) - 1
        )
        half = (last - first) * pitch / 2
        centre = corner + (first + last) * pitch / 2
        box = pack([Shape(Core.FIELD, tuple(half), self._thickness, transform(centre))])
        occupied = seen[tuple(map(slice, first, last + 1))] > -np.inf
        if self._unseen is not None:
            occupied |= self._unseen.nodes(self._known.fixed)
        return DistanceField(box, distance_transform(occupied, reach))

    def _cover(self, shapes: Records) -> Silhouette:
        """The nodes that standing shapes may take."""
        return self._grid.silhouette(shapes, max(FIT + self.pitch / 2, self._thickness))

    def _take_over(self, shapes: Records) -> None:
        """Set the map's points aside that some shapes cover."""
        cover = self._cover(shapes)
        mapped = self._grid.occupied.copy()
        copy(self._grid, self._aside, cover)
        erase(self._grid, cover)
        if self._count() < len(mapped):
            taken = mapped[self._grid.seen[tuple(mapped.T)] == -np.inf]
            nodes = np.concatenate([self._taken_aside().occupied, taken])
            self._taken_over = self._grid.corner + self.pitch * np.unique(nodes, axis=0)

    def _taken_aside(self) -> Occupancy:
        """Of the points that are set aside, those that were once in the map."""
        nodes = np.round((self._taken_over - self._aside.corner) / self.pitch).astype(np.int32)
        nodes = np.clip(nodes, 0, np.array(self._aside.seen.shape, np.int32) - 1)
        nodes = nodes[self._aside.seen[tuple(nodes.T)] > -np.inf]
        return self._aside._replace(nodes=nodes, used=np.array([len(nodes)]))

    def _give_back(self, aside: Occupancy, shapes: Records) -> None:
        """Map the points of `aside` that lay on some shapes, but for those that a standing shape covers."""
        before = self._count()
        copy(aside, self._grid, self._grid.silhouette(shapes, FIT + self._thickness))
        if self._count() > before:
            erase(self._grid.since(before), self._cover(self._known.standing))
            drop_freed(self._grid)

    def _still_since(self, look: Look, time: float) -> float:
        """When a picture's sensor came to its present pose, on the grid's clock."""
        pose = look.cloud[1]
        before, since = self._poses.get(look.sensor, (pose, time))
        if np.abs(pose - before).max() > _STILL:
            before = pose
            since = time
        self._poses[look.sensor] = before, since
        return self._now(time) - (time - since) - _ROUNDING

    def _now(self, time: float) -> float:
        """Convert `time` to the grid's own clock. Its times are single precision, so they are kept small."""
        if self._epoch is None or time > self._epoch + 1000:
            for grid in (self._grid, self._aside):
                grid.seen[:] -= time - (time if self._epoch is None else self._epoch)
            self._epoch = time
        return time - self._epoch

    def _needed_box(self) -> Array:
        around = self._clearance.reach + _AROUND
        return workspace(self._robot) + np.array([[-around], [around]])

    def _empty_grid(self, pitch: float, node: Array) -> Occupancy:
        """An empty grid that covers `_box`, and has a node at the position `node`."""
        pitch = max(pitch, float(np.ptp(self._box, axis=0).prod() / _MAX_NODES) ** (1 / 3))
        corner = node + np.floor((self._box[0] - node) / pitch) * pitch
        return Occupancy.empty(corner, self._box[1] - corner, pitch)

    def _lay_out(self) -> None:
        """Make empty grids around the robot."""
        self._box = self._needed_box()
        self._grid, self._aside = (self._empty_grid(self._settings.voxel, self._box[0]) for _ in range(2))
        self._thickness = self._grid.pitch * math.sqrt(3) / 2  # the farthest that a point is from its node
        self._unseen = Unseen(self._grid) if self._settings.unseen == "occupied" else None

    def _grow(self) -> bool:
        """Cover what a load can touch, and look there again in each sensor's last cloud."""
        old = self._box
        needed = self._needed_box()
        pitch = self._grid.pitch
        if (needed[0] > old[0] - _AROUND / 2).all() and (needed[1] < old[1] + _AROUND / 2).all():
            return False
        self._box = np.array([np.minimum(old[0], needed[0]), np.maximum(old[1], needed[1])])
        self._recent = []
        self._grid, self._aside = (
            grid.moved_to(self._empty_grid(pitch, grid.corner)) for grid in (self._grid, self._aside)
        )
        self._thickness += (self._grid.pitch != pitch) * self._grid.pitch * math.sqrt(3) / 2
        for sensor, (cloud, T, time) in self._views.items():
            points = thinned(cloud, T, self.box(0.0), self.pitch).points
            beyond = points[((points < old[0]) | (points > old[1])).any(axis=1)]
            mark(self._grid, beyond, time - (self._epoch or 0.0), sensor)
        self._unseen = self._unseen and Unseen(self._grid, self._unseen)
        return True

    def _count(self) -> int:
        return len(self._grid.occupied)

    def _reach(self) -> int:
        """How many nodes from a point the distance still matters to the thickest part."""
        shapes = [*(part.shape for part in self._robot.parts), *self._robot.suspension.loads]
        thickest = max(shape.radius + math.hypot(*sorted(shape.half)[:2]) for shape in shapes)
        around = self._clearance.reach
        return min(math.ceil((thickest + around + 0.06) / self._grid.pitch) + 1, 255 // STEPS)


def _own_parts(robot: Robot) -> tuple[Part, ...]:
    """The robot's parts, with the URDF's own primitives added, since capsules may leave gaps."""
    drawn = [
        Part(link, shape)
        for link, shapes in robot.urdf.collisions.items()
        for shape in shapes
        if isinstance(shape, Shape)
    ]
    return tuple(dict.fromkeys([*robot.parts, *drawn]))
