"""What an arm looks like: its URDF's visuals, or its collision shapes where those cannot be had."""

from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.figures.surfaces import Surface
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.meshes import load_meshes
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Mesh, Urdf, parse_urdf

Colour = tuple[float, float, float]

_PLAIN = (0.66, 0.69, 0.73)


class Visual(NamedTuple):
    """A surface in a link's frame."""

    link: str
    surface: Surface
    colour: Colour


def visuals_of(robot: Robot) -> list[Visual]:
    """Each link's visuals. A link that has none, or whose meshes cannot be read, shows its collision shapes."""
    xml = ElementTree.fromstring(robot.urdf.text)
    named = {each.get("name"): each for each in xml.iter("material") if each.find("color") is not None}
    colours = {}
    for link in xml.findall("link"):  # as collisions, the URDF reader takes the visuals in
        link[:] = link.findall("visual")
        colours[link.get("name")] = [_colour(visual.find("material"), named) for visual in link]
        for visual in link:
            visual.tag = "collision"
    try:
        shapes = parse_urdf(ElementTree.tostring(xml, encoding="unicode"), "visuals").collisions
    except InputError:
        shapes = {}
    visuals = []
    for name in robot.urdf.collisions:
        try:
            drawn = [(_surface(robot.urdf, each), c) for each, c in zip(shapes.get(name, ()), colours[name])]
        except InputError:
            drawn = []
        drawn = drawn or [(Surface.of(part.shape), _PLAIN) for part in robot.parts if part.link == name]
        visuals += [Visual(name, surface, colour) for surface, colour in drawn]
    return visuals


def _surface(urdf: Urdf, shape: Shape | Mesh) -> Surface:
    if isinstance(shape, Shape):
        return Surface.of(shape)
    mesh = load_meshes(replace(urdf, collisions={"visual": [shape]}), "visual")
    return Surface(np.array(mesh.triangles), mesh.face_normals[:, None].repeat(3, axis=1))


def _colour(material: ElementTree.Element | None, named: dict[str | None, ElementTree.Element]) -> Colour:
    if material is not None and material.find("color") is None:
        material = named.get(material.get("name"))
    colour = None if material is None else material.find("color")
    try:
        red, green, blue = map(float, ("" if colour is None else colour.get("rgba", "")).split()[:3])
    except ValueError:
        return _PLAIN
    return red, green, blue
