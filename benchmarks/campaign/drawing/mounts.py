"""How an arm is mounted, and the description in which its driver says so."""

from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import Mount
from benchmarks.campaign.drawing.bodies import BASE, Body
from mhp_planner_ros.geometry.poses import transform

_EVERY = 10  # one cell in so many has a mount
_STEEPEST = 0.35  # radians by which one is tilted


def has_mount(seed: int) -> bool:
    """Whether the driver of a cell's fixed arm describes a mount."""
    return seed % _EVERY == _EVERY - 1


def _draw_turn(rng: np.random.Generator) -> Rotation:
    """That of a mount: none, one about the vertical, or one with a tilt too."""
    angles = rng.uniform(-1, 1, 3) * (_STEEPEST, _STEEPEST, np.pi)
    return Rotation.from_euler("xyz", angles * [(0, 0, 0), (0, 0, 1), (1, 1, 1)][rng.integers(3)])


def turned(rng: np.random.Generator, body: Body) -> Body:
    """The same body, turned about its base."""
    orientation = _draw_turn(rng).as_quat().round(9).tolist()
    T_world_root = transform(BASE, orientation)
    robots = {
        key: robot.placed(T_world_root)
        for key in ("robot", "all_planned", "without_fixture")
        if (robot := getattr(body, key)) is not None
    }
    base = {"position": list(BASE), "orientation": orientation}
    return body._replace(keys=body.keys | {"base": base}, **robots)


def described_mount(rng: np.random.Generator, body: Body) -> Mount:
    """The arm is on a plate, on a pedestal that stands anywhere and is turned."""
    turn = Rotation.from_quat(body.keys["base"]["orientation"])
    pedestal_position = np.append(rng.uniform(-0.3, 0.3, 2), 0.0)
    pedestal_turn = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi))
    plate_position = pedestal_turn.inv().apply(np.subtract(BASE, pedestal_position))
    urdf = ElementTree.fromstring(body.robot.urdf.text)
    for parent, child, position, rotation in (
        ("world", "pedestal", pedestal_position, pedestal_turn),
        ("pedestal", body.robot.urdf.root, plate_position, pedestal_turn.inv() * turn),
    ):
        ElementTree.SubElement(urdf, "link", name=parent)
        joint = ElementTree.SubElement(urdf, "joint", name=f"on_{parent}", type="fixed")
        ElementTree.SubElement(joint, "parent", link=parent)
        ElementTree.SubElement(joint, "child", link=child)
        xyz, rpy = (" ".join(map(str, each.tolist())) for each in (position, rotation.as_euler("xyz")))
        ElementTree.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
    return Mount(ElementTree.tostring(urdf, encoding="unicode"), has_base=bool(rng.random() < 0.4))
