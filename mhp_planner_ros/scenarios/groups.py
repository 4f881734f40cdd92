"""A robot's joint groups: from its SRDF, its robot file, and its drive."""

from collections.abc import Mapping

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Group, Robot
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.robot.urdf.srdf import Srdf
from mhp_planner_ros.settings.robot_file import GroupEntry


def groups_of(robot: Robot, srdf: Srdf, entries: Mapping[str, GroupEntry]) -> dict[str, Group]:
    """The robot's joint groups by name, from its drive, its SRDF and its robot file's `entries`.

    Each has planned joints only. An SRDF group that has none is left out.
    """
    groups = {}
    if robot.drive is not None:
        groups["base"] = Group(BASE_JOINTS, robot.urdf.joints[BASE_JOINTS[-1]].child)
        groups |= {"arm": Group(robot.joint_names[3:], robot.tool)} if len(robot.joint_names) > 3 else {}
    groups |= _from_srdf(robot, srdf)
    for name, entry in entries.items():
        chain = [each for each in joints_to(robot.urdf, entry.tool) if each not in BASE_JOINTS]
        joints = entry.joints or tuple(each for each in chain if each in robot.joint_names)
        if not joints or set(joints) - set(robot.joint_names) or len(set(joints)) < len(joints):
            raise InputError(f"groups.{name}: needs some of {', '.join(robot.joint_names)}, each once")
        groups[name] = Group(joints, entry.tool)
    return groups


def _from_srdf(robot: Robot, srdf: Srdf) -> dict[str, Group]:
    planned = {robot.urdf.joints[name].child: name for name in robot.joint_names}
    groups = {}
    for name, links in srdf.groups.items():
        if joints := tuple(planned[link] for link in links if link in planned):
            groups[name] = Group(joints, _tool(robot, joints, links, srdf.end_effectors.get(name, "")))
    return groups


def _tool(robot: Robot, joints: tuple[str, ...], links: tuple[str, ...], hand: str) -> str:
    """An SRDF group's tool: the robot's own if the group ends there.

    Otherwise it is the link of the group's end effector, or its outermost link.
    """
    if set(joints_to(robot.urdf, robot.tool)[-1:]) & set(joints):
        return robot.tool
    return hand or max(links, key=lambda link: len(robot.urdf.chain(link)))
