"""Build a `Robot` from nothing but the text that a driver publishes on /robot_description."""

import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpWarning
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.audit import empty_ranges
from mhp_planner_ros.robot.rewriting import drop_leaves, move_root, with_visual_shapes, with_xml, without_prefix
from mhp_planner_ros.robot.robot import Robot, tightened
from mhp_planner_ros.robot.travel import over_travel
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.robot.urdf import WORLD_LINK, Joint, Mesh, Urdf, parse_urdf, parse_xml
from mhp_planner_ros.robot.urdf.model import is_same_shape
from mhp_planner_ros.safety.self_collision import with_pairs
from mhp_planner_ros.scenarios.driver.mount import check_mount
from mhp_planner_ros.scenarios.link_parts import collision_parts
from mhp_planner_ros.scenarios.robots import read_robot, trunk

_SOURCE = "the robot description"
_REMEDY = "write a robot file (`mhp fit` starts one) and give it as `robot`"

#: The bundled robots that may stand in for a real arm.
_MODELS = ("ur5e", "ur10e", "ur3e", "ur16e", "ur20", "ur10")

#: How far a joint's origin may be from the model's, in metres and radians. Calibration moves one by about 1 mm
#: and 0.007 rad, and the nearest other model, the UR3 beside the UR3e, is 19 mm away.
_SHIFT = 0.005
_TURN = 0.02

#: What the official description calls the mesh of each link, which a model's capsules enclose.
_OWN_MESHES = {
    "base_link_inertia": "base",
    "shoulder_link": "shoulder",
    "upper_arm_link": "upperarm",
    "forearm_link": "forearm",
    "wrist_1_link": "wrist1",
    "wrist_2_link": "wrist2",
    "wrist_3_link": "wrist3",
}


def robot_from_description(text: str, T_world_base: Array | None = None, prefix: str = "") -> Robot:
    """The arm that an expanded URDF describes, with all that is fixed to it or around it.

    An arm with the kinematics of a bundled model gets that model's capsules, and needs none of its own meshes.
    Every other collision mesh is fitted. Names lose the prefix, and the result depends on nothing but the
    arguments and the meshes.

    Args:
        T_world_base: The 4 by 4 pose of the arm's `base_link`, which becomes the robot's root. An arm with no
            such link has its first one after `world` there. None leaves it where the description puts it.
            A description that has a `world` must agree with it.
        prefix: The driver's `tf_prefix`. It is found from the names unless there are several arms.
    """
    description = parse_urdf(text, _SOURCE)
    try:
        robot = _build(description, prefix)
        if T_world_base is not None and WORLD_LINK in description.collisions:
            check_mount(robot.urdf.root, T_world_base, robot.T_world_root)
    except InputError as error:
        raise InputError(f"{_SOURCE}: {error}") from None
    for warning in robot.warnings:
        warnings.warn(warning, MhpWarning, stacklevel=2)
    return robot if T_world_base is None else robot.placed(T_world_base)


def _build(description: Urdf, prefix: str) -> Robot:
    tool, prefix = _tool_and_prefix(description, prefix)
    base = _base(description, tool, prefix)
    description = with_visual_shapes(description)
    xml = parse_xml(description.text, _SOURCE)
    xml[:] = [each for each in xml if each.tag in ("link", "joint", "material")]
    move_root(xml, description, base)
    on_root = [joint for joint in description.joints.values() if joint.parent == description.root]
    if description.root == WORLD_LINK != base and len(on_root) == 1 and not description.collisions[WORLD_LINK]:
        drop_leaves(xml, [WORLD_LINK])
    # Its folder is not the working one, which differs from node to node.
    urdf = replace(without_prefix(with_xml(description, xml), prefix), folder=Path("/"))
    tool = urdf.frames[tool]
    robot = Robot(urdf, joints_to(urdf, tool), tool)
    model = next((model for model in map(_model, _MODELS) if _is_model(robot, model)), None)
    robot = _as_other(robot) if model is None else _as_model(robot, model)
    if (robot.lower == robot.upper).all():
        raise InputError(empty_ranges(robot))
    return replace(
        robot,
        T_world_root=description.pose_in_world(base),
        warnings=tuple(filter(None, [empty_ranges(robot)])),
    )


def _tool_and_prefix(urdf: Urdf, prefix: str) -> tuple[str, str]:
    """The tool's link, and the prefix that it shares with all the joints that move it."""
    if prefix and not any(name.startswith(prefix) for name in urdf.joints):
        raise InputError(f"none of its joints begins with the prefix '{prefix}'")

    def carries(tool: str, start: str) -> bool:
        return all(name.startswith(start) for name in (tool, *joints_to(urdf, tool)))

    tools = [link for link in urdf.collisions if re.fullmatch(f"{re.escape(prefix)}.*tool0", link)]
    tools = [link for link in tools if joints_to(urdf, link)]
    tools = [link for link in tools if link == f"{prefix}tool0"] or tools
    tools = [link for link in tools if carries(link, link.removesuffix("tool0"))] or tools
    if len(tools) > 1:
        raise InputError(f"the tool may be any of {', '.join(tools)}; {_REMEDY}, with `tool`")
    tool = tools[0] if tools else _last_link(urdf)
    found = [start for start in (prefix, tool.removesuffix("tool0") if tools else "") if carries(tool, start)]
    return tool, max(found, key=len, default="")


def _last_link(urdf: Urdf) -> str:
    """The one link that ends the arm before its fingers. A bare frame is preferred to a solid."""
    links = trunk(urdf)
    joints = max(len(joints_to(urdf, link)) for link in links)
    if not any(joint.kind != "fixed" for joint in urdf.joints.values()):
        raise InputError("it has no joint that moves")
    if max(len(joints_to(urdf, link)) for link in urdf.collisions) > 2 * joints:
        raise InputError(f"it branches into several arms and has no tool0; {_REMEDY}, with `tool`")
    parents = {joint.parent for joint in urdf.joints.values() if joint.child in links}
    ends = [link for link in links if len(joints_to(urdf, link)) == joints and link not in parents]
    ends = [link for link in ends if not urdf.collisions[link]] or ends
    if len(ends) > 1:
        raise InputError(f"the tool may be any of {', '.join(ends)}; {_REMEDY}, with `tool`")
    return ends[0]


def _base(urdf: Urdf, tool: str, prefix: str) -> str:
    """Among the links that carry the arm and do not move, `base_link`, or the first that is the arm's own."""
    still = [joint.parent for joint in urdf.chain(tool) if not joints_to(urdf, joint.parent)]
    own = [link for link in still if link.startswith(prefix) and link != WORLD_LINK]
    return f"{prefix}base_link" if f"{prefix}base_link" in still else (own or still)[0]


@cache
def _model(name: str) -> Robot:
    return read_robot(share_folder() / "config" / "robots" / f"{name}.yaml", Path())


def _is_model(robot: Robot, model: Robot) -> bool:
    def matches(ours: Joint, theirs: Joint) -> bool:
        shift, turn = distance_and_angle(ours.T_parent_joint, theirs.T_parent_joint)
        return bool(
            (ours.parent, ours.child) == (theirs.parent, theirs.child)
            and theirs.kind != "prismatic"
            and np.allclose(ours.axis, theirs.axis, atol=1e-3)
            and shift < _SHIFT
            and turn < _TURN
        )

    return robot.joint_names == model.joint_names and all(
        matches(model.urdf.joints[name], robot.urdf.joints[name]) for name in model.joint_names
    )


def _as_other(robot: Robot) -> Robot:
    robot = _with_parts(robot)
    if not any(robot.tree.links[part.link].body for part in robot.parts):
        raise InputError(f"no moving link has a <collision> shape; {_REMEDY}, with `capsules`")
    return with_pairs(robot)


def _as_model(robot: Robot, model: Robot) -> Robot:
    """`robot` with the model's shapes in place of the arm's own, and no limit wider than the model's."""
    xml = parse_xml(robot.urdf.text, _SOURCE)
    links = [link for link in xml.findall("link") if link.get("name") in _OWN_MESHES]
    for link in links:
        name = link.get("name", "")
        pairs = zip(link.findall("collision"), robot.urdf.collisions[name])
        kept = [element for element, shape in pairs if not _is_own(model, name, shape)]
        link[:] = link.findall("inertial") * (name in robot.urdf.inertias) + kept
    further = _with_parts(replace(robot, urdf=with_xml(robot.urdf, xml))).parts

    drawn = parse_xml(model.urdf.text, "the model")
    for link in links:
        ours = drawn.findall(f"link[@name='{link.get('name')}']/*")
        link.extend([each for each in ours if each.tag != "inertial" or link.find("inertial") is None])
    named = {each.get("name") for each in xml.findall("material")}
    xml[:0] = [each for each in drawn.findall("material") if each.get("name") not in named]
    urdf = with_xml(robot.urdf, xml)
    limited = {name: tightened(urdf.joints[name], model.urdf.joints[name]) for name in model.joint_names}
    robot = replace(robot, urdf=replace(urdf, joints=urdf.joints | limited), parts=model.parts)

    checked = {frozenset(model.parts[index].link for index in pair[:2]) for pair in model.pairs}
    return with_pairs(replace(robot, parts=(*model.parts, *further)), checked, among=range(len(model.parts)))


def _is_own(model: Robot, link: str, shape: Shape | Mesh) -> bool:
    """Whether a shape is the bare link: the official mesh, or one of the model's own cylinders."""
    if isinstance(shape, Mesh):
        stem = PurePosixPath(shape.filename).stem.lower().replace("_", "")
        return stem == _OWN_MESHES[link] and np.allclose(shape.scale, 1)
    return any(is_same_shape(own, shape) for own in model.urdf.collisions[link])


def _with_parts(robot: Robot) -> Robot:
    """The robot with its URDF's shapes as its collision parts.

    Parts that ride on the arm and have joints of their own cover their travel.
    """
    for link, shapes in robot.urdf.collisions.items():
        for mesh in (each for each in shapes if isinstance(each, Mesh)):
            if robot.urdf.locate(mesh.filename) is None:
                raise InputError(
                    f"the link '{link}' cannot be kept clear, since its mesh {mesh.filename} is not on this "
                    f"machine; source the workspace that has it, or {_REMEDY}"
                )
    parts = collision_parts(robot, {})
    return replace(
        robot, parts=tuple(over_travel(robot, p) if robot.tree.links[p.link].body else p for p in parts)
    )
