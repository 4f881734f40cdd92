"""Arms and shapes as viser's meshes.

Scene paths are numbered, never named: a user's name could hold a slash, and the page lists the paths.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
import viser

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.arm import skins_of
from mhp_planner_ros.display.figures.surfaces import Surface
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.robot.robot import Robot

_SIZE_DIGITS = 3  # shapes are drawn to the millimetre, so that sensor noise does not remake their meshes
_LEAST_HALF = 0.001  # metres: a box of no thickness still shows


class Look(NamedTuple):
    """A colour as `#rrggbb`, and an opacity; None is opaque."""

    colour: str
    opacity: float | None = None

    @property
    def rgb(self) -> tuple[int, int, int]:
        """The colour's channels, from 0 to 255."""
        red, green, blue = bytes.fromhex(self.colour[1:])
        return red, green, blue


def put(handle: Any, T: Array) -> None:
    """Give a scene node a pose. viser's own test for a change is much slower than this one."""
    x, y, z, w = quaternion(T)
    if handle.position.tolist() != T[:3, 3].tolist():
        handle.position = T[:3, 3].copy()
    if handle.wxyz.tolist() != [w, x, y, z]:
        handle.wxyz = w, x, y, z


class Arm:
    """A robot in its own colours, or its moving links as a ghost in one `look`."""

    def __init__(self, scene: viser.SceneApi, path: str, robot: Robot, look: Look | None = None) -> None:
        self._robot = robot
        self._root = scene.add_frame(path, show_axes=False, visible=False)
        self._q: Array = np.empty(0)
        self._meshes = []
        for number, (link, surface, colour) in enumerate(skins_of(robot)):
            if look and not robot.tree.links[link].body:
                continue
            rgb, opacity = (look.rgb, look.opacity) if look else (colour, None)
            mesh = scene.add_mesh_simple(f"{path}/{number}", *_indexed(surface), color=rgb, opacity=opacity)
            self._meshes.append((link, mesh))

    def show(self, q: Array, fingers: tuple[tuple[str, float], ...] = ()) -> None:
        """Take these joint values. An empty array hides the arm."""
        if not dict(fingers).items() <= self._robot.locked.items():
            self._robot = replace(self._robot, locked={**self._robot.locked, **dict(fingers)})
            self._q = q[:0]
        if len(q) and not np.array_equal(q, self._q):
            poses = {link: self._robot.pose(q, link) for link in dict(self._meshes)}
            for link, mesh in self._meshes:
                put(mesh, poses[link])
        self._q = q
        self._root.visible = len(q) > 0


class Solids:
    """Named shapes that come, move and go."""

    def __init__(self, scene: viser.SceneApi, path: str) -> None:
        self._scene = scene
        self._path = path
        self._numbers = count()
        self._shown: dict[str, tuple[viser.MeshHandle, tuple[Any, ...], Look]] = {}

    def show(self, shapes: Mapping[str, tuple[Shape, Look]]) -> None:
        """Show these shapes and no others."""
        for name in self._shown.keys() - shapes.keys():
            self._shown.pop(name)[0].remove()
        for name, (shape, look) in shapes.items():
            form = _form(shape)
            mesh, old_form, old_look = self._shown.get(name) or (self._add(form, look), form, look)
            if form != old_form:
                mesh.vertices, mesh.faces = _mesh(*form)
            if look != old_look:
                mesh.color = look.rgb
                mesh.opacity = look.opacity
            put(mesh, shape.pose)
            self._shown[name] = mesh, form, look

    def _add(self, form: tuple[Any, ...], look: Look) -> viser.MeshHandle:
        path = f"{self._path}/{next(self._numbers)}"
        side: Literal["double", "front"] = "double" if form[-1] else "front"  # a mesh may be open
        return self._scene.add_mesh_simple(path, *_mesh(*form), color=look.rgb, opacity=look.opacity, side=side)


def _form(shape: Shape) -> tuple[Any, ...]:
    """All of a shape but its pose."""
    least = _LEAST_HALF * (shape.core != Core.SEGMENT)
    half = tuple(max(round(each, _SIZE_DIGITS), least) for each in shape.half)
    return shape.core, half, round(shape.radius, _SIZE_DIGITS), shape.surface


@lru_cache(maxsize=512)
def _mesh(
    core: Core, half: tuple[float, float, float], radius: float, mesh: TriangleMesh | None
) -> tuple[Array, Array]:
    if mesh is not None:
        return mesh.triangles.reshape(-1, 3), np.arange(3 * len(mesh.triangles), dtype=np.uint32).reshape(-1, 3)
    return _indexed(Surface.of(Shape(core, half, radius, np.eye(4))))


def _indexed(surface: Surface) -> tuple[Array, Array]:
    """Vertices and faces. Corners are shared only where their normals agree, which keeps edges sharp."""
    rows = np.concatenate(surface, axis=2).reshape(-1, 6).round(6) + 0.0
    unique, indices = np.unique(rows, axis=0, return_inverse=True)
    return unique[:, :3].astype(np.float32), indices.reshape(-1, 3).astype(np.uint32)
