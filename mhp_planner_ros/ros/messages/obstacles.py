"""`mhp_planner_interfaces/Obstacle`, to and from a shape. It uses fields only, so it imports no such type."""

from array import array
from dataclasses import replace
from typing import Any

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.triangle_mesh import check_count
from mhp_planner_ros.geometry.shapes import Core, Shape, mesh_shape
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros.messages.poses import MAX_METRES, pose_matrix, pose_message


def obstacle_shape(message: Any, may_be_point: bool = False) -> Shape:
    """The shape in the message's frame; or an InputError. One without a size is a mistake, as a rule."""
    if message.is_person and message.is_machine:
        raise InputError("it cannot be both a person and a machine")
    sizes = [*map(float, message.size), message.radius, message.length]
    if not all(0 <= size < MAX_METRES for size in sizes):
        raise InputError(f"its size, radius and length {sizes} should be finite and not negative")
    pose = message.pose.pose
    shape = _solid(message).moved(pose_matrix(pose.position, pose.orientation))
    if not (shape.bound or may_be_point):
        raise InputError(f"this {message.shape} has no size")
    return replace(shape, mass=message.mass, is_person=message.is_person, is_machine=message.is_machine)


def fill_obstacle(message: Any, name: str, shape: Shape, frame: str = WORLD) -> Any:
    """Write a shape into an empty message, and return that."""
    message.name = name
    message.pose.header.frame_id = frame
    message.pose.pose = pose_message(shape.pose)
    message.mass = float(shape.mass)
    message.is_person = shape.is_person
    message.is_machine = shape.is_machine
    message.radius = float(shape.radius)
    if shape.surface is not None:
        message.shape = "mesh"
        message.triangles = array("d", shape.surface.triangles.astype(float).tobytes())
    elif shape.core == Core.BOX:
        message.shape = "box"
        message.size = 2 * np.array(shape.half, float)
    elif shape.core == Core.CYLINDER:
        message.shape = "cylinder"
        message.radius = float(shape.half[0] + shape.radius)
        message.length = float(2 * (shape.half[2] + shape.radius))
    else:
        message.shape = "capsule" if shape.half[2] else "sphere"
        message.length = float(2 * shape.half[2])
    return message


def _solid(message: Any) -> Shape:
    match message.shape:
        case "box":
            return Shape.box(message.size, radius=message.radius)
        case "sphere":
            return Shape.sphere(message.radius)
        case "capsule":
            return Shape.capsule(message.radius, message.length)
        case "cylinder":
            return Shape.cylinder(message.radius, message.length)
        case "mesh":
            count, rest = divmod(len(message.triangles), 9)
            if rest or not count:
                raise InputError(f"it has {len(message.triangles):,} numbers; give nine for each triangle")
            check_count(count)
            return replace(mesh_shape(np.reshape(message.triangles, (-1, 3, 3))), radius=message.radius)
    raise InputError(f"its shape is {message.shape[:40]!r}; use box, sphere, capsule, cylinder or mesh")
