"""A robot's joint groups: from its SRDF, its robot file, and its drive."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Group, Robot
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.settings.robot_file import GroupEntry


def groups_of(robot: Robot, srdf: Element | None, entries: Mapping[str, GroupEntry]) -> dict[str, Group]:
    """Each has planned joints only. One of the SRDF's that has none is left out."""
    groups = {}
    if robot.drive is not None:
        groups["base"] = Group(BASE_JOINTS, robot.urdf.joints[BASE_JOINTS[-1]].child)
        groups |= {"arm": Group(robot.joint_names[3:], robot.tool)} if len(robot.joint_names) > 3 else {}
    groups |= _from_srdf(robot, srdf) if srdf is not None else {}
    for name, entry in entries.items():
        chain = [each for each in joints_to(robot.urdf, entry.tool) if each not in BASE_JOINTS]
        joints = entry.joints or tuple(each for each in chain if each in robot.joint_names)
        if not joints or set(joints) - set(robot.joint_names) or len(set(joints)) < len(joints):
            raise InputError(f"groups.{name}: needs some of {', '.join(robot.joint_names)}, each once")
        groups[name] = Group(joints, entry.tool)
    return groups


def _from_srdf(robot: Robot, srdf: Element) -> dict[str, Group]:
    elements = {each.get("name", ""): each for each in srdf.findall("group")}
    hands = {each.get("parent_group"): each.get("parent_link", "") for each in srdf.findall("end_effector")}
    groups = {}
    for name in elements:
        links = _links(robot, elements, name, ())
        above = {joint.child: joint.name for joint in robot.urdf.joints.values()}
        joints = tuple(dict.fromkeys(above[each] for each in links if above.get(each) in robot.joint_names))
        if joints:
            groups[name] = Group(joints, _tool(robot, joints, links, hands.get(name, "")))
    return groups


def _links(robot: Robot, elements: Mapping[str, Element], name: str, within: tuple[str, ...]) -> list[str]:
    """A joint stands for its child link."""
    urdf, links = robot.urdf, []
    for member in elements[name] if name in elements and name not in within else ():
        key = member.get("name", "")
        if member.tag == "group":
            links += _links(robot, elements, key, (*within, name))
        elif member.tag == "chain":
            base = len(urdf.chain(member.get("base_link", "")))
            links += [joint.child for joint in urdf.chain(member.get("tip_link", ""))[base:]]
        elif member.tag == "joint" and key in urdf.joints:
            links.append(urdf.joints[key].child)
        elif member.tag == "link" and key in urdf.collisions:
            links.append(key)
    return links


def _tool(robot: Robot, joints: tuple[str, ...], links: list[str], hand: str) -> str:
    """The robot's own if the group ends there; else where its end effector is, or its outermost link."""
    if set(joints_to(robot.urdf, robot.tool)[-1:]) & set(joints):
        return robot.tool
    return hand if hand in robot.urdf.collisions else max(links, key=lambda link: len(robot.urdf.chain(link)))
