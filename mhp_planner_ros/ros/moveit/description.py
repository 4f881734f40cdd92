"""The robot as `move_group`'s parameters describe it, for the clients that read their groups from there."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.robot.rewriting import free_name, renamed
from mhp_planner_ros.robot.robot import Group, Robot

_ALL_JOINTS = "manipulator"  # the name of a group, unless the robot has one of all its planned joints


class Description(NamedTuple):
    """A URDF and its SRDF, by the names of their parameters."""

    robot_description: str = ""
    robot_description_semantic: str = ""


def description_of(robot: Robot, prefix: str) -> Description:
    """Describe a robot by the names that its driver uses. The SRDF has only the groups and the named poses."""
    urdf = robot.urdf
    links = {link: link if link == WORLD else prefix + link for link in urdf.collisions}
    links |= {link: frame for frame, link in urdf.frames.items() if link in links}
    joints = {joint: prefix + joint for joint in urdf.joints}
    groups = dict(robot.groups)
    whole = (name for name, group in groups.items() if group == (robot.joint_names, robot.tool))
    all_joints = next(whole, free_name(_ALL_JOINTS, groups))
    groups[all_joints] = Group(robot.joint_names, robot.tool)

    srdf = Element("robot", name=urdf.name)
    for name, group in groups.items():
        element = SubElement(srdf, "group", name=name)
        SubElement(element, "link", name=links[urdf.root])
        for joint in group.joints:
            SubElement(element, "joint", name=joints[joint])
        SubElement(element, "link", name=links[group.tool])
    for name, states in robot.poses.items():
        for state in states:
            group_name = state.group or all_joints
            element = SubElement(srdf, "group_state", name=name, group=group_name)
            for joint, value in zip(groups[group_name].joints, state.values):
                SubElement(element, "joint", name=joints[joint], value=str(value))
    texts = (tostring(xml, encoding="unicode") for xml in (renamed(urdf, links, joints), srdf))
    return Description(*map(as_unicode, texts))
