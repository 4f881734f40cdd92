"""Fold fixed links into their parents, for a robot that has more links than PyBullet can report on."""

from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.robot.rewriting import set_origin, with_xml
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf.values import read_origin

MOST_LINKS = 128  # in one of PyBullet's bodies


def with_few_links(robot: Robot) -> tuple[Robot, dict[str, str]]:
    """The same shapes on at most `MOST_LINKS`; and for each link, the one that now has its shapes.

    Bare frames go first, and then links that stand, so that contacts keep their names as far as they can.
    """
    urdf = robot.urdf
    hosts = {link: link for link in urdf.collisions}
    if len(hosts) <= MOST_LINKS:
        return robot, hosts
    solid = {part.link for part in robot.parts} | {link for link, shapes in urdf.collisions.items() if shapes}
    fixed = [joint.child for joint in reversed(urdf.joints.values()) if joint.kind == "fixed"]
    fixed.sort(key=lambda link: (link in solid, robot.tree.links[link].body > 0))
    merged = set(fixed[: len(hosts) - MOST_LINKS])
    for joint in urdf.joints.values():
        if joint.child in merged:
            hosts[joint.child] = hosts[joint.parent]
    T_host = {link: inverse(urdf.zero_poses[host]) @ urdf.zero_poses[link] for link, host in hosts.items()}

    xml = ElementTree.fromstring(urdf.text)
    _merge(xml, hosts, T_host)
    parts = (
        part._replace(link=hosts[part.link], shape=part.shape.moved(T_host[part.link])) for part in robot.parts
    )
    disabled = frozenset(frozenset(hosts[link] for link in pair) for pair in robot.disabled)
    few = replace(robot, urdf=with_xml(urdf, xml), tool=hosts[robot.tool], parts=tuple(parts), pairs=())
    return replace(few, disabled=disabled), hosts


def _merge(xml: Element, hosts: dict[str, str], T_host: dict[str, Array]) -> None:
    links = {link.attrib["name"]: link for link in xml.findall("link")}
    for name, link in links.items():
        if hosts[name] != name:
            xml.remove(link)
            for shape in (*link.findall("visual"), *link.findall("collision")):
                set_origin(shape, T_host[name] @ read_origin(shape))
                links[hosts[name]].append(shape)
    for joint in xml.findall("joint"):
        parent, child = (joint.findall(tag)[0].attrib for tag in ("parent", "child"))
        if hosts[child["link"]] != child["link"]:
            xml.remove(joint)
        else:
            set_origin(joint, T_host[parent["link"]] @ read_origin(joint))
            parent["link"] = hosts[parent["link"]]
