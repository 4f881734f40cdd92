"""The text that a driver publishes on /robot_description, and an SRDF."""

import re
from functools import cache
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros import load_robot

bundled = cache(load_robot)
BALL = '<sphere radius="0.03"/>'

GANTRY_SRDF = """<robot name="gantry">
  <virtual_joint name="mount" type="fixed" parent_frame="world" child_link="floor"/>
  <group name="arm"><chain base_link="cart" tip_link="tool0"/></group>
  <group name="all"><joint name="mount"/><joint name="rail"/><group name="arm"/></group>
  <group name="hand"><link name="hand"/></group>
  <end_effector name="hand" group="hand" parent_link="tool0" parent_group="arm"/>
  <passive_joint name="wave"/>
  <disable_default_collisions link="flag"/>
  <enable_collisions link1="flag" link2="hand"/>
  <disable_collisions link1="boom" link2="table"/>
</robot>"""


def link(name, parent, geometry="", xyz="0 0 0", kind="fixed", more="", at="0 0 0"):
    solid = geometry and f'<collision><origin xyz="{at}"/><geometry>{geometry}</geometry></collision>'
    return (
        f'<link name="{name}">{solid}</link><joint name="{name}_joint" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{name}"/><origin xyz="{xyz}"/>{more}</joint>'
    )


def moves(axis, upper, mimic=""):
    return f'<axis xyz="{axis}"/><limit lower="0" upper="{upper}" velocity="1" effort="1"/>{mimic}'


def arm(model="ur5e", prefix="", xyz="0 0 0", rpy="0 0 0"):
    """The elements of a calibrated arm as a driver publishes them, with meshes that are nowhere."""
    xml, rng = ElementTree.fromstring(bundled(model).urdf.text), np.random.default_rng(0)
    for each in xml.findall("link"):
        if len(each):
            stem = re.sub("_link.*|_", "", each.get("name"))
            mesh = f'<geometry><mesh filename="package://absent/meshes/{stem}.stl"/></geometry>'
            each[:] = [ElementTree.fromstring(f"<{tag}>{mesh}</{tag}>") for tag in ("visual", "collision")]
    for joint in xml.findall("joint[@type='revolute']"):
        origin, upper = joint.find("origin"), float(joint.find("limit").get("upper")) - 0.15
        for key, most in (("xyz", 0.001), ("rpy", 0.005)):
            values = np.array(origin.get(key, "0 0 0").split(), float) + rng.uniform(-most, most, 3)
            origin.set(key, " ".join(map(str, values)))
        ElementTree.SubElement(
            joint, "safety_controller", soft_lower_limit=f"{-upper}", soft_upper_limit=f"{upper}"
        )
    text = "".join(ElementTree.tostring(each, encoding="unicode") for each in xml if each.tag != "material")
    return re.sub(r'(<(link|joint) name="|link=")', rf"\1{prefix}", text) + (
        f'<joint name="{prefix}base_joint" type="fixed"><parent link="world"/><child link="{prefix}base_link"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/></joint>'
        f'<ros2_control name="{prefix}ur" type="system"><joint name="{prefix}elbow_joint"/></ros2_control>'
    )


def described(*elements):
    return f'<?xml version="1.0"?><robot name="ur5"><link name="world"/>{"".join(elements)}</robot>'
