"""`visualization_msgs/Marker` to shapes that enclose what rviz draws, and back."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from visualization_msgs.msg import Marker

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import embedded_file, stl_file
from mhp_planner_ros.geometry.mesh.units import refuse_millimetres
from mhp_planner_ros.geometry.shapes import Core, Shape, mesh_shape
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.meshes import file_shape, file_version
from mhp_planner_ros.perception.world import MAX_OBSTACLES
from mhp_planner_ros.robot.urdf import locate_resource
from mhp_planner_ros.ros.messages.poses import MAX_METRES, point_array, pose_matrix, pose_message

#: A CYLINDER with this word in its `text` is avoided with a half sphere on each end.
CAPSULE = "capsule"

#: Any marker with this one is someone.
PERSON = "person"

#: A marker that says this and nothing else of itself, but for its form and its mass, is nobody.
MACHINE = "machine"
_MASS = re.compile(r"([-+]?[\d.,]*\d(?:e[-+]?\d+)?)\s*kg\b", re.IGNORECASE)  # in a held marker's `text`
_SECOND_HAND = re.compile(r"\balso (\S+)")  # likewise
_WORD = re.compile("[a-z]+")
_LONGEST_TEXT = 200  # characters of it that are read
_LONGEST_NAME = 4096
_EMBEDDED = "embedded://"
_ARROW_STRIP = 12  # not in every distribution's Marker


def marker_shapes(marker: Any) -> list[Shape]:
    """The shapes in the marker's frame; none for text, which has no volume. Or an InputError.

    A mesh's file may raise `StillReading` at first.
    """
    if marker.type == Marker.TEXT_VIEW_FACING:
        return []
    pose = pose_matrix(marker.pose.position, marker.pose.orientation)
    scale = _scale(marker)
    if len(marker.points) > MAX_OBSTACLES and marker.type != Marker.TRIANGLE_LIST:
        raise InputError(f"it has more than {MAX_OBSTACLES:,} points; send a point cloud instead")
    points = point_array(marker.points)
    if not np.abs(points).max(initial=0) < MAX_METRES:
        raise InputError("its points are not finite")
    shapes = [shape.moved(pose) for shape in _local_shapes(marker, scale, points)]
    if is_person_marker(marker):
        return [shape.as_person() for shape in shapes]
    return [shape.as_machine() for shape in shapes] if is_machine_marker(marker) else shapes


def is_person_marker(marker: Any) -> bool:
    """Whether a marker's text has the word `person`.

    It counts in any case, and also in a label such as `Person_3` or `person: 0.9`.
    """
    return bool(marker.text) and PERSON in _WORD.findall(marker.text[:_LONGEST_TEXT].lower())


def is_machine_marker(marker: Any) -> bool:
    """Whether a marker's text is just the word `machine`, apart from `capsule` and a mass.

    A `machine operator` is no machine.
    """
    if MACHINE not in marker.text or len(marker.text) > _LONGEST_TEXT:
        return False
    return _MASS.sub("", marker.text.removeprefix(f"{CAPSULE} ")).rstrip(" ") == MACHINE


def marker_mass(marker: Any) -> float:
    """The kilograms that its `text` gives, such as `2.5 kg`; 0 if it gives none. Or an InputError."""
    found = _MASS.search(marker.text[:_LONGEST_TEXT])
    try:
        return float(found[1]) if found else 0.0
    except ValueError:
        raise InputError(f"its text {marker.text[:40]!r} should give a mass such as '2.5 kg'") from None


def marker_second_hand(marker: Any) -> str:
    """The link that its `text` names as holding it too, as in `also right_tool`; or nothing."""
    found = _SECOND_HAND.search(marker.text[:_LONGEST_TEXT])
    return found[1] if found else ""


def _scale(marker: Any) -> Array:
    scale = np.array([marker.scale.x, marker.scale.y, marker.scale.z])
    if not (np.abs(scale) < MAX_METRES).all():
        raise InputError(f"its scale {scale.tolist()} should be finite")
    return scale


def _local_shapes(marker: Any, scale: Array, points: Array) -> list[Shape]:
    """The shapes that enclose a marker, before its pose is applied.

    A negative scale mirrors a marker, which changes only an arrow or a mesh.
    """
    size = np.abs(scale)
    match marker.type:
        case Marker.CUBE:
            return [Shape.box(size)]
        case Marker.SPHERE:
            return [_ellipsoid(size, np.zeros(3))]
        case Marker.CYLINDER:
            build = Shape.capsule if CAPSULE in marker.text.split() else Shape.cylinder
            return [build(size[:2].max() / 2, size[2])]
        case Marker.CUBE_LIST:
            return [Shape.box(size, point) for point in points]
        case Marker.SPHERE_LIST:  # discs that face the viewer, so that they are never flat
            return [_ellipsoid(np.maximum(size, size[:2].max()), point) for point in points]
        case Marker.POINTS:  # squares that face the viewer
            return [Shape.sphere(float(np.hypot(*size[:2])) / 2, point) for point in points]
        case Marker.LINE_LIST:
            if len(points) % 2:
                raise InputError("a LINE_LIST needs an even number of points")
            return [Shape.between(a, b, size[0] / 2) for a, b in zip(points[::2], points[1::2])]
        case Marker.LINE_STRIP:
            return [Shape.between(a, b, size[0] / 2) for a, b in pairwise(points)]
        case Marker.ARROW if len(points) == 1:
            raise InputError("it is an ARROW with one point; give two, or none")
        case Marker.ARROW if len(points) != 2:  # along x, with a head that is twice as wide as its scale says
            return [Shape.between((0, 0, 0), (scale[0], 0, 0), size[1:].max())]
        case kind if kind in (Marker.ARROW, _ARROW_STRIP):
            return [Shape.between(a, b, size[:2].max() / 2) for a, b in pairwise(points)]
        case Marker.TRIANGLE_LIST:
            if len(points) % 3:
                raise InputError("a TRIANGLE_LIST needs three points for each triangle")
            return [mesh_shape(points.reshape(-1, 3, 3) * np.where(size > 0, scale, 1))] if len(points) else []
        case Marker.MESH_RESOURCE:
            return [_mesh_resource(marker, scale)]
    raise InputError(f"its type {marker.type} is unknown, so it cannot be bounded")


def _mesh_resource(marker: Any, scale: Array) -> Shape:
    if not scale.all():
        raise InputError(f"a mesh's scale {scale.tolist()} should not be 0; give 1 for metres")
    if not marker.mesh_resource.startswith(_EMBEDDED):
        path = _local_file(marker.mesh_resource)
    elif len(marker.mesh_file.data):
        name = marker.mesh_file.filename or marker.mesh_resource.removeprefix(_EMBEDDED)
        path = embedded_file(name[-_LONGEST_TEXT:], bytes(marker.mesh_file.data))
    else:
        raise InputError(f"its mesh_resource is {_EMBEDDED}, but its mesh_file has no data")
    shape = file_shape(path, tuple(scale.tolist()))
    if (np.abs(scale) == 1).all():
        refuse_millimetres(shape.half)
    return shape


def resource_version(resource: str) -> object:
    """A value that changes when the file of a `mesh_resource` does, or when that appears or vanishes."""
    try:
        path = _local_file(resource)
        return path, file_version(path)
    except InputError:
        return None


def _local_file(resource: str) -> Path:
    """The local file that a `mesh_resource` names. Raises an InputError if there is none.

    Nothing is ever downloaded for a message.
    """
    if not resource.startswith(("package://", "file:///", "/")) or len(resource) > _LONGEST_NAME:
        raise InputError(
            f"its mesh_resource {resource[:80]!r} should be a file:// or package:// on this machine"
        )
    names = [resource, unquote(resource)]
    if path := next(filter(None, (locate_resource(name, None, {}) for name in names)), None):
        return path
    raise InputError(f"its mesh {resource} is not on this machine")


def _ellipsoid(diameters: Array, centre: Array) -> Shape:
    """A shape that holds an ellipsoid: a box swept by the shortest semi-axis. It is exact for a ball."""
    least = float(diameters.min())
    return (
        Shape.sphere(least / 2, centre)
        if diameters.max() == least
        else Shape.box(diameters - least, centre, radius=least / 2)
    )


def shape_marker(shape: Shape, namespace: str, number: int = 0, frame: str = WORLD) -> Marker:
    """One marker that `marker_shapes` reads as the shape. A swept box or cylinder gets sharp edges."""
    marker = Marker(ns=namespace, id=number, pose=pose_message(shape.pose))
    marker.header.frame_id = frame
    size = 2 * (np.array(shape.half) + shape.radius)
    if shape.surface is not None:
        marker.type = Marker.MESH_RESOURCE
        marker.mesh_resource = stl_file(shape.surface).as_uri()
        size[:] = 1.0
    elif shape.core != Core.SEGMENT:
        marker.type = Marker.CYLINDER if shape.core == Core.CYLINDER else Marker.CUBE
    elif shape.half[2] > 0:
        marker.type = Marker.CYLINDER
        marker.text = CAPSULE
        size[2] = 2 * shape.half[2]
    else:
        marker.type = Marker.SPHERE
    if shape.is_person or shape.is_machine:
        marker.text = f"{marker.text} {PERSON if shape.is_person else MACHINE}".strip()
    if shape.mass:
        marker.text = f"{marker.text} {shape.mass:g} kg".strip()
    if shape.second_link:
        marker.text = f"{marker.text} also {shape.second_link}".strip()
    marker.scale.x, marker.scale.y, marker.scale.z = size.tolist()
    marker.color.r = 0.9
    marker.color.g = 0.5
    marker.color.b = 0.2
    marker.color.a = 1.0
    return marker
