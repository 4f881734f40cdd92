"""Forward kinematics straight from a URDF's text. It shares no code with the planner's."""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot


class _Joint(NamedTuple):
    """Its value is `offset`, plus `multiplier` times that of the planned joint `index` if there is one."""

    parent: str
    kind: str
    T_parent_joint: Array
    axis: Array
    cross: Array
    index: int | None
    multiplier: float
    offset: float


class Kinematics:
    """Takes only the text, the names, the locked values and the place in the world from a `Robot`."""

    def __init__(self, robot: Robot) -> None:
        self._T_world_root = robot.T_world_root
        self._joints = {
            element.find("child").get("link"): _read_joint(element, robot)
            for element in ElementTree.fromstring(robot.urdf.text).findall("joint")
        }

    def poses(self, q: Array, link: str) -> Array:
        """A link's poses in the world, shape (count, 4, 4), for joints of shape (count, joints)."""
        return self._walk(np.atleast_2d(q), link)[0]

    def pose_and_jacobian(self, q: Array, link: str) -> tuple[Array, Array]:
        """For one configuration. The rows of the Jacobian are the linear and then the angular velocity."""
        (pose,), frames = self._walk(q[None], link)
        jacobian = np.zeros((6, len(q)))
        for joint, (frame,) in frames:
            axis = joint.multiplier * frame[:3, :3] @ joint.axis
            if joint.kind == "prismatic":
                jacobian[:3, joint.index] += axis
            else:
                jacobian[:3, joint.index] += _cross_matrix(axis) @ (pose[:3, 3] - frame[:3, 3])
                jacobian[3:, joint.index] += axis
        return pose, jacobian

    def _walk(self, q: Array, link: str) -> tuple[Array, list[tuple[_Joint, Array]]]:
        """The link's poses, and those of each planned joint that carries it."""
        chain = []
        while link in self._joints:
            chain.append(self._joints[link])
            link = chain[-1].parent
        poses = np.tile(self._T_world_root, (len(q), 1, 1))
        frames = []
        for joint in reversed(chain):
            poses = poses @ joint.T_parent_joint
            if joint.kind == "fixed":
                continue
            values = np.full(len(q), joint.offset)
            if joint.index is not None:
                values += joint.multiplier * q[:, joint.index]
                frames.append((joint, poses))
            poses = poses @ _motions(joint, values)
        return poses, frames


def hands(robot: Robot) -> list[str]:
    """The tool of each arm."""
    if robot.groups and robot.drive is None:
        return [group.tool for group in robot.groups.values()]
    return [robot.tool]


def angles_between(directions: Array, other: Array) -> Array:
    """Between unit vectors, in radians."""
    return np.arccos(np.clip(directions @ other, -1, 1))


def _motions(joint: _Joint, values: Array) -> Array:
    motions = np.zeros((len(values), 4, 4)) + np.eye(4)
    if joint.kind == "prismatic":
        motions[:, :3, 3] = values[:, None] * joint.axis
    else:
        angles = values[:, None, None]
        motions[:, :3, :3] += np.sin(angles) * joint.cross + (1 - np.cos(angles)) * (joint.cross @ joint.cross)
    return motions


def _cross_matrix(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _numbers(joint: ElementTree.Element, tag: str, key: str, default: str) -> Array:
    element = joint.find(tag)
    return np.array((default if element is None else element.get(key, default)).split(), float)


def _read_joint(element: ElementTree.Element, robot: Robot) -> _Joint:
    origin = np.eye(4)
    origin[:3, :3] = Rotation.from_euler("xyz", _numbers(element, "origin", "rpy", "0 0 0")).as_matrix()
    origin[:3, 3] = _numbers(element, "origin", "xyz", "0 0 0")
    axis = _numbers(element, "axis", "xyz", "1 0 0")
    axis /= np.linalg.norm(axis) or 1.0
    mimic = element.find("mimic")
    leader = element.get("name") if mimic is None else mimic.get("joint")
    (multiplier,) = _numbers(element, "mimic", "multiplier", "1")
    (offset,) = _numbers(element, "mimic", "offset", "0")
    return _Joint(
        parent=element.find("parent").get("link"),
        kind=element.get("type"),
        T_parent_joint=origin,
        axis=axis,
        cross=_cross_matrix(axis),
        index=robot.joint_names.index(leader) if leader in robot.joint_names else None,
        multiplier=multiplier,
        offset=offset + multiplier * robot.locked.get(leader, 0.0) * (leader not in robot.joint_names),
    )
