"""Read an SRDF as srdfdom does, and its groups and collision matrix as MoveIt does."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.urdf.document import parse_xml
from mhp_planner_ros.robot.urdf.macros import read_expanded
from mhp_planner_ros.robot.urdf.model import Urdf

MAX_GROUPS = 200
MAX_GROUP_MEMBERS = 5000  # in all groups together

LinkPairs = frozenset[frozenset[str]]

#: Where an SRDF names links: the elements' path, and their attributes.
_LINK_MENTIONS = {
    "group/link": ("name",),
    "group/chain": ("base_link", "tip_link"),
    "end_effector": ("parent_link",),
    "disable_default_collisions": ("link",),
    "disable_collisions": ("link1", "link2"),
    "enable_collisions": ("link1", "link2"),
}


class Srdf(NamedTuple):
    """What an SRDF says of the links and joints that its URDF has.

    Attributes:
        name: The robot's.
        groups: Each group's links, with those of its subgroups. A joint stands for its child.
        end_effectors: For a group, the link that its end effector is on.
        disabled: The pairs of links that are not to be checked against each other.
        enabled: The pairs that it expressly has checked.
        passive: The joints that nothing drives.
        states: The joints' values in each `group_state`, by its name and its group's.
    """

    name: str = ""
    groups: Mapping[str, tuple[str, ...]] = {}
    end_effectors: Mapping[str, str] = {}
    disabled: LinkPairs = frozenset()
    enabled: LinkPairs = frozenset()
    passive: frozenset[str] = frozenset()
    states: Mapping[tuple[str, str], Mapping[str, float]] = {}


def read_srdf(path: Path, urdf: Urdf, arguments: Mapping[str, str]) -> Srdf:
    """Read an SRDF file, or a xacro file with `arguments`. Its argument `name` is by default the URDF's."""
    xml = parse_xml(read_expanded(path, urdf.packages, {"name": urdf.name, **arguments}), str(path))
    try:
        _check_robot(xml, urdf)
        groups = _read_groups(xml, urdf)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    disabled = _read_pairs(xml, "disable_collisions", urdf)
    enabled = _read_pairs(xml, "enable_collisions", urdf) - disabled
    exempt = {_name(each, "link") for each in xml.findall("disable_default_collisions")} & set(urdf.collisions)
    by_default = {frozenset((link, other)) for link in exempt for other in urdf.collisions if other != link}
    end_effectors = {
        _name(each, "parent_group"): _name(each, "parent_link")
        for each in xml.findall("end_effector")
        if _name(each, "group") in groups and _name(each, "parent_link") in urdf.collisions
    }
    return Srdf(
        name=_name(xml),
        groups=groups,
        end_effectors=end_effectors,
        disabled=disabled | (by_default - enabled),
        enabled=enabled,
        passive=frozenset(map(_name, xml.findall("passive_joint"))) & frozenset(urdf.joints),
        states={(_name(each), _name(each, "group")): _values_of(each) for each in xml.findall("group_state")},
    )


def _values_of(state: Element) -> dict[str, float]:
    """A `group_state`'s joints that have one finite value. A virtual joint has several."""
    values = {}
    for joint in state.findall("joint"):
        with suppress(ValueError):
            values[_name(joint)] = float(_name(joint, "value"))
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _name(element: Element, key: str = "name") -> str:
    return element.get(key, "").strip()


def _check_robot(xml: Element, urdf: Urdf) -> None:
    """Refuse another robot's SRDF. The robot's own may name links and joints that it no longer has."""
    if xml.find("link") is not None:
        raise InputError("it has a <link>, so it is a URDF; give the SRDF")
    links = {
        _name(each, key) for path, keys in _LINK_MENTIONS.items() for each in xml.findall(path) for key in keys
    }
    joints = {_name(each) for path in ("group/joint", "passive_joint") for each in xml.findall(path)}
    joints -= set(map(_name, xml.findall("virtual_joint")))
    unknown = sorted((links - set(urdf.collisions)) | (joints - set(urdf.joints)))
    if not unknown:
        return
    lacking = f"{', '.join(map(repr, unknown[:5]))[:500]}, which the URDF lacks"
    if _name(xml) not in ("", urdf.name):
        raise InputError(
            f"it is for the robot '{_name(xml)[:100]}', not '{urdf.name}', and names {lacking}; "
            "give this robot's SRDF"
        )
    moving = (joint for joint in urdf.joints.values() if joint.kind != "fixed")
    names_the_arm = any(joint.name in joints or joint.child in links for joint in moving)
    if not names_the_arm and 2 * len(unknown) > len(links) + len(joints):
        raise InputError(f"most of its names are like {lacking}; give this robot's SRDF, with the same prefix")


def _read_pairs(xml: Element, tag: str, urdf: Urdf) -> LinkPairs:
    pairs = (frozenset((_name(each, "link1"), _name(each, "link2"))) for each in xml.findall(tag))
    return frozenset(pair for pair in pairs if pair <= urdf.collisions.keys())


def _read_groups(xml: Element, urdf: Urdf) -> dict[str, tuple[str, ...]]:
    """Each group's links, by its name.

    A group is left out if one of its subgroups is unknown or holds the group itself.
    """
    for what, path, limit in (("groups", "group", MAX_GROUPS), ("members", "group/*", MAX_GROUP_MEMBERS)):
        if (count := len(xml.findall(path))) > limit:
            raise InputError(f"it has {count:,} {what}, which is more than the limit of {limit:,}")
    elements: dict[str, Element] = {}
    for element in xml.findall("group[@name]"):
        elements.setdefault(_name(element), element)
    subgroups = {name: set(map(_name, each.findall("group[@name]"))) for name, each in elements.items()}
    order = TopologicalSorter(subgroups)
    with suppress(CycleError):  # the groups outside the cycle still become ready
        order.prepare()
    groups: dict[str, tuple[str, ...]] = {}
    while ready := [name for name in order.get_ready() if name in elements]:
        for name in ready:
            links = (link for member in elements[name] for link in _links_of(member, urdf, groups))
            groups[name] = tuple(dict.fromkeys(links))
            order.done(name)
    return {name: groups[name] for name in elements if name in groups}


def _links_of(member: Element, urdf: Urdf, groups: Mapping[str, tuple[str, ...]]) -> Iterator[str]:
    name = _name(member)
    if member.tag == "group":
        yield from groups.get(name, ())
    elif member.tag == "joint" and name in urdf.joints:
        yield urdf.joints[name].child
    elif member.tag == "link" and name in urdf.collisions:
        yield name
    elif member.tag == "chain":
        ends = _name(member, "base_link"), _name(member, "tip_link")
        if all(end in urdf.collisions for end in ends):
            to_base, to_tip = ([joint.child for joint in urdf.chain(end)] for end in ends)
            shared = len(set(to_base) & set(to_tip))
            yield from (*reversed(to_base[shared:]), *to_tip[shared:])
