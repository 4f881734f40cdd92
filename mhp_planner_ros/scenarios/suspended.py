"""Hang a scenario's `suspended` load on its robot."""

import math
from dataclasses import replace

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.schema import validate
from mhp_planner_ros.geometry.poses import inverse, transform
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import Suspended
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.settings.scenario_file import ObstacleEntry, SuspendedEntry


def with_load(robot: Robot, entry: SuspendedEntry) -> Robot:
    """The robot with a load on a rope. Raises an InputError if the entry does not fit the robot.

    The rope of a hoist that moves the tool ends at the tool. Any other begins there.
    """
    sizes = entry.model_dump(include={"shape", "radius", "length", "size", "mass"}, exclude_unset=True)
    load = _round(validate(ObstacleEntry, sizes, "").solid())
    settings = (entry.max_angle, entry.settled, entry.damping)
    if not isinstance(entry.rope, str):
        return replace(robot, suspended=Suspended(robot.tool, np.eye(4), 0, 0.0, entry.rope, load, *settings))
    if entry.rope not in robot.joint_names or (hoist := robot.urdf.joints[entry.rope]).kind != "prismatic":
        sliding = [name for name in robot.joint_names if robot.urdf.joints[name].kind == "prismatic"]
        raise InputError(
            f"rope: '{entry.rope}' is no planned prismatic joint; there are {', '.join(sliding) or 'none'}"
        )
    joint = robot.joint_names.index(entry.rope)
    link = robot.tool
    T_link_pivot = np.eye(4)
    gain = 1.0
    length = 0.0
    if entry.rope in (chain := joints_to(robot.urdf, robot.tool)):
        q = np.clip(0.0, robot.lower, robot.upper)
        q[joint] = 0.0
        link = hoist.parent
        T_world_joint = robot.pose(q, link) @ hoist.T_parent_joint
        tool = robot.pose(q)[:3, 3]
        gain = -float((T_world_joint[:3, :3] @ hoist.axis)[2])
        length = float(T_world_joint[2, 3] - tool[2])
        if abs(gain) < 0.999 or chain[-1] != entry.rope:
            raise InputError(f"rope: {entry.rope} must be vertical, and the last joint before the tool")
        T_link_pivot = inverse(robot.pose(q, link)) @ transform(np.add(tool, (0, 0, length)))
    if min(length + gain * hoist.lower, length + gain * hoist.upper) < 0:
        raise InputError(f"rope: the range of {entry.rope} would take the load above where its rope hangs")
    return replace(robot, suspended=Suspended(link, T_link_pivot, joint, gain, length, load, *settings))


def _round(shape: Shape) -> Shape:
    """The load's shape, with a box replaced by the cylinder that it sweeps, since it may spin on its rope."""
    if shape.core != Core.BOX:
        return shape
    swept = Shape.cylinder(math.hypot(*shape.half[:2]) + shape.radius, 2 * (shape.half[2] + shape.radius))
    return swept.weighing(shape.mass)
