"""Shapes, for obstacles and for the arm alike: a convex core or a mesh, swept by a sphere."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh, centred, find_meshes
from mhp_planner_ros.geometry.mesh.units import require_scale
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, along, transform


class Core(IntEnum):
    """The kind of a shape's core, which a sphere sweeps. A sphere is a segment of no length."""

    SEGMENT = 0
    BOX = 1
    CYLINDER = 2
    FIELD = 3  # the box that a scene's distance field fills
    TRIANGLE = 4  # only inside kernels: its `axes` are its corners


#: A shape as the kernels read it. The rows of `axes` are its x, y and z; it lies within `bound` of `position`.
#: A box with a `mesh` key only bounds that mesh. `nodes` and `triangles` are zero until `with_trees` sets them.
SHAPE = np.dtype(
    [
        ("core", "i8"),
        ("position", "f8", 3),
        ("axes", "f8", (3, 3)),
        ("half", "f8", 3),
        ("radius", "f8"),
        ("bound", "f8"),
        ("mesh", "u8"),
        ("nodes", "u8"),
        ("triangles", "u8"),
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Shape:
    """A shape centred on its pose. Build one with `sphere`, `capsule`, `box`, `cylinder` or `mesh`.

    Attributes:
        half: The core's half extents along its own axes, in metres.
        radius: How far the surface stands off the core, in metres.
        pose: The 4 by 4 pose of its centre: in the world for an obstacle, and in the tool's frame if held.
        mass: In kilograms. It counts towards `limits.torque` while the tool holds the shape.
        surface: A mesh, of which the core is then the bounding box.
        is_person: Whether it is someone, and so never counts as fixed.
        link: For a held shape: the link in whose frame it is, unless that is the robot's tool.
        is_machine: Whether it is said to be nobody, though it may move.
        second_link: For a held shape: another hand that holds it too.
        origin: A mesh's own origin, seen from its centre.
    """

    core: Core
    half: tuple[float, float, float]
    radius: float
    pose: Array
    mass: float = 0.0
    surface: TriangleMesh | None = None
    is_person: bool = False
    link: str = ""
    is_machine: bool = False
    second_link: str = ""
    origin: tuple[float, ...] = ORIGIN

    def __post_init__(self) -> None:
        if not all(0 <= size < math.inf for size in (*self.half, self.radius)):
            raise InputError("a shape's sizes must be finite and not negative")
        if not 0 <= self.mass < math.inf:
            raise InputError(f"a shape's mass must be finite and not negative, not {self.mass:g}")
        if not math.hypot(*self.pose.ravel().tolist()) < 1e9:
            raise InputError("a shape's position and orientation must be finite")

    @staticmethod
    def sphere(radius: float, position: ArrayLike = ORIGIN) -> Shape:
        """A ball, with its centre at `position`."""
        return Shape.capsule(radius, 0.0, position)

    @staticmethod
    def capsule(
        radius: float, length: float, position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN
    ) -> Shape:
        """A cylinder with round ends, along its z axis. `length` leaves out those ends."""
        return Shape(Core.SEGMENT, (0.0, 0.0, length / 2), radius, transform(position, orientation))

    @staticmethod
    def between(start: ArrayLike, end: ArrayLike, radius: float) -> Shape:
        """The capsule whose caps are centred on two points."""
        a = np.asarray(start, float)
        b = np.asarray(end, float)
        return Shape(Core.SEGMENT, (0.0, 0.0, math.dist(a, b) / 2), radius, along(b - a, (a + b) / 2))

    @staticmethod
    def box(
        size: ArrayLike, position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN, radius: float = 0.0
    ) -> Shape:
        """A box of full extents `size`, grown all round by `radius`."""
        x, y, z = (np.asarray(size, float) / 2).tolist()
        return Shape(Core.BOX, (x, y, z), radius, transform(position, orientation))

    @staticmethod
    def cylinder(
        radius: float, length: float, position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN
    ) -> Shape:
        """A cylinder with flat ends, along its z axis."""
        return Shape(Core.CYLINDER, (radius, radius, length / 2), 0.0, transform(position, orientation))

    @staticmethod
    def mesh(
        source: str | Path | ArrayLike,
        position: ArrayLike = ORIGIN,
        orientation: ArrayLike = NO_TURN,
        scale: ArrayLike | None = None,
    ) -> Shape:
        """An STL, OBJ, DAE or PLY file, or triangles of shape (count, 3, 3), posed by their own origin.

        The arm avoids the triangles themselves, so it can reach into a bin.

        Args:
            scale: One number, or one for each axis: 0.001 for millimetres. Without it the mesh is in metres,
                and is refused if it is so large that it may be in millimetres.
        """
        triangles = read_triangles(Path(source)) if isinstance(source, str | Path) else np.asarray(source)
        factors = np.asarray(1.0 if scale is None else scale)
        if factors.shape not in ((), (3,)) or not factors.all():
            raise InputError("a mesh's scale should be one number or three, and not 0")
        shape = mesh_shape(triangles * factors if triangles.shape[1:] == (3, 3) else triangles)
        if scale is None:
            require_scale(shape.half)
        assert shape.surface is not None
        shape.surface.prepare()
        return shape.moved(transform(position, orientation))

    @property
    def position(self) -> Array:
        """The centre."""
        return self.pose[:3, 3]

    @property
    def frame(self) -> Array:
        """The pose by which it was placed, which for a mesh need not be at its centre."""
        return self.pose @ transform(self.origin) if any(self.origin) else self.pose

    @property
    def ends(self) -> Array:
        """The two ends of the core's z axis, shape (2, 3)."""
        return self.position + np.outer((-1, 1), self.pose[:3, 2] * self.half[2])

    @property
    def bound(self) -> float:
        """The radius of the smallest ball about the centre that holds the shape."""
        return self.radius + math.hypot(*(self.half[1:] if self.core == Core.CYLINDER else self.half))

    def moved(self, T: Array) -> Shape:
        """The same shape with the 4 by 4 transform `T` applied to its pose, from the left."""
        return Shape(
            self.core,
            self.half,
            self.radius,
            T @ self.pose,
            self.mass,
            self.surface,
            self.is_person,
            is_machine=self.is_machine,
            origin=self.origin,
        )

    def weighing(self, mass: float) -> Shape:
        """The same shape with a mass, in kilograms."""
        return replace(self, mass=mass)

    def as_person(self) -> Shape:
        """The same shape, marked as someone or a part of them."""
        return replace(self, is_person=True, is_machine=False)

    def as_machine(self) -> Shape:
        """The same shape, marked as nobody. Separation does not apply to it, and at rest it is furniture."""
        return replace(self, is_person=False, is_machine=True)

    @property
    def mesh_key(self) -> int:
        """The key of the shape's mesh once that is prepared; or else 0."""
        return self.surface.key if self.surface is not None and self.surface.tree is not None else 0

    @property
    def is_ready(self) -> bool:
        """Whether the shape has no mesh, or a prepared one. Until then, its bounds stand in for the mesh."""
        return self.surface is None or self.surface.tree is not None


def mesh_shape(triangles: ArrayLike) -> Shape:
    """The shape of some triangles, whose mesh may have yet to be prepared."""
    mesh, centre = centred(triangles)
    return Shape(Core.BOX, mesh.half, 0.0, transform(centre), surface=mesh, origin=tuple((-centre).tolist()))


def sharing(shapes: list[Shape], mass: float) -> list[Shape]:
    """The shapes of one object, which share its mass evenly. With none, each keeps its own."""
    return [shape.weighing(mass / len(shapes)) for shape in shapes] if mass else shapes


def pack(shapes: Iterable[Shape]) -> Records:
    """Shapes as an array of `SHAPE`."""
    shapes = list(shapes)
    records = np.zeros(len(shapes), SHAPE)
    if shapes:
        poses = np.array([shape.pose for shape in shapes])
        records["position"] = poses[:, :3, 3]
        records["axes"] = poses[:, :3, :3].transpose(0, 2, 1)
        records["core"] = [int(shape.core) for shape in shapes]
        records["half"] = [shape.half for shape in shapes]
        records["radius"] = [shape.radius for shape in shapes]
        records["bound"] = [shape.bound for shape in shapes]
        records["mesh"] = [shape.mesh_key for shape in shapes]
    return records


def unpack(records: Records) -> list[Shape]:
    """The inverse of `pack`. A mesh that cannot be found comes out as its bounds."""
    poses = np.tile(np.eye(4), (len(records), 1, 1))
    poses[:, :3, :3] = records["axes"].transpose(0, 2, 1)
    poses[:, :3, 3] = records["position"]
    return [
        Shape(Core(record["core"]), tuple(record["half"].tolist()), float(record["radius"]), pose, 0.0, mesh)
        for record, pose, mesh in zip(records, poses, find_meshes(records["mesh"].tolist()))
    ]


class _Pinning(bytearray):
    """The memory of records that point into some meshes' trees, which therefore live as long as it does."""

    meshes: list[TriangleMesh]


def with_trees(records: Records) -> Records:
    """The records, with the addresses of their meshes' trees. Kernels take a mesh without them as its bounds.

    A copy of the result keeps no tree alive, and nothing that holds addresses may leave this process.
    """
    if not (records["mesh"] | records["nodes"]).any():
        return records
    memory = _Pinning(records.tobytes())
    linked = np.frombuffer(memory, SHAPE)
    memory.meshes = []
    linked["nodes"] = linked["triangles"] = 0
    for record, mesh in zip(linked, find_meshes(records["mesh"].tolist())):
        if mesh is not None and mesh.tree is not None:
            memory.meshes.append(mesh)
            record["nodes"], record["triangles"] = (each.ctypes.data for each in mesh.tree)
    return linked
