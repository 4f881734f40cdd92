"""A robot's URDF for another program to draw, which has neither our folders nor our stand-in shapes."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.visuals import read_visuals
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.robot.rewriting import set_origin
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Mesh
from mhp_planner_ros.robot.urdf.document import parse_xml


def shown_urdf(robot: Robot) -> str:
    """A URDF of the robot's links and joints, with the visuals that `read_visuals` finds.

    Each mesh is a `file://` that exists.

    It has no collision shapes, and nothing that ros2_control could take for hardware.
    """
    source = parse_xml(robot.urdf.text, "the URDF")
    xml = Element("robot", name=robot.urdf.name or "robot")
    links = {name: SubElement(xml, "link", name=name) for name in robot.urdf.collisions}
    for joint in source.findall("joint"):
        xml.append(joint)
    for number, (link, geometry, colour) in enumerate(read_visuals(robot)):
        for T_link_visual, tag, attributes in _pieces(geometry):
            visual = SubElement(links[link], "visual")
            set_origin(visual, T_link_visual)
            SubElement(SubElement(visual, "geometry"), tag, attributes)
            material = SubElement(visual, "material", name=f"colour_{number}")
            SubElement(material, "color", rgba=_words(*colour, 1))
    return tostring(xml, encoding="unicode")


def _pieces(geometry: Shape | Mesh) -> Iterator[tuple[Array, str, dict[str, str]]]:
    """Yield the pose, tag and attributes of each URDF geometry that draws a shape or a mesh.

    URDF has no capsule and no rounded edge.
    """
    if isinstance(geometry, Mesh):
        filename = f"file://{Path(geometry.filename).resolve()}"
        yield geometry.T_link_mesh, "mesh", {"filename": filename, "scale": _words(*geometry.scale)}
        return
    x, y, z = (half + geometry.radius for half in geometry.half)
    if geometry.core == Core.BOX:
        yield geometry.pose, "box", {"size": _words(2 * x, 2 * y, 2 * z)}
    elif geometry.core == Core.CYLINDER:
        yield geometry.pose, "cylinder", {"radius": _words(x), "length": _words(2 * z)}
    else:
        length = 2 * geometry.half[2]
        if length:
            yield geometry.pose, "cylinder", {"radius": _words(x), "length": _words(length)}
        for end in geometry.ends if length else [geometry.position]:
            yield transform(end), "sphere", {"radius": _words(x)}


def _words(*numbers: float) -> str:
    return " ".join(f"{each:.9g}" for each in numbers)
