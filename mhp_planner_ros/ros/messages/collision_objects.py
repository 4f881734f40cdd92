"""The meaning of `moveit_msgs/CollisionObject`. It reads fields only, so it needs no import of MoveIt."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.triangle_mesh import check_count
from mhp_planner_ros.geometry.mesh.units import refuse_millimetres
from mhp_planner_ros.geometry.poses import along, inverse
from mhp_planner_ros.geometry.shapes import Shape, mesh_shape
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.perception.publishers import Summary
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.poses import point_array, pose_matrix
from mhp_planner_ros.ros.transport.bulk import rows_of

ADD, REMOVE, APPEND, MOVE = range(4)
BOX, SPHERE, CYLINDER, CONE = range(1, 5)
MESH = -1
PLANE = -2

SOURCE = "moveit"
_PLANE = 100.0  # metres: the width of the sheet that stands for a plane


class Solid(NamedTuple):
    """One shape of a collision object as its message has it, so that it can be given back unchanged.

    Attributes:
        kind: A `SolidPrimitive`'s type, `MESH` or `PLANE`.
        numbers: A primitive's dimensions, a mesh's vertices, or a plane's coefficients.
        faces: A mesh's triangles.
    """

    kind: int
    numbers: Array
    faces: Array = np.zeros((0, 3), int)


class Placed(NamedTuple):
    """A collision object's shapes and poses.

    Each of its `shapes` lies at one of `places`. Those and its `subframes` are relative to its `pose` in
    `frame`. `given` has the message's form of each shape, if a message has placed the object.
    """

    frame: str
    pose: Array
    shapes: list[Shape]
    places: list[Array]
    given: tuple[Solid, ...] = ()
    subframes: tuple[tuple[str, Array], ...] = ()

    @staticmethod
    def of(entry: Entry) -> "Placed":
        """An obstacle that no message has placed."""
        return Placed(entry.frame, np.eye(4), entry.shapes, [np.eye(4)] * len(entry.shapes))

    def solids(self) -> list[Shape]:
        """The object's shapes, moved to their poses in `frame`."""
        return [shape.moved(self.pose @ place) for shape, place in zip(self.shapes, self.places)]

    def in_frame(self, frame: str, frames: Frames, time: float | None = None) -> "Placed":
        """The same object where it is at `time` or now, given in another frame."""
        if self.frame == frame:
            return self
        T_new_old = inverse(frames.locate(frame, time)) @ frames.locate(self.frame, time)
        return self._replace(frame=frame, pose=T_new_old @ self.pose)

    def with_shapes_of(self, other: "Placed") -> "Placed":
        """The object with the shapes of another in the same frame, which stay where they are."""
        places = [inverse(self.pose) @ other.pose @ place for place in other.places]
        given = self.given + other.given if self.given else ()
        return self._replace(shapes=self.shapes + other.shapes, places=self.places + places, given=given)


def summary_of(message: Any, number: int | None) -> Summary:
    """What one message tells of its publisher. See `Summary` for the `number`."""
    if operation_of(message) == REMOVE:
        return Summary(number, cleared=[message.id])
    poses = message.pose, *message.primitive_poses[:1], *message.mesh_poses[:1]
    return Summary(number, {(message.id, 0): [(at.position.x, at.position.y, at.position.z) for at in poses]})


class CollisionObjects:
    """Applies `CollisionObject` messages to the obstacles, as MoveIt's `planning_scene.cpp` does."""

    def __init__(
        self, obstacles: Obstacles, frames: Frames, find_held: Callable[[str], Placed | None] = lambda _: None
    ) -> None:
        """`find_held` gives the attached object that has an id, since that can be another's frame too."""
        self._obstacles = obstacles
        self._frames = frames
        self._find_held = find_held
        self._objects: dict[Key, Placed] = {}
        self._put: dict[Key, list[Shape]] = {}  # the shapes of each one's obstacle, as we have left them

    def apply(self, message: Any, stamp: Stamp) -> str:
        """Do what one message says. Returns a warning, if it says nothing that could be done."""
        key = Key(SOURCE, message.id, "0")
        operation = operation_of(message)
        if operation == REMOVE:
            self.remove(message.id, stamp.time)
            return ""
        if operation in (ADD, APPEND) and not has_shapes(message):
            return f"the CollisionObject '{message.id}' has no shapes, so it has changed nothing"
        try:
            new = self._changed(key, operation, message, stamp.time)
        except InputError as error:
            if operation != MOVE:  # or a MOVE would end the fault, with shapes missing
                self._objects.pop(key, None)
            self._obstacles.reject(key, error)
            return ""
        self._obstacles.put(key, Entry(new.frame, new.solids(), offset=stamp.offset), stamp.time)
        if key in self._obstacles.entries:
            self.adopt(message.id, self._left_behind(new, stamp.time))
        return ""

    def remove(self, name: str, time: float) -> None:
        """Take one object away; or all, for an empty name."""
        if name:
            self._obstacles.withdraw(Key(SOURCE, name, "0"), time)
            self._objects.pop(Key(SOURCE, name, "0"), None)
            self._put.pop(Key(SOURCE, name, "0"), None)
        else:
            self._obstacles.clear(SOURCE, "", time, also_set_down=True)
            self._objects.clear()
            self._put.clear()

    @property
    def names(self) -> list[str]:
        """The ids that `find` may know."""
        return [key.namespace for key in self._objects]

    def find(self, name: str) -> Placed | None:
        """The collision object with this id, or None if the world has none.

        Other interfaces can remove it too, or carry it elsewhere. It is then as the obstacles have it.
        """
        key = Key(SOURCE, name, "0")
        entry = self._obstacles.entries.get(key)
        if entry is not None and entry.shapes and entry.shapes is not self._put.get(key):
            return Placed.of(entry)
        return None if entry is None else self._objects.get(key)

    def adopt(self, name: str, placed: Placed) -> None:
        """Note which object an obstacle is, such as one that has been detached, so that it can be moved."""
        key = Key(SOURCE, name, "0")
        if entry := self._obstacles.entries.get(key):
            self._objects[key] = placed
            self._put[key] = entry.shapes

    def anchored(self, placed: Placed) -> Placed:
        """An object whose frame is another object or its `id/subframe`, given in that one's frame instead.

        As in MoveIt, the name of a link comes first.
        """
        frame = placed.frame.removeprefix("/")
        if frame == WORLD or frame.removeprefix(self._frames.prefix) in self._frames.robot.tree.links:
            return placed
        for name, subframe in ((frame, ""), frame.rpartition("/")[::2]):
            parent = self.find(name) or self._find_held(name)
            poses = {} if parent is None else dict([*parent.subframes, ("", np.eye(4))])
            if parent is not None and subframe in poses:
                return placed._replace(frame=parent.frame, pose=parent.pose @ poses[subframe] @ placed.pose)
        return placed

    def _left_behind(self, placed: Placed, time: float) -> Placed:
        """An object in the world frame, since it does not follow the frame in which it was given.

        It keeps a frame that is not known yet, and one on a mobile base's map.
        """
        try:
            return placed if self._frames.map_of(placed.frame) else placed.in_frame(WORLD, self._frames, time)
        except InputError:
            return placed

    def _changed(self, key: Key, operation: int, message: Any, time: float) -> Placed:
        old = self.find(key.namespace)
        if operation == MOVE:
            if old is None:
                raise InputError("it is moved but was never added")
            places = _matrices([*message.primitive_poses, *message.mesh_poses, *message.plane_poses])
            if places and len(places) != len(old.shapes):
                raise InputError(f"it has {len(old.shapes)} shapes but is moved with {len(places)} poses")
            (pose,) = _matrices([message.pose])
            return self.anchored(
                old._replace(frame=message.header.frame_id, pose=pose, places=places or old.places)
            )
        if operation not in (ADD, APPEND):
            raise InputError("its operation is unknown")
        new = self.anchored(read_object(message))
        if operation == ADD or old is None:
            return new
        return old.with_shapes_of(new.in_frame(old.frame, self._frames, time))


def operation_of(message: Any) -> int:
    """A message's `operation` as an integer. rclpy gives a `byte` as bytes."""
    return ord(message.operation) if isinstance(message.operation, bytes) else message.operation


def has_shapes(message: Any) -> bool:
    """Whether a `CollisionObject` has any primitives, meshes or planes."""
    return bool(message.primitives or message.meshes or message.planes)


def read_object(message: Any) -> Placed:
    """Read the shapes and poses of a `CollisionObject`.

    A lone shape's pose becomes the object's, if that is unset. A shape without a pose lies at the object's.
    """
    given: list[Solid] = []
    places = []
    (pose,) = _matrices([message.pose])
    for solids, poses in (
        (
            [Solid(each.type, np.array(each.dimensions, float)) for each in message.primitives],
            message.primitive_poses,
        ),
        ([_read_mesh(each) for each in message.meshes], message.mesh_poses),
        ([Solid(PLANE, np.array(each.coef, float)) for each in message.planes], message.plane_poses),
    ):
        if len(poses) > len(solids):
            raise InputError(f"it has {len(solids)} shapes of one kind but {len(poses)} poses for them")
        given += solids
        places += _matrices(poses) + [np.eye(4)] * (len(solids) - len(poses))
    if len(given) == 1 and np.array_equal(pose, np.eye(4)):
        pose, places = places[0], [pose]
    subframes = zip(getattr(message, "subframe_names", ()), _matrices(getattr(message, "subframe_poses", ())))
    shapes = [{MESH: _mesh, PLANE: _plane}.get(each.kind, _primitive)(each) for each in given]
    return Placed(message.header.frame_id, pose, shapes, places, tuple(given), tuple(subframes))


def _read_mesh(mesh: Any) -> Solid:
    faces = rows_of(mesh.triangles, lambda triangle: triangle.vertex_indices).astype(int)
    return Solid(MESH, point_array(mesh.vertices), faces)


def _matrices(poses: Iterable[Any]) -> list[Array]:
    return [pose_matrix(pose.position, pose.orientation) for pose in poses]


def _primitive(primitive: Solid) -> Shape:
    sizes = primitive.numbers.tolist()
    if primitive.kind == BOX and len(sizes) >= 3:
        return Shape.box(sizes[:3])
    if primitive.kind == SPHERE and sizes:
        return Shape.sphere(sizes[0])
    if primitive.kind in (CYLINDER, CONE) and len(sizes) >= 2:
        return Shape.cylinder(radius=sizes[1], length=sizes[0])
    raise InputError(f"its primitive of type {primitive.kind} with {len(sizes)} dimensions cannot be bounded")


def _mesh(mesh: Solid) -> Shape:
    vertices = mesh.numbers
    faces = mesh.faces
    if len(vertices) == 0:
        raise InputError("its mesh has no vertices")
    if len(faces) == 0:
        return Shape.box(np.ptp(vertices, axis=0), (vertices.min(axis=0) + vertices.max(axis=0)) / 2)
    if faces.max() >= len(vertices):
        raise InputError(f"its mesh has {len(vertices)} vertices, but a triangle names number {faces.max()}")
    check_count(len(faces))
    shape = mesh_shape(np.take(vertices, faces, axis=0))
    refuse_millimetres(shape.half)
    return shape


def _plane(plane: Solid) -> Shape:
    normal = plane.numbers[:3]
    offset = float(plane.numbers[3])
    if not 0 < normal @ normal < np.inf:
        raise InputError("its plane has no normal")
    return Shape.box((_PLANE, _PLANE, 0)).moved(along(normal, -offset * normal / (normal @ normal)))
