"""A box that holds the arm in every configuration."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot

_Z = np.array([0.0, 0.0, 1.0])
_LOWER_HALF = np.array([[-1.0, -1.0, -1.0], [1.0, 1.0, 0.0]])  # the box round that of a unit ball


def workspace(robot: Robot) -> Array:
    """An axis-aligned box in the world that holds all of the robot that moves, a rope included.

    Returns its least and its greatest corner, shape (2, 3).
    """
    bodies = robot.model.bodies
    parts = robot.model.parts
    boxes = [np.array([robot.T_world_root[:3, 3]] * 2)]
    for index, body in enumerate(bodies):
        for part in parts[body["first_part"] : body["last_part"]] if index else ():
            boxes.append(_reach(robot, index, part["position"], float(part["bound"])))
    for swing in robot.suspension.reaches(robot.tree.links, robot.lower, robot.upper):
        boxes.append(_reach(robot, swing.body, swing.point, swing.radius) + swing.length * _LOWER_HALF)
    return np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])


def _reach(robot: Robot, index: int, centre: Array, radius: float) -> Array:
    """The axis-aligned box, shape (2, 3), that holds a ball on body `index` in every configuration.

    Each joint on the way to the root sweeps the ball: round its axis, or along its rail.
    """
    slides = np.zeros((0, 3))
    while index >= 0:
        body = robot.model.bodies[index]
        if body["prismatic"]:
            low, high = (
                body["multiplier"] * np.array([robot.lower, robot.upper])[:, body["joint"]] + body["offset"]
            )
            centre = centre + _Z * (low + high) / 2
            slides = np.vstack([slides, _Z * (high - low) / 2])
        elif index > 0:
            radius += np.hypot(*centre[:2]) + np.linalg.norm(slides, axis=1).sum()
            centre = centre * _Z
            slides = slides[:0]
        centre = body["position"] + centre @ body["axes"]
        slides = slides @ body["axes"]
        index = body["parent"]
    return centre + np.outer((-1, 1), radius + np.abs(slides).sum(axis=0))
