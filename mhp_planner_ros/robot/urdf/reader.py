"""Read a URDF into links and joints, as urdfdom does.

Where urdfdom passes over something that was surely meant, such as a shape that it cannot read, this raises an
error instead. Flaws in what planning does not use, such as a material, keep no robot from loading.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, naming
from mhp_planner_ros.robot.urdf.document import has_xacro_elements, parse_xml, plain_text
from mhp_planner_ros.robot.urdf.macros import read_expanded
from mhp_planner_ros.robot.urdf.model import UNBOUNDED, Joint, Mimic, Urdf
from mhp_planner_ros.robot.urdf.values import (
    number,
    numbers,
    origin_attributes,
    read_inertia,
    read_origin,
    read_shape,
)

MAX_LINKS = 1000
MAX_MOVING_JOINTS = 120
MAX_SHAPES = 2000

_VERSIONS = ("1.0", "1.1", "1.2")
_JOINT_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_X_AXIS = (1.0, 0.0, 0.0)


def read_urdf(
    path: Path, packages: Mapping[str, Path] | None = None, arguments: Mapping[str, str] | None = None
) -> Urdf:
    """Read a URDF file, or a xacro file with `arguments`."""
    packages = packages or {}
    text = read_expanded(path, packages, arguments or {})
    return replace(parse_urdf(text, str(path)), folder=path.resolve().parent, packages=packages)


def parse_urdf(text: str, source: str) -> Urdf:
    """Parse URDF text. `source` names it in errors."""
    xml = parse_xml(text, source)
    with naming(source):
        return urdf_of(xml)


def urdf_of(xml: Element) -> Urdf:
    """Build a `Urdf` from a `<robot>` element. The element is tidied in place, and becomes the `text`."""
    if has_xacro_elements(xml):
        raise InputError("it still holds xacro; expand it")
    version = xml.get("version", "1.0")
    if version not in _VERSIONS:
        raise InputError(f"its version is '{version[:100]}'; those known are {', '.join(_VERSIONS)}")
    _check_counts(xml)
    _turn_by_angles(xml, version)

    collisions = {}
    inertias = {}
    for name, link in _by_name(xml, "link").items():
        with naming(f"link {name}"):
            collisions[name] = [read_shape(each) for each in link.findall("collision")]
            if (inertia := read_inertia(link)) is not None:
                inertias[name] = inertia
    joints = {}
    for name, element in _by_name(xml, "joint").items():
        with naming(f"joint {name}"):
            joints[name] = _read_joint(element, version)
    root, ordered = _parents_first(joints, list(collisions))
    return Urdf(plain_text(xml), root, ordered, collisions, inertias=inertias, name=xml.get("name", ""))


def _check_counts(xml: Element) -> None:
    for what, path, limit in (
        ("links", "link", MAX_LINKS),
        ("joints", "joint", MAX_LINKS),
        ("joints that move", "joint[@type!='fixed']", MAX_MOVING_JOINTS),
        ("collision shapes", "link/collision", MAX_SHAPES),
    ):
        if (count := len(xml.findall(path))) > limit:
            raise InputError(f"it has {count:,} {what}, which is more than the limit of {limit:,}")


def _by_name(xml: Element, tag: str) -> dict[str, Element]:
    elements = {}
    for element in xml.findall(tag):
        name = element.get("name")
        if not name:
            raise InputError(f"a <{tag}> has no `name`; add it")
        if name in elements:
            raise InputError(f"two {tag}s are named {name}; rename one")
        elements[name] = element
    return elements


def _turn_by_angles(xml: Element, version: str) -> None:
    """Write each quaternion as `rpy`, which is all that PyBullet and older programs read."""
    for owner in (*xml.findall("link"), *xml.findall("joint")):
        for parent in (owner, *owner):
            origin = parent.find("origin")
            if origin is None or "quat_xyzw" not in origin.attrib:
                continue
            with naming(f"{owner.tag} {owner.get('name')}"):
                if version == "1.0":
                    raise InputError('ROS ignores its `quat_xyzw`; give <robot> version="1.1", or use `rpy`')
                origin.attrib = origin_attributes(read_origin(parent))


def _read_joint(element: Element, version: str) -> Joint:
    kind = element.get("type", "")
    if kind not in _JOINT_KINDS:
        raise InputError(f"its type is '{kind[:100]}'; those known are {', '.join(_JOINT_KINDS)}")
    joint = Joint(
        name=element.attrib["name"],
        kind=kind,
        parent=_link_name(element, "parent"),
        child=_link_name(element, "child"),
        T_parent_joint=read_origin(element),
        axis=np.array(_X_AXIS),
        lower=0.0,
        upper=0.0,
        velocity=math.inf,
        mimic=None,
    )
    if kind == "fixed":
        return joint
    limit = element.find("limit")
    lower, upper = _read_range(element, version)
    joint = joint._replace(
        axis=_read_axis(element),
        lower=lower,
        upper=upper,
        velocity=_read_limit(limit, "velocity", version),
        effort=_read_limit(limit, "effort", version),
        mimic=_read_mimic(element),
    )
    if version != "1.2":
        return joint
    return joint._replace(
        acceleration=min(_read_limit(limit, key, version) for key in ("acceleration", "deceleration")),
        jerk=_read_limit(limit, "jerk", version),
    )


def _link_name(joint: Element, tag: str) -> str:
    element = joint.find(tag)
    if element is None or not element.get("link"):
        raise InputError(f'it has no <{tag} link="...">; add it')
    return element.attrib["link"]


def _read_axis(joint: Element) -> Array:
    element = joint.find("axis")
    axis = _X_AXIS if element is None else numbers(element, "xyz", 3)
    if not 1e-9 < math.hypot(*axis) < 1e9:
        raise InputError(f"its <axis> of {axis} has no direction; give one, such as 0 0 1")
    return np.array(axis) / np.linalg.norm(axis)


def _read_range(joint: Element, version: str) -> tuple[float, float]:
    """A joint's lower and upper limit, narrowed by its soft limits.

    Soft limits that are both zero are ignored, since exporters write that for none.
    """
    ranges = [(-UNBOUNDED, UNBOUNDED)]
    if joint.get("type") != "continuous":
        limit = joint.find("limit")
        if limit is None:
            raise InputError("it has no <limit>; add one")
        default = None if version == "1.2" else 0.0
        ranges.append((number(limit, "lower", default), number(limit, "upper", default)))
    if (safety := joint.find("safety_controller")) is not None:
        soft = number(safety, "soft_lower_limit", 0.0), number(safety, "soft_upper_limit", 0.0)
        if any(soft):
            ranges.append(soft)
    lower = max(each[0] for each in ranges)
    upper = min(each[1] for each in ranges)
    if lower > upper:
        raise InputError(f"its range is {lower:g} to {upper:g}; it needs lower <= upper, soft limits included")
    return lower, upper


def _read_limit(limit: Element | None, key: str, version: str) -> float:
    """The attribute `key` of a `<limit>`, or infinity if it is not given.

    Exporters write 0 for a limit that is not given, or -1 before version 1.2.
    """
    value = 0.0 if limit is None else number(limit, key, 0.0)
    if value < 0 and version == "1.2":
        raise InputError(f"its <limit> has a negative `{key}`, {value:g}; give its size")
    return value if value > 0 else math.inf


def _read_mimic(joint: Element) -> Mimic | None:
    element = joint.find("mimic")
    if element is None:
        return None
    mimic = Mimic(element.get("joint", ""), number(element, "multiplier", 1.0), number(element, "offset", 0.0))
    if not abs(mimic.multiplier) + abs(mimic.offset) < UNBOUNDED:
        raise InputError("it needs a <mimic> with a multiplier and an offset below 10,000")
    return mimic


def _parents_first(joints: dict[str, Joint], links: list[str]) -> tuple[str, dict[str, Joint]]:
    """The root link, and the joints in an order in which each comes after the one that carries it."""
    if not links:
        raise InputError("it has no <link>")
    known = set(links)
    above: dict[str, Joint] = {}
    below: dict[str, list[Joint]] = defaultdict(list)
    for joint in joints.values():
        if unknown := {joint.parent, joint.child} - known:
            raise InputError(f"joint {joint.name} names the link {min(unknown)}, which does not exist")
        if joint.mimic and joint.mimic.joint not in joints:
            raise InputError(f"joint {joint.name} mimics '{joint.mimic.joint}', which does not exist")
        if joint.child in above:
            raise InputError(f"joints {above[joint.child].name} and {joint.name} share the child {joint.child}")
        above[joint.child] = joint
        below[joint.parent].append(joint)
    reached = [link for link in links if link not in above][:1]
    ordered = {}
    for link in reached:  # grows as it goes
        for joint in below[link]:
            ordered[joint.name] = joint
            reached.append(joint.child)
    if apart := sorted(known - set(reached)):
        raise InputError(f"the links must form one tree; not joined to it: {', '.join(apart[:20])}")
    return reached[0], ordered
