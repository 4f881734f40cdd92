"""The numbers, poses and shapes in a URDF's elements."""

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, from_roll_pitch_yaw, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf.model import UNBOUNDED, Mesh

_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.ASCII | re.IGNORECASE)


def numbers(element: Element, key: str, count: int, default: tuple[float, ...] | None = None) -> list[float]:
    """Parse `count` numbers from the attribute `key`, which must be there unless there is a `default`."""
    text = element.get(key)
    if text is None:
        if default is None:
            raise InputError(f"its <{element.tag}> has no `{key}`; add it")
        return list(default)
    words = text.split()
    if len(words) != count or not all(map(_NUMBER.fullmatch, words)):
        wanted = "a number" if count == 1 else f"{count} numbers with spaces between them"
        hint = ", and a decimal point" if "," in text else ""
        raise InputError(f'its <{element.tag}> has {key}="{text[:100]}"; give {wanted}{hint}')
    return [float(word) for word in words]


def number(element: Element, key: str, default: float | None = None) -> float:
    """Parse one number from the attribute `key`. See `numbers`."""
    return numbers(element, key, 1, None if default is None else (default,))[0]


def read_origin(parent: Element) -> Array:
    """The pose in the `<origin>` of a joint, a shape or an inertia, as a 4 by 4 transform."""
    origin = parent.find("origin")
    if origin is None:
        return np.eye(4)
    position = numbers(origin, "xyz", 3, ORIGIN)
    angles = numbers(origin, "rpy", 3, (0.0, 0.0, 0.0))
    orientation = numbers(origin, "quat_xyzw", 4, NO_TURN)
    if not all(abs(value) < UNBOUNDED for value in (*position, *angles, *orientation)):
        raise InputError("its <origin> has a value of 10,000 or more; give metres and radians")
    if "quat_xyzw" not in origin.attrib:
        return from_roll_pitch_yaw(position, angles)
    if "rpy" in origin.attrib:
        raise InputError("its <origin> has both `rpy` and `quat_xyzw`; keep one")
    return transform(position, orientation)


def origin_attributes(T: Array) -> dict[str, str]:
    """The `xyz` and `rpy` attributes of an `<origin>` for the 4 by 4 pose `T`.

    At a pitch of 90° the yaw is arbitrary, and the roll makes up for it.
    """
    yaw = math.atan2(T[1, 0], T[0, 0])
    cos = math.cos(yaw)
    sin = math.sin(yaw)
    pitch = math.atan2(-T[2, 0], cos * T[0, 0] + sin * T[1, 0])
    roll = math.atan2(sin * T[0, 2] - cos * T[1, 2], cos * T[1, 1] - sin * T[0, 1])
    return {"xyz": " ".join(map(repr, T[:3, 3].tolist())), "rpy": f"{roll!r} {pitch!r} {yaw!r}"}


def read_shape(element: Element) -> Shape | Mesh:
    """The shape or mesh of a `<collision>` or a `<visual>`, in its link's frame."""
    origin = read_origin(element)
    shape = element.find("geometry/*")
    if shape is None:
        raise InputError(f"its <{element.tag}> has no shape in a <geometry>; add one")
    if shape.tag == "box":
        return Shape.box(numbers(shape, "size", 3)).moved(origin)
    if shape.tag == "sphere":
        return Shape.sphere(number(shape, "radius")).moved(origin)
    if shape.tag == "cylinder":
        return Shape.cylinder(number(shape, "radius"), number(shape, "length")).moved(origin)
    if shape.tag == "capsule":
        return Shape.capsule(number(shape, "radius"), number(shape, "length")).moved(origin)
    if shape.tag != "mesh":
        raise InputError(f"its shape is a <{shape.tag}>; use a box, sphere, cylinder, capsule or mesh")
    if not shape.get("filename"):
        raise InputError("its <mesh> has no `filename`; add it")
    is_uniform = len(shape.get("scale", "").split()) == 1
    scale = numbers(shape, "scale", 1 if is_uniform else 3, (1.0, 1.0, 1.0))
    return Mesh(shape.attrib["filename"], np.ones(3) * scale, origin)


def read_inertia(link: Element) -> Array | None:
    """A link's 4 by 4 inertia in its own frame: see `robot.inertia`.

    It is None if the link has no mass, or its `<inertial>` is incomplete.
    """
    inertial = link.find("inertial")
    mass_element = link.find("inertial/mass[@value]")
    tensor_element = link.find("inertial/inertia")
    if inertial is None or mass_element is None or tensor_element is None:
        return None
    mass = number(mass_element, "value")
    keys = ["i" + "".join(sorted(row + column)) for row in "xyz" for column in "xyz"]
    tensor = np.reshape([number(tensor_element, key, math.nan) for key in keys], (3, 3))
    if not (0 < mass < math.inf and np.isfinite(tensor).all()):
        return None
    inertia = np.diag([0.0, 0.0, 0.0, mass])
    inertia[:3, :3] = np.trace(tensor) / 2 * np.eye(3) - tensor
    T_link_centre = read_origin(inertial)
    return T_link_centre @ inertia @ T_link_centre.T
