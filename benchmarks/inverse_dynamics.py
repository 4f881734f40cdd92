"""The torques of a recorded motion, by PyBullet's inverse dynamics of a URDF with a box on its tool."""

import tempfile
import weakref
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pybullet

from benchmarks.actuators import actuator_torques
from mhp_planner_ros import Record, Shape
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot

_INERTIAL = (
    '<inertial><origin xyz="{} {} {}"/><mass value="{}"/>'
    '<inertia ixx="{}" iyy="{}" izz="{}" ixy="0" ixz="0" iyz="0"/></inertial>'
)


class InverseDynamics:
    """For an arm that stands upright, and whose joints are all planned."""

    def __init__(self, urdf: str, box: Shape, tool: str = "tool0") -> None:
        robot, squares = ElementTree.fromstring(urdf), np.square(box.half)
        for link in robot.findall("link"):  # or PyBullet would give one without an inertia a kilogram
            link[:] = link.findall("inertial") or [ElementTree.fromstring(_INERTIAL.format(*[0] * 7))]
        inertial = _INERTIAL.format(*box.position, box.mass, *(box.mass * (squares.sum() - squares) / 3))
        joint = f'<joint name="grip" type="fixed"><parent link="{tool}"/><child link="load"/></joint>'
        robot.extend(map(ElementTree.fromstring, (f'<link name="load">{inertial}</link>', joint)))
        client = self._client = pybullet.connect(pybullet.DIRECT)
        weakref.finalize(self, pybullet.disconnect, client)
        pybullet.setGravity(0, 0, -9.81, client)
        with tempfile.TemporaryDirectory() as folder:
            ElementTree.ElementTree(robot).write(path := Path(folder, "robot.urdf"))
            flags = pybullet.URDF_USE_INERTIA_FROM_FILE
            self._arm = pybullet.loadURDF(str(path), useFixedBase=True, flags=flags, physicsClientId=client)
        joints = [
            pybullet.getJointInfo(self._arm, i, client) for i in range(pybullet.getNumJoints(self._arm, client))
        ]
        self._efforts = np.array([each[10] for each in joints if each[2] != pybullet.JOINT_FIXED])

    def torques(self, states: Array) -> Array:
        """For positions, velocities and accelerations, shape (3, count, joints)."""
        find = pybullet.calculateInverseDynamics
        return np.array(
            [find(self._arm, *state, physicsClientId=self._client) for state in zip(*states.tolist())]
        )

    def shares(self, record: Record, robot: Robot) -> Array:
        """The greatest of each joint's effort that a run has needed, with or without rotors and friction."""
        q, period = np.array(record.q), record.t[1] - record.t[0]
        states = np.array([q[1:-1], (q[2:] - q[:-2]) / (2 * period), np.diff(q, 2, axis=0) / period**2])
        rigid = self.torques(states)
        whole = rigid + actuator_torques(robot, states[1], states[2])
        return np.abs([rigid, whole]).max(axis=(0, 1)) / self._efforts
