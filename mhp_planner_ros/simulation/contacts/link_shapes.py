"""The links' shapes as the judge knows them, and the URDF that gives them to PyBullet.

PyBullet's own mesh readers pass over some formats without a word, so it gets every mesh as a binary STL.
"""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import read_triangles, stl_bytes
from mhp_planner_ros.geometry.shapes import Core, Shape, mesh_shape
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Mesh

_INERTIAL = (
    '<inertial><mass value="0.001"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
)
_NO_LOOKS = '<visual><geometry><sphere radius="1e-6"/></geometry></visual>'


class LinkShapes(NamedTuple):
    """What one link is made of, in its frame.

    Attributes:
        stand_ins: The robot file's capsules, if the URDF gives no shape or a mesh that cannot be read.
    """

    primitives: list[Shape]
    meshes: list[Shape]
    stand_ins: list[Shape]

    @property
    def solids(self) -> list[Shape]:
        """All the link's shapes: its primitives, its meshes and its stand-ins."""
        return [*self.primitives, *self.meshes, *self.stand_ins]


def link_shapes(robot: Robot, link: str) -> LinkShapes:
    """A link's shapes: the URDF's wherever those can be read, and otherwise the robot file's capsules."""
    collisions = robot.urdf.collisions[link]
    primitives = [each for each in collisions if isinstance(each, Shape)]
    try:
        meshes = [mesh_shape(robot.urdf.triangles(each)) for each in collisions if isinstance(each, Mesh)]
        if collisions:
            return LinkShapes(primitives, meshes, [])
    except InputError:
        pass  # the robot has loaded, so it has capsules for this link
    parts = [part.shape for part in robot.parts if part.link == link and not part.held]
    return LinkShapes(primitives, [], [shape for shape in parts if shape.core == Core.SEGMENT])


def placed_triangles(mesh: Shape) -> Array:
    """A mesh's triangles in the frame in which its pose is given."""
    assert mesh.surface is not None
    return mesh.surface.triangles @ mesh.pose[:3, :3].T + mesh.position


def write_urdf(robot: Robot, shapes: dict[str, LinkShapes], folder: Path) -> Path:
    """Write the robot and its meshes into a folder."""
    xml = ElementTree.fromstring(robot.urdf.text)
    xml[:] = [child for child in xml if child.tag in ("link", "joint", "material")]
    for joint in xml.findall("joint"):
        joint[:] = [child for child in joint if child.tag != "dynamics"]
    for number, link in enumerate(xml.findall("link")):
        own = shapes[link.attrib["name"]]
        visuals = [
            visual
            for index, visual in enumerate(link.findall("visual"))
            if _convert_visual(robot, visual, folder / f"visual_{number}_{index}.stl")
        ]
        if own.stand_ins and not own.primitives and not visuals:  # or the cameras would see the capsules
            visuals = [ElementTree.fromstring(_NO_LOOKS)]
        primitives = [each for each in link.findall("collision") if each.find("geometry/mesh") is None]
        link[:] = [ElementTree.fromstring(_INERTIAL), *visuals, *primitives, *map(_capsule, own.stand_ins)]
        for index, mesh in enumerate(own.meshes):
            path = folder / f"collision_{number}_{index}.stl"
            path.write_bytes(stl_bytes(placed_triangles(mesh)))
            SubElement(SubElement(SubElement(link, "collision"), "geometry"), "mesh", filename=str(path))
    ElementTree.indent(xml)  # PyBullet cuts a long line in two
    ElementTree.ElementTree(xml).write(folder / "robot.urdf")
    return folder / "robot.urdf"


def _convert_visual(robot: Robot, visual: Element, path: Path) -> bool:
    """Write a visual's mesh to `path`, and name that in it. False if the mesh is missing or damaged."""
    mesh = visual.find("geometry/mesh")
    if mesh is None:
        return True
    source = robot.urdf.locate(mesh.get("filename", ""))
    if source is None:
        return False
    try:
        path.write_bytes(stl_bytes(read_triangles(source)))
    except InputError:
        return False
    mesh.set("filename", str(path))
    return True


def _capsule(shape: Shape) -> Element:
    x, y, z = shape.pose[:3, 2].tolist()
    collision = Element("collision")
    SubElement(
        collision,
        "origin",
        xyz=" ".join(map(str, shape.position.tolist())),
        rpy=f"0 {math.atan2(math.hypot(x, y), z)} {math.atan2(y, x)}",
    )
    geometry = SubElement(collision, "geometry")
    SubElement(geometry, "capsule", radius=str(shape.radius), length=str(2 * shape.half[2]))
    return collision
