"""An arm's visuals as triangles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.display.figures.surfaces import Surface
from mhp_planner_ros.display.visuals import Colour, Visual, read_visuals
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.meshes import load_meshes


class Skin(NamedTuple):
    """A surface in a link's frame."""

    link: str
    surface: Surface
    colour: Colour


def skins_of(robot: Robot) -> list[Skin]:
    """One `Skin` for each of the robot's visuals.

    A mesh that cannot be read shows as its link's collision shapes.
    """
    return [Skin(visual.link, _surface(robot, visual), visual.colour) for visual in read_visuals(robot)]


def _surface(robot: Robot, visual: Visual) -> Surface:
    if isinstance(visual.geometry, Shape):
        return Surface.of(visual.geometry)
    try:
        mesh = load_meshes(replace(robot.urdf, collisions={visual.link: [visual.geometry]}), visual.link)
    except InputError:
        return Surface.joined(Surface.of(part.shape) for part in robot.parts if part.link == visual.link)
    return Surface(np.array(mesh.triangles), mesh.face_normals[:, None].repeat(3, axis=1))
