"""Cells whose robot is more than one fixed arm: two arms, a cart, or an arm with a load on a rope."""

from pathlib import Path
from typing import Any

import numpy as np

from mhp_planner_ros import load_robot
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scenarios.suspended import with_load
from mhp_planner_ros.settings.scenario_file import SuspendedEntry

Keys = dict[str, Any]
KINDS = ("two arms", "cart", "arm on a cart", "crane")
_REACH = 2.5  # metres that a cart may go from the middle of its cell


def kind_of(seed: int) -> str:
    """That of every fifth cell, in turn; and nothing for the others, or for the first twelve."""
    return KINDS[seed // 5 % len(KINDS)] if seed % 5 == 2 and seed >= 12 else ""


def draw_body(kind: str, rng: np.random.Generator) -> tuple[Keys, Robot]:
    """The scenario's keys that give the robot."""
    if kind == "two arms":
        return {"robot": "two_arms", "base": {}}, load_robot("two_arms")
    if kind == "crane":
        load = {"shape": "sphere", "radius": rounded(rng.uniform(0.03, 0.07), 3), "rope": "hoist"}
        robot = with_load(load_robot("crane"), SuspendedEntry.model_validate(load))
        return {"robot": "crane", "base": {}, "suspended": load}, robot
    drive: Keys = {"kind": str(rng.choice(["differential", "omni", "car"])), "reach": _REACH + 2}
    drive |= {"speed": [-0.4, rounded(rng.uniform(0.4, 1.0), 2)], "turn_rate": 1.0}
    drive |= {"turning_radius": rounded(rng.uniform(0.4, 0.8), 2)} if drive["kind"] == "car" else {}
    urdf = Path(share_folder(), "urdf", "cart.urdf" if kind == "cart" else "ur10_cart.urdf.xacro")
    keys = {"urdf": str(urdf), "drive": drive} | ({} if kind == "cart" else {"like": "ur10"})
    return {"robot": keys, "base": {}}, load_robot(keys)


def within_cell(robot: Robot, points: Array) -> Array:
    """A cart's range is wider than its cell, so that it has room to turn round."""
    if robot.drive is not None:
        points[..., :2] = np.clip(points[..., :2], -_REACH, _REACH)
    return points


def for_groups(rng: np.random.Generator, robot: Robot, goals: list[Any], reachable: list[bool]) -> None:
    """Some joint goals of two arms become one goal for each hand, or one for a single arm."""
    for index, goal in enumerate(goals):
        if robot.drive is None and robot.groups and isinstance(goal, list) and rng.random() < 0.5:
            parts: list[Keys] = [
                {"group": name, "joints": [goal[robot.joint_names.index(joint)] for joint in group.joints]}
                if rng.random() < 0.5
                else {"group": name, "position": rounded(robot.pose(goal, group.tool)[:3, 3])}
                for name, group in robot.groups.items()
            ]
            is_alone = rng.random() < 0.5  # the other arm may then be in the way
            goals[index] = parts[0] if is_alone else parts[0] | {"also": parts[1:]}
            reachable[index] &= not is_alone
