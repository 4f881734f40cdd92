"""Edits to a URDF's XML. A robot's text goes into PyBullet and into records, so it must say what is planned."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.robot.drive import BASE_JOINTS, ODOM, Drive
from mhp_planner_ros.robot.urdf import WORLD_LINK, Urdf, parse_xml
from mhp_planner_ros.robot.urdf.document import plain_text
from mhp_planner_ros.robot.urdf.reader import urdf_of
from mhp_planner_ros.robot.urdf.values import origin_attributes

#: Goes before a name that is taken, as that of a stand's `base_link` is once the arm's has lost its prefix.
OUTER = "outer_"


def with_xml(urdf: Urdf, xml: Element) -> Urdf:
    """Parse an edited copy of `urdf`'s XML into a new `Urdf`, which finds its files in the same places."""
    return replace(
        urdf_of(xml),
        folder=urdf.folder,
        packages=urdf.packages,
        visual_only=urdf.visual_only,
        frames=urdf.frames,
    )


def set_origin(element: Element, T: Array) -> None:
    """Give a joint or a shape another pose."""
    element[:] = [child for child in element if child.tag != "origin"]
    SubElement(element, "origin", origin_attributes(T))


def with_origins(urdf: Urdf, origins: Mapping[str, Array]) -> Urdf:
    """The URDF with a new `T_parent_joint` for the joints named in `origins`.

    The other joints keep their calibration.
    """
    xml = parse_xml(urdf.text, "the URDF")
    for element in xml.findall("joint"):
        if (name := element.attrib["name"]) in origins:
            set_origin(element, origins[name])
    moved = {name: urdf.joints[name]._replace(T_parent_joint=origin) for name, origin in origins.items()}
    return replace(urdf, text=plain_text(xml), joints=urdf.joints | moved)


def with_visual_shapes(urdf: Urdf, but: Collection[str] = ()) -> Urdf:
    """The URDF with the visual shapes as collision shapes, for the links that have no `<collision>`.

    The links in `but` are left as they are.
    """
    xml = parse_xml(urdf.text, "the URDF")
    visual_only = set()
    for link in xml.findall("link[visual]"):
        name = link.attrib["name"]
        if urdf.collisions[name] or name in but:
            continue
        visual_only.add(name)
        for visual in link.findall("visual"):
            shape = [deepcopy(each) for each in visual if each.tag in ("origin", "geometry")]
            SubElement(link, "collision").extend(shape)
    return replace(with_xml(urdf, xml), visual_only=frozenset(visual_only)) if visual_only else urdf


def without_prefix(urdf: Urdf, prefix: str) -> Urdf:
    """The URDF with `prefix` taken off its links' and joints' names.

    The result's `frames` map each link's old name to its new one.
    """
    links = _short_names(urdf.collisions, prefix)
    xml = renamed(urdf, links, joints=_short_names(urdf.joints, prefix))
    visual_only = frozenset(links[link] for link in urdf.visual_only if link in links)
    return replace(with_xml(urdf, xml), visual_only=visual_only, frames=links)


def renamed(urdf: Urdf, links: Mapping[str, str], joints: Mapping[str, str]) -> Element:
    """A copy of `urdf`'s XML with a new name for every link and joint."""
    xml = parse_xml(urdf.text, "the URDF")
    for path, key, names in (
        ("link", "name", links),
        ("joint", "name", joints),
        ("joint/parent", "link", links),
        ("joint/child", "link", links),
        ("joint/mimic", "joint", joints),
    ):
        for element in xml.findall(path):
            element.set(key, names.get(element.get(key, ""), ""))
    return xml


def _short_names(names: Collection[str], prefix: str) -> dict[str, str]:
    """Map each name to a unique one without `prefix`.

    A name that already equals another's short name gives way. No name becomes `world`, which has a meaning of
    its own.
    """
    short = {
        name: name.removeprefix(prefix)
        for name in names
        if name.startswith(prefix) and name not in (prefix, prefix + WORLD_LINK)
    }
    taken = set(short.values())
    for name in (name for name in names if name not in short):
        short[name] = free_name(name, taken)
        taken.add(short[name])
    return short


def free_name(name: str, taken: Collection[str]) -> str:
    """The name, with `OUTER` before it if it is taken."""
    while name in taken:
        name = OUTER + name
    return name


def move_root(xml: Element, urdf: Urdf, root: str) -> None:
    """Make `root` the root of `urdf`'s XML, by turning round the fixed joints above it. No link moves."""
    elements = {each.get("name"): each for each in xml.findall("joint")}
    for joint in urdf.chain(root):
        element = elements[joint.name]
        element.clear()
        element.attrib = {"name": joint.name, "type": "fixed"}
        SubElement(element, "parent", link=joint.child)
        SubElement(element, "child", link=joint.parent)
        set_origin(element, inverse(joint.T_parent_joint))


def drop_leaves(xml: Element, links: Collection[str]) -> None:
    """Remove links on which nothing hangs, with their joints."""
    for each in list(xml):
        child = each.find("child")
        if each.tag == "link" and each.get("name") in links:
            xml.remove(each)
        if child is not None and child.get("link") in links:
            xml.remove(each)


def with_frame(urdf: Urdf, link: str, parent: str, T_parent_link: Array) -> Urdf:
    """The URDF with a further link, which has no shape and is fixed to `parent`."""
    xml = parse_xml(urdf.text, "the URDF")
    SubElement(xml, "link", name=link)
    joint = SubElement(xml, "joint", name=free_name(f"{link}_joint", urdf.joints), type="fixed")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=link)
    set_origin(joint, T_parent_link)
    return with_xml(urdf, xml)


def on_drive(urdf: Urdf, drive: Drive) -> Urdf:
    """The URDF of a mobile robot: `BASE_JOINTS` (x, y and yaw) are inserted between a new root and the old."""
    links = (ODOM, "base_x_link", "base_y_link", urdf.root)
    if taken := {*links[:3], WORLD_LINK} & set(urdf.collisions) | set(BASE_JOINTS) & set(urdf.joints):
        raise InputError(f"drive: the URDF may have nothing named '{min(taken)}'; its root must be the chassis")
    xml = parse_xml(urdf.text, "the URDF")
    add = ElementTree.SubElement
    for name, parent, child, axis in zip(BASE_JOINTS, links, links[1:], ("1 0 0", "0 1 0", "0 0 1")):
        turns = child == urdf.root
        add(xml, "link", name=parent)
        joint = add(xml, "joint", name=name, type="continuous" if turns else "prismatic")
        add(joint, "parent", link=parent)
        add(joint, "child", link=child)
        add(joint, "axis", xyz=axis)
        speed = drive.turn_rate if turns else max(drive.forward, drive.backward)
        ends = {} if turns else {"lower": str(-drive.reach), "upper": str(drive.reach)}
        add(joint, "limit", {"effort": "0", "velocity": str(speed), **ends})
    ElementTree.indent(xml)
    return with_xml(urdf, xml)
