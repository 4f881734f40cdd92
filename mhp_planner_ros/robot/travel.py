"""Shapes that hold a link wherever the joints that are not planned may put it, such as a gripper's fingers."""

import math
from itertools import product

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import inverse, rotation_matrices, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.tree import leader, locked_value
from mhp_planner_ros.robot.urdf import Joint

_POSES = 4096  # of one link, at most
_STEPS = 257  # through one joint's range, at most
_CORNERS = np.array(list(product((-1, 1), repeat=3)))


def carrying_joints(robot: Robot) -> tuple[str, ...]:
    """The independent joints that are not planned, but move a planned joint or a tool: a lift, for example."""
    urdf = robot.urdf
    links = [urdf.joints[name].child for name in robot.joint_names]
    links += [robot.tool, *(group.tool for group in robot.groups.values())]
    above = {joint.name: joint for link in links for joint in urdf.chain(link) if joint.kind != "fixed"}
    leaders = dict.fromkeys(leader(urdf, joint).joint for joint in above.values())
    return tuple(name for name in leaders if name not in robot.joint_names)


def loose_joints(robot: Robot, link: str) -> list[Joint]:
    """The joints from the last planned or carrying one to `link`, if any of them can move; else none."""
    known = {*robot.joint_names, *carrying_joints(robot)}
    joints: list[Joint] = []
    for joint in robot.urdf.chain(link):
        if joint.kind != "fixed" and leader(robot.urdf, joint).joint in known:
            joints = []
        elif joints or joint.kind != "fixed":
            joints.append(joint)
    return joints


def over_travel(robot: Robot, part: Part) -> Part:
    """A rounded box, in the link's frame as it is locked, that holds `part` at any values of its loose joints.

    The box bounds the corners of the shape's core on a grid of those values, and is grown by the most that a
    corner can stray between the grid's nodes.
    """
    joints = loose_joints(robot, part.link)
    urdf = robot.urdf
    shape = part.shape
    if not joints:
        return part
    moving = {joint.name: leader(urdf, joint) for joint in joints if joint.kind != "fixed"}
    names = list(dict.fromkeys(each.joint for each in moving.values()))
    steps = min(max(int(_POSES ** (1 / len(names))), 2), _STEPS)
    ranges = [np.linspace(*_range(robot, name), steps) for name in names]
    locked = [locked_value(urdf.joints[name], robot.locked) for name in names]
    values = np.array([locked, *product(*ranges)])
    T = np.tile(shape.pose, (len(values), 1, 1))
    stray = 0.0
    corners = np.column_stack([_CORNERS * shape.half, np.ones(len(_CORNERS))]).T
    lever = float(np.linalg.norm(shape.position)) + math.hypot(*shape.half)
    turns = any(urdf.joints[name].kind != "prismatic" for name in moving)
    for joint in reversed(joints):
        if joint.name in moving:
            name, multiplier, offset = moving[joint.name]
            column = names.index(name)
            slides = joint.kind == "prismatic"
            own = multiplier * values[:, column] + offset
            T = _motions(joint, own) @ T
            half_step = abs(multiplier) * np.ptp(ranges[column]) / (steps - 1) / 2
            stray += half_step * (1.0 if slides else lever) * turns  # slides alone are farthest at their ends
            lever += slides * np.abs(own).max()
        T = joint.T_parent_joint @ T
        lever += float(np.linalg.norm(joint.T_parent_joint[:3, 3]))
    points = (inverse(T[0]) @ T @ corners)[:, :3]
    low = points.min(axis=(0, 2))
    high = points.max(axis=(0, 2))
    box = Shape.box(high - low, radius=shape.radius + float(stray))
    return part._replace(shape=box.moved(shape.pose @ transform((low + high) / 2)), exact=shape)


def _range(robot: Robot, name: str) -> tuple[float, float]:
    """The range of an independent joint, cut to one turn if it and all that mimic it repeat after one."""
    joint = robot.urdf.joints[name]
    geared = [(each, leader(robot.urdf, each)) for each in robot.urdf.joints.values() if each.kind != "fixed"]
    repeats = all(
        each.kind != "prismatic" and by.multiplier % 1 == 0 for each, by in geared if by.joint == name
    )
    return joint.lower, min(joint.upper, joint.lower + math.tau) if repeats else joint.upper


def _motions(joint: Joint, values: Array) -> Array:
    """The transform across a joint at each of its `values`, shape (values, 4, 4)."""
    T = np.tile(np.eye(4), (len(values), 1, 1))
    if joint.kind == "prismatic":
        T[:, :3, 3] = np.outer(values, joint.axis)
    else:
        T[:, :3, :3] = rotation_matrices(np.outer(values, joint.axis))
    return T
