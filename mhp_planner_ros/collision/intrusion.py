"""An arm that is inside a margin may come no closer. That must not loosen the margin to anything else.

A table of margins has one entry for a whole body and a whole point cloud. So where an entry has been lowered,
each of the body's parts is checked apart, and against each point.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import SHAPE, Core
from mhp_planner_ros.robot.model import OBSTACLES, ArmModel


def spares_the_rest(
    checker: Checker, margins: Array, times: Array, positions: Array, velocities: Array
) -> bool:
    """Whether a trajectory keeps clear of all that its lowered `margins` cover without need.

    No part may come inside the margin of a point, or touch a shape, unless it does at the start.
    """
    lowered, shapes = margins[:, checker.first_obstacle :], checker.scene.shapes
    is_cloud = shapes["core"] == Core.FIELD
    intruded = (lowered < checker.margin * is_cloud) & (lowered < checker.margins[:, checker.first_obstacle :])
    for body in np.flatnonzero(intruded.any(axis=1)).tolist():
        near = shapes[intruded[body] & ~is_cloud]
        if (intruded[body] & is_cloud).any():
            points = _points_near(checker, body, shapes[is_cloud][0], positions)
            near = np.concatenate([near, points], dtype=SHAPE)
        least = checker.margin * (np.arange(len(near)) >= np.sum(intruded[body] & ~is_cloud))
        for part in range(checker.arm.bodies["first_part"][body], checker.arm.bodies["last_part"][body]):
            alone = Checker(_only(checker.arm, body, part), Scene(("",) * len(near), near), checker.margin, 0.0)
            alone.margins[:, alone.first_obstacle :] = least
            if alone.first_violation(times, positions, velocities, alone.margins_from(positions[0])) < math.inf:
                return False
    return True


def _only(arm: ArmModel, body: int, part: int) -> ArmModel:
    bodies, chosen = arm.bodies.copy(), (arm.probes["body"] == body) & (arm.probes["other"] == OBSTACLES)
    bodies["first_part"][body], bodies["last_part"][body] = part, part + 1
    return arm._replace(bodies=bodies, probes=arm.probes[chosen], levers=arm.levers[chosen])


def _points_near(checker: Checker, body: int, box: Records, positions: Array) -> Records:
    """The cloud's occupied nodes that a body could reach on its way through `positions`, as spheres."""
    arm, field = checker.arm, checker.scene.field
    checker.distances(positions[0], 0.0)  # which places the parts
    parts = checker.geometry.placed[arm.bodies["first_part"][body] : arm.bodies["last_part"][body]]
    levers = arm.levers[(arm.probes["body"] == body) & (arm.probes["other"] == OBSTACLES)][0]
    pitch, corner = 2 * box["half"][0] / (field.shape[0] - 1), box["position"] - box["half"]
    reach = (
        parts["bound"][:, None]
        + levers @ np.abs(positions - positions[0]).max(axis=0)
        + checker.margin
        + 2 * pitch
    )
    first = np.maximum(((parts["position"] - reach).min(axis=0) - corner) / pitch, 0).astype(int)
    last = np.maximum(((parts["position"] + reach).max(axis=0) - corner) / pitch + 1, 0).astype(int)
    nodes = first + np.argwhere(field[tuple(map(slice, first, last))] == 0)
    spheres = np.zeros(len(nodes), SHAPE)
    spheres["position"], spheres["axes"] = corner + pitch * nodes, np.eye(3)
    spheres["radius"] = spheres["bound"] = box["radius"]
    return spheres
