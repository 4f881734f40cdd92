"""Whether the mesh that a driver's description gives one of the robot's links is kept clear already."""

from contextlib import suppress

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape, pack
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import loose_joints
from mhp_planner_ros.robot.urdf import Mesh

_PLAY = 0.002  # metres by which a corner of the mesh may be outside the robot's parts


def sticks_out(mesh: Mesh, robot: Robot, link: str) -> bool:
    """Whether a mesh reaches beyond the link's parts, as a longer finger does.

    A mesh that cannot be read does not.
    """
    try:
        triangles = robot.urdf.triangles(mesh)
    except InputError:
        return False
    if _is_own(triangles, robot, link):
        return False
    parts = pack(_solids_around(robot, link))
    point = pack([Shape.sphere(_PLAY)])
    T_body_link = robot.tree.links[link].T_body_link
    corners = np.unique(triangles.reshape(-1, 3), axis=0) @ T_body_link[:3, :3].T + T_body_link[:3, 3]
    for corner in corners:
        point["position"] = corner
        if all(separation_within(point[0], part, _PLAY)[0] > 0 for part in parts):
            return True
    return False


def _is_own(triangles: Array, robot: Robot, link: str) -> bool:
    """Whether the robot has that very mesh, so that any `capsules` were given in knowledge of it."""
    for own in robot.urdf.collisions[link]:
        with suppress(InputError):
            if isinstance(own, Mesh) and np.array_equal(robot.urdf.triangles(own), triangles):
                return True
    return False


def _solids_around(robot: Robot, link: str) -> list[Shape]:
    """The parts of all links that are fixed to it, in their body's frame. A mesh has no inside, and is none."""

    def carriers(name: str) -> tuple[int, list[str]]:
        loose = [joint.name for joint in loose_joints(robot, name) if joint.kind != "fixed"]
        return robot.tree.links[name].body, loose

    return [
        (part.exact or part.shape).moved(robot.tree.links[part.link].T_body_link)
        for part in robot.parts
        if not part.shape.surface and carriers(part.link) == carriers(link)
    ]
