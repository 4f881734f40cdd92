"""Joints that are not planned, such as a gripper's, at their measured values."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import carrying_joints, loose_joints, over_travel
from mhp_planner_ros.robot.tree import leader
from mhp_planner_ros.robot.urdf import Joint

_MOVED = {"prismatic": 2e-4, "revolute": 2e-3, "continuous": 2e-3}  # metres and radians
_BEYOND = 0.1  # the share of a range past its ends, from which a value is in another unit


def finger_joints(robot: Robot) -> tuple[str, ...]:
    """The independent joints that are not planned: fingers, a door, a lift. A drive's wheels are none."""
    joints = robot.urdf.joints
    names = (name for name, joint in joints.items() if joint.kind != "fixed" and not joint.mimic)
    wheels = {name for name, joint in joints.items() if robot.base.is_wheel(joint)}
    ignored = {*robot.joint_names, *wheels.difference(carrying_joints(robot))}
    return tuple(name for name in names if name not in ignored)


def unstated_joints(robot: Robot) -> list[str]:
    """The `finger_joints` that may be anywhere until they are measured, since they are not `locked`."""
    return [name for name in finger_joints(robot) if name not in robot.locked]


def believed(robot: Robot, name: str, value: float) -> float:
    """A joint's measured value if it is plausible, or NaN if it is well outside the joint's range."""
    joint = robot.urdf.joints[name]
    slack = _BEYOND * (joint.upper - joint.lower) + _MOVED[joint.kind]
    return value if joint.lower - slack <= value <= joint.upper + slack else math.nan


def differ(joint: Joint, before: float, now: float) -> bool:
    """Whether two known values of a joint are farther apart than its encoder's noise."""
    return abs(now - before) > _MOVED[joint.kind]


def have_moved(robot: Robot, before: Mapping[str, float], now: Mapping[str, float]) -> bool:
    """Whether unplanned joints have changed by more than noise, or have become known or unknown."""
    if before.keys() != now.keys():
        if unknown := set(now) - set(names := finger_joints(robot)):
            raise InputError(
                f"'{min(unknown)}' is no joint that is left unplanned; there are {', '.join(names) or 'none'}"
            )
        return True
    return any(
        math.isnan(value) != math.isnan(before[name]) or differ(robot.urdf.joints[name], before[name], value)
        for name, value in now.items()
    )


def with_fingers(robot: Robot, values: Mapping[str, float]) -> Robot:
    """The robot with its unplanned joints locked at `values`.

    The links that a joint with a NaN value moves get shapes that cover all its travel.

    A joint that carries the arm stays where it was instead, and the arm waits until it is known again.
    """
    if not values:
        return robot
    known = {name: value for name, value in values.items() if not math.isnan(value)}
    moved = replace(robot, locked={**robot.locked, **known})
    parts = []
    for part in robot.parts:
        leaders = {
            leader(robot.urdf, each).joint for each in loose_joints(robot, part.link) if each.kind != "fixed"
        }
        is_unsure = leaders & set(values) - set(known) or (part.exact and leaders - set(known))
        bare = part._replace(shape=part.exact, exact=None) if part.exact else part
        parts.append(over_travel(moved, bare) if is_unsure else bare)
    return replace(moved, parts=tuple(parts))
