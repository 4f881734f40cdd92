"""What a robot looks like."""

from typing import NamedTuple
from xml.etree import ElementTree

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Mesh
from mhp_planner_ros.robot.urdf.values import read_shape

Colour = tuple[float, float, float]

PLAIN = (0.66, 0.69, 0.73)


class Visual(NamedTuple):
    """A primitive or a mesh in a link's frame. A mesh's file name is a full path that exists."""

    link: str
    geometry: Shape | Mesh
    colour: Colour


def read_visuals(robot: Robot) -> list[Visual]:
    """Each link's visuals. A link that has none, or whose meshes are missing, shows its collision shapes."""
    xml = ElementTree.fromstring(robot.urdf.text)
    named = {each.get("name"): each for each in xml.iter("material") if each.find("color") is not None}
    links = {link.get("name"): link for link in xml.findall("link")}
    visuals = []
    for name, collisions in robot.urdf.collisions.items():
        shapes = [part.shape for part in robot.parts if part.link == name]
        elements = links[name].findall("visual")
        colours = [_colour(each.find("material"), named) for each in elements]
        try:
            drawn = [read_shape(each) for each in elements]
        except InputError:
            drawn = []
        for option, tints in ((drawn, colours), (collisions, []), (shapes, [])):
            found = [each if isinstance(each, Shape) else _located(robot, each) for each in option]
            if found and all(found):
                tints = tints or [PLAIN] * len(found)
                visuals += [Visual(name, each, tint) for each, tint in zip(found, tints) if each]
                break
    return visuals


def _located(robot: Robot, mesh: Mesh) -> Mesh | None:
    path = robot.urdf.locate(mesh.filename)
    return mesh._replace(filename=str(path)) if path else None


def _colour(material: ElementTree.Element | None, named: dict[str | None, ElementTree.Element]) -> Colour:
    if material is not None and material.find("color") is None:
        material = named.get(material.get("name"))
    colour = None if material is None else material.find("color")
    try:
        red, green, blue = map(float, ("" if colour is None else colour.get("rgba", "")).split()[:3])
    except ValueError:
        return PLAIN
    return red, green, blue
