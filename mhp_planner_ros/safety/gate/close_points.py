"""A link that is inside the margin of some points of a cloud keeps its margin to all the others.

A table of margins has one entry for a whole link and a whole cloud. So where that entry has been lowered, each
of the link's parts is checked against each point near it.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES, ArmModel
from mhp_planner_ros.safety.mounts import are_excused


def first_breach(checker: Checker, body: int, motion: Trajectory) -> float:
    """When a part of the body first enters a point's margin, or goes deeper into one; or infinity."""
    cloud = int(np.flatnonzero(checker.scene.shapes["core"] == Core.FIELD)[0])
    points = _points_near(checker, body, checker.scene.shapes[cloud], motion.positions)
    margin = checker.margins[body, checker.first_obstacle + cloud]
    if margin < checker.margin:  # it is mounted among points, which its joint cannot bring closer
        points = points[~are_excused(checker, body, points, margin)]
    scene = Scene(("",) * len(points), points)
    time = math.inf
    for part in range(checker.arm.bodies["first_part"][body], checker.arm.bodies["last_part"][body]):
        alone = Checker(_with_one_part(checker.arm, body, part), scene, checker.margin, checker.self_margin)
        time = min(time, alone.first_violation(*motion, alone.margins_from(motion.positions[0])))
    return time


def _with_one_part(arm: ArmModel, body: int, part: int) -> ArmModel:
    bodies = arm.bodies.copy()
    bodies["first_part"][body] = part
    bodies["last_part"][body] = part + 1
    chosen = (arm.probes["body"] == body) & (arm.probes["other"] == OBSTACLES)
    return arm._replace(bodies=bodies, probes=arm.probes[chosen], levers=arm.levers[chosen])


def _points_near(checker: Checker, body: int, box: Records, positions: Array) -> Records:
    """The cloud's occupied nodes that a body could reach on its way through `positions`, as spheres."""
    arm = checker.arm
    field = checker.scene.field
    checker.distances(positions[0], 0.0)  # which places the parts
    parts = checker.geometry.placed[arm.bodies["first_part"][body] : arm.bodies["last_part"][body]]
    levers = arm.levers[(arm.probes["body"] == body) & (arm.probes["other"] == OBSTACLES)][0]
    pitch = 2 * box["half"][0] / (field.shape[0] - 1)
    corner = box["position"] - box["half"]
    travel = levers @ np.abs(positions - positions[0]).max(axis=0)
    reach = parts["bound"][:, None] + travel + checker.margin + 2 * pitch
    first = np.maximum(((parts["position"] - reach).min(axis=0) - corner) / pitch, 0).astype(int)
    last = np.maximum(((parts["position"] + reach).max(axis=0) - corner) / pitch + 1, 0).astype(int)
    nodes = first + np.argwhere(field[tuple(map(slice, first, last))] == 0)
    spheres = np.zeros(len(nodes), SHAPE)
    spheres["position"] = corner + pitch * nodes
    spheres["axes"] = np.eye(3)
    spheres["radius"] = spheres["bound"] = box["radius"]
    return spheres
