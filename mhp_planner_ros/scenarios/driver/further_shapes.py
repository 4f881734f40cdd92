"""Give a robot what only its driver's description has: a gripper, a camera, a pedestal."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.audit import check_pair_count
from mhp_planner_ros.robot.fingers import finger_joints
from mhp_planner_ros.robot.rewriting import free_name, set_origin, with_visual_shapes, with_xml
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.travel import loose_joints, over_travel
from mhp_planner_ros.robot.urdf import WORLD_LINK, Mesh, Urdf, parse_xml
from mhp_planner_ros.robot.urdf.model import is_same_shape
from mhp_planner_ros.safety.self_collision import with_further_pairs
from mhp_planner_ros.scenarios.driver.matching import Match
from mhp_planner_ros.scenarios.driver.own_meshes import sticks_out
from mhp_planner_ros.scenarios.link_parts import link_parts


def with_further_shapes(robot: Robot, theirs: Urdf, match: Match) -> Robot:
    """The robot with the links and the shapes that it lacks.

    Its own parts and pairs stay as they are. New ones that hang on joints of their own cover all their travel.
    """
    ours = robot.urdf
    xml = parse_xml(ours.text, "the URDF")
    links = {link.attrib["name"]: link for link in xml.findall("link")}
    settled = {part.link for part in robot.parts} | {name for name in links if links[name].findall("visual")}
    theirs = with_visual_shapes(theirs, but={name for name, link in match.links.items() if link in settled})

    their_xml = parse_xml(theirs.text, "it")
    further = [
        link for link in their_xml.findall("link") if _is_further(link.attrib["name"], ours, theirs, match)
    ]
    for link in their_xml.findall("link"):
        name = link.attrib["name"]
        if (own := match.links.get(name, name)) in links:
            is_new = _are_new(theirs.collisions[name], robot, own)
            links[own].extend([each for each, new in zip(link.findall("collision"), is_new) if new])
    xml.extend([*further, *_joints_to(further, their_xml, ours, theirs, match)])

    urdf = with_xml(ours, xml)
    urdf = replace(
        urdf,
        joints=urdf.joints | ours.joints,  # which are calibrated
        inertias={**urdf.inertias, **ours.inertias},
        visual_only=ours.visual_only | (theirs.visual_only & urdf.collisions.keys()),
    )
    return _with_new_parts(replace(robot, urdf=urdf), ours)


def _is_further(link: str, ours: Urdf, theirs: Urdf, match: Match) -> bool:
    if link == WORLD_LINK:
        return link not in ours.collisions and bool(theirs.collisions[link])
    return link not in match.links and link not in ours.collisions


def _are_new(theirs: list[Shape | Mesh], robot: Robot, link: str) -> list[bool]:
    """For each of the driver's shapes of a link, whether the robot lacks it.

    Where we model the link otherwise, the driver's first mesh is taken to be the link itself.

    A mesh that is the link, by that or by its name, is new all the same if it sticks out of the robot.
    """
    ours = robot.urdf.collisions[link]
    is_new = [not any(is_same_shape(shape, own) for own in ours) for shape in theirs]
    is_modelled_otherwise = any(not any(is_same_shape(shape, own) for shape in theirs) for own in ours)
    meshes = [index for index, shape in enumerate(theirs) if is_new[index] and isinstance(shape, Mesh)]
    if is_modelled_otherwise and meshes:
        is_new[meshes[0]] = False
    return [
        new or (isinstance(shape, Mesh) and sticks_out(shape, robot, link))
        for shape, new in zip(theirs, is_new)
    ]


def _joints_to(
    further: list[Element], their_xml: Element, ours: Urdf, theirs: Urdf, match: Match
) -> Iterator[Element]:
    """A joint for each further link, which puts it where the description has it.

    What carries the arm there, and what stands in its `world`, is fixed to the arm's base here.
    """
    names = [link.attrib["name"] for link in further]
    elements = {joint.get("name"): joint for joint in their_xml.findall("joint")}
    under_arm = {joint.parent for joint in theirs.chain(match.their_base)} | {match.their_base}
    taken = set(ours.joints)
    for name in names:
        if name in under_arm:
            element = Element("joint", name=f"{name}_mount", type="fixed")
            their_parent = None
        else:
            element = elements[theirs.joint_above[name].name]
            element[:] = [each for each in element if each.tag not in ("parent", "child")]
            their_parent = theirs.joint_above[name].parent
        if their_parent in names:
            parent = their_parent
        else:
            parent = match.links.get(their_parent or "", match.our_base)
            T_ours_base = ours.zero_poses[match.our_base]
            T_ours_link = T_ours_base @ inverse(theirs.zero_poses[match.their_base]) @ theirs.zero_poses[name]
            set_origin(element, inverse(ours.zero_poses[parent]) @ T_ours_link)
        element.set("name", free_name(element.attrib["name"], taken))
        taken.add(element.attrib["name"])
        SubElement(element, "parent", link=parent)
        SubElement(element, "child", link=name)
        yield element


def _with_new_parts(robot: Robot, before: Urdf) -> Robot:
    """The robot with parts and pairs added for the shapes that its URDF has and the URDF `before` lacks."""
    new = {
        link: shapes[len(before.collisions.get(link, ())) :] for link, shapes in robot.urdf.collisions.items()
    }
    if not any(new.values()):
        return robot
    only_new = replace(robot, urdf=replace(robot.urdf, collisions=new))
    parts: list[Part] = []
    notes = []
    for link in new:
        try:
            parts += [_anywhere(robot, part) for part in link_parts(only_new, link)]
        except InputError as error:
            stand_in = _stand_in(robot, link, error)
            notes.append(f"the link '{link}' is kept clear only by the capsules of {stand_in}")
    larger = replace(robot, parts=(*robot.parts, *parts), warnings=(*robot.warnings, *notes))
    check_pair_count(larger)
    return with_further_pairs(larger, settled=len(robot.parts))


def _anywhere(robot: Robot, part: Part) -> Part:
    """The part, grown to cover all the travel of its unplanned joints. A drive's wheels stay as they are."""
    loose = {joint.name for joint in loose_joints(robot, part.link) if joint.kind != "fixed"}
    is_wheel = robot.drive is not None and not loose & set(finger_joints(robot))
    return part if is_wheel else over_travel(robot, part)


def _stand_in(robot: Robot, link: str, error: InputError) -> str:
    """The bare link whose `capsules` the user has given for a link that cannot be read; or an InputError."""
    links = robot.tree.links
    for part in robot.parts:
        if links[part.link].body == links[link].body and not robot.urdf.collisions[part.link]:
            return part.link
    raise InputError(
        f"the link '{link}' cannot be kept clear: {error}; source the workspace that has its mesh, or give "
        "`capsules` for it to a link with no shapes that it is fixed to, such as tool0"
    )
