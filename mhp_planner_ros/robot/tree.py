"""Fold a URDF's links into rigid bodies, and bound how fast each can move."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import along, inverse, transform
from mhp_planner_ros.robot.model import BODY
from mhp_planner_ros.robot.urdf import Joint, Mimic, Urdf


class Link(NamedTuple):
    """Where a link is on its body."""

    body: int
    T_body_link: Array


class Tree(NamedTuple):
    """`BODY` records without their parts, the links on them, and how far each body can slide."""

    bodies: Records
    links: dict[str, Link]
    travel: list[float]


def leader(urdf: Urdf, joint: Joint) -> Mimic:
    """The independent joint that moves `joint`: itself, unless it mimics another."""
    multiplier = 1.0
    offset = 0.0
    for _ in urdf.joints:
        if joint.mimic is None:
            return Mimic(joint.name, multiplier, offset)
        offset += multiplier * joint.mimic.offset
        multiplier *= joint.mimic.multiplier
        joint = urdf.joints[joint.mimic.joint]
    raise InputError(f"joint {joint.name} mimics itself, through other joints")


def joints_to(urdf: Urdf, link: str) -> tuple[str, ...]:
    """The independent joints that move `link`, from the root on."""
    return tuple(dict.fromkeys(leader(urdf, j).joint for j in urdf.chain(link) if j.kind != "fixed"))


def locked_value(joint: Joint, locked: Mapping[str, float]) -> float:
    """The value of an unplanned, independent joint: as in `locked`, or as near to zero as it can be."""
    return locked.get(joint.name, min(max(0.0, joint.lower), joint.upper))


def build_tree(urdf: Urdf, planned: Sequence[str], locked: Mapping[str, float], T_world_root: Array) -> Tree:
    """Build the kinematic tree, with one body for each joint that moves with the `planned` ones.

    Body 0's frame is the URDF's root.
    """
    rows = [(-1, 0, 0, 0.0, 0.0, T_world_root[:3, 3], T_world_root[:3, :3].T, 0, 0)]
    links = {urdf.root: Link(0, np.eye(4))}
    travel = [0.0]
    for joint in urdf.joints.values():
        parent, T_body_parent = links[joint.parent]
        T_body_joint = T_body_parent @ joint.T_parent_joint
        if joint.kind == "fixed":
            links[joint.child] = Link(parent, T_body_joint)
            continue
        T_joint_axis = along(joint.axis)
        prismatic = joint.kind == "prismatic"
        T = T_body_joint @ T_joint_axis
        name, multiplier, offset = leader(urdf, joint)
        source = urdf.joints[name]
        if name in planned:
            links[joint.child] = Link(len(rows), inverse(T_joint_axis))
            rows.append(
                (parent, planned.index(name), prismatic, multiplier, offset, T[:3, 3], T[:3, :3].T, 0, 0)
            )
            travel.append(
                prismatic * max(abs(multiplier * end + offset) for end in (source.lower, source.upper))
            )
        else:
            value = multiplier * locked_value(source, locked) + offset
            turn = (0, 0, np.sin(value / 2), np.cos(value / 2))
            motion = transform((0, 0, value)) if prismatic else transform(orientation=turn)
            links[joint.child] = Link(parent, T @ motion @ inverse(T_joint_axis))
    return Tree(np.array(rows, BODY), links, travel)


def ancestry(bodies: Records, body: int) -> list[int]:
    """A body and all the moving bodies that carry it."""
    return [body, *ancestry(bodies, int(bodies["parent"][body]))] if body > 0 else []


def body_levers(tree: Tree, body: int, parts: Records) -> dict[int, float]:
    """For each body that carries `parts`, the most that a point of their cores moves per unit of its joint."""
    centres = parts["position"]
    spread = parts["bound"] - parts["radius"]
    levers = {}
    for index in ancestry(tree.bodies, body):
        record = tree.bodies[index]
        from_axis = float(np.max(np.hypot(centres[:, 0], centres[:, 1]) + spread))
        levers[index] = abs(record["multiplier"]) * (1.0 if record["prismatic"] else from_axis)
        # As this joint moves, each part stays inside a ball on its axis. Carry those balls to the parent.
        if record["prismatic"]:
            spread = spread + tree.travel[index]
        else:
            spread = spread + np.hypot(centres[:, 0], centres[:, 1])
            centres = centres * (0, 0, 1)
        centres = record["position"] + centres @ record["axes"]
    return levers
