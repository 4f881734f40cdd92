"""The joints' torques along a motion, by PyBullet's inverse dynamics and the URDF's own inertias."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.actuators import actuator_torques
from benchmarks.campaign.cell import Keys
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.drive import CHASSIS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.simulation.bullet import pybullet


def effort_shares(robot: Robot, held: list[Keys], q: Array, velocity: Array, acceleration: Array) -> Array:
    """Each planned joint's torque as a share of its effort, shape (count, joints).

    It is the greater of that with the rotors and the friction, and that without.
    """
    rigid = _link_torques(robot, held, q, velocity, acceleration)
    whole = rigid + actuator_torques(robot, velocity, acceleration)
    return np.abs([rigid, whole]).max(axis=0) / _efforts(robot)


def gravity_shares(robot: Robot, held: list[Keys], q: Array) -> Array:
    """The same, of gravity alone."""
    return np.abs(_link_torques(robot, held, q, 0 * q, 0 * q)) / _efforts(robot)


def has_masses(robot: Robot) -> bool:
    """Whether the URDF gives every moving link with a shape its inertia. A base's chassis needs none."""
    first = CHASSIS if robot.drive else 0
    links = [part.link for part in robot.parts if robot.tree.links[part.link].body > first]
    return bool(links) and all(link in robot.urdf.inertias for link in links)


def _efforts(robot: Robot) -> Array:
    return np.array([robot.urdf.joints[name].effort for name in robot.joint_names])


def _link_torques(robot: Robot, held: list[Keys], q: Array, velocity: Array, acceleration: Array) -> Array:
    """PyBullet's robot stands upright, so gravity is turned in its place."""
    client = pybullet.connect(pybullet.DIRECT)
    try:
        pybullet.setGravity(*(-9.81 * robot.T_world_root[2, :3]), client)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "masses.urdf")
            ElementTree.ElementTree(_masses(robot, held)).write(path)
            flags = pybullet.URDF_USE_INERTIA_FROM_FILE
            body = pybullet.loadURDF(str(path), useFixedBase=True, flags=flags, physicsClientId=client)
        infos = [pybullet.getJointInfo(body, i, client) for i in range(pybullet.getNumJoints(body, client))]
        movable = [info for info in infos if info[2] != pybullet.JOINT_FIXED]
        names = [info[1].decode() for info in movable]
        planned = [names.index(name) for name in robot.joint_names]
        states = np.zeros((len(q), 3, len(names)))
        states[:, :, planned] = np.stack([q, velocity, acceleration], axis=1)
        torques = [
            pybullet.calculateInverseDynamics(body, *state, physicsClientId=client) for state in states.tolist()
        ]
    finally:
        pybullet.disconnect(client)
    return np.array(torques)[:, planned]


def _masses(robot: Robot, held: list[Keys]) -> ElementTree.Element:
    """The URDF without its shapes, and with each load as a link."""
    urdf = ElementTree.fromstring(robot.urdf.text)
    urdf[:] = [child for child in urdf if child.tag in ("link", "joint")]
    for link in urdf.findall("link"):
        link[:] = link.findall("inertial") or [_inertial(0.0, np.zeros(3), [0, 0, 0])]
    for load in held:
        name = f"held_{load['name']}"
        inertial = _inertial(load.get("mass", 0.0), _mean_squares(load), load["position"])
        ElementTree.SubElement(urdf, "link", name=name).append(inertial)
        joint = ElementTree.SubElement(urdf, "joint", name=name, type="fixed")
        ElementTree.SubElement(joint, "parent", link=robot.tool)
        ElementTree.SubElement(joint, "child", link=name)
    return urdf


def _mean_squares(load: Keys) -> Array:
    """Of a solid's points, along its axes. A capsule counts as its cylinder."""
    if load["shape"] == "box":
        return np.square(load["size"]) / 12
    if load["shape"] == "sphere":
        return np.full(3, load["radius"] ** 2 / 5)
    return np.array([load["radius"] ** 2 / 4, load["radius"] ** 2 / 4, load["length"] ** 2 / 12])


def _inertial(mass: float, mean_squares: Array, centre: list[float]) -> ElementTree.Element:
    xx, yy, zz = mass * (mean_squares.sum() - mean_squares)
    return ElementTree.fromstring(
        f'<inertial><origin xyz="{" ".join(map(str, centre))}"/><mass value="{mass}"/>'
        f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/></inertial>'
    )
