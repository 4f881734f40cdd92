"""An arm's posture: the side that its shoulder, its elbow and its wrist are on.

An arm can put its tool at one pose in up to eight ways, which robot controllers call its configuration. To go
from one to another it passes through a singularity, and swings widely. The sides are read off the joints' axes,
so they need no knowledge of the arm's make.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import ancestry

#: The columns of a posture.
PARTS = ("shoulder", "elbow", "wrist")

_SINGULAR = 0.01  # radians or metres from a singularity, within which a part is on neither side
_PARALLEL = 0.02  # radians between two axes, which allows for calibration


class _Axis(NamedTuple):
    """A joint's axis in the world, for each of some configurations. Both have the shape (count, 3)."""

    point: Array
    direction: Array

    def is_parallel_to(self, other: "_Axis") -> bool:
        """Whether a neighbouring axis is parallel. Neighbours keep their angle, so one configuration tells."""
        return bool(np.linalg.norm(np.cross(self.direction[0], other.direction[0])) < _PARALLEL)

    def nearest_to(self, other: "_Axis") -> Array:
        """The point on this axis that is nearest to a neighbouring one."""
        if self.is_parallel_to(other):
            return self.point
        normal = np.cross(other.direction, np.cross(self.direction, other.direction))
        along = _dot(other.point - self.point, normal) / _dot(self.direction, normal)
        return self.point + along[:, None] * self.direction


def postures(robot: Robot, points: Array, tool: str) -> Array:
    """For each configuration, the side of each of `PARTS` of the arm that carries `tool`: 1 or -1.

    It is 0 for a part that the arm lacks, or that is at its singularity.
    """
    axes, tip = _turning_axes(robot, points, tool)
    sides = np.zeros((len(points), len(PARTS)))
    if (elbow := _elbow_index(axes)) is not None:
        hinge = axes[elbow]
        if hinge.is_parallel_to(axes[elbow - 1]):
            lift = elbow - 1
            shoulder_point = axes[lift].point
        else:  # the upper arm turns about its length
            lift = elbow - 2
            shoulder_point = axes[lift].nearest_to(axes[lift - 1])
        further = axes[elbow + 1 :]
        wrist_point = further[1].nearest_to(further[0]) if len(further) > 1 else tip
        if further and further[0].is_parallel_to(hinge):
            wrist_point = further[0].point
        sides[:, 1] = _bend(hinge, shoulder_point, wrist_point)

        if lift > 0:
            pan = axes[lift - 1]
            centre = axes[-1].nearest_to(axes[-2]) if len(further) > 2 else wrist_point
            sides[:, 0] = _triple(pan.direction, axes[lift].direction, centre - pan.point)
    if len(axes) >= 6:
        sides[:, 2] = _triple(*(axis.direction for axis in axes[-3:]))
    return np.where(np.abs(sides) < _SINGULAR, 0.0, np.sign(sides))


def changed_parts(robot: Robot, start: Array, ends: Array, tool: str) -> Array:
    """For each of `ends`, whether each of `PARTS` is on the other side than at `start`."""
    sides = postures(robot, np.vstack([start, ends]), tool)
    return sides[0] * sides[1:] < 0


def _turning_axes(robot: Robot, points: Array, tool: str) -> tuple[list[_Axis], Array]:
    """The axes of the arm's last seven revolute joints, from the root outwards, and the tool's positions."""
    body, T_body_tool = robot.tree.links[tool]
    bodies = robot.tree.bodies
    chain = bodies[sorted(each for each in ancestry(bodies, body) if each > robot.base.body)]
    joints = chain["joint"][chain["prismatic"] == 0].tolist()
    poses, jacobians = tool_states(robot.model._replace(tool_body=body, T_body_tool=T_body_tool), points)
    tip = poses[:, :3, 3]
    if len(set(joints)) < len(joints):  # a parallelogram, which cannot fold the other way
        return [], tip
    axes = []
    for joint in joints[-7:]:
        columns = jacobians[:, :, joint] / np.linalg.norm(jacobians[:, 3:, joint], axis=1, keepdims=True)
        velocity = columns[:, :3]
        direction = columns[:, 3:]
        axes.append(_Axis(tip - np.cross(velocity, direction), direction))
    return axes, tip


def _elbow_index(axes: list[_Axis]) -> int | None:
    """The index of the elbow's axis, or None if the arm has no elbow.

    It is the second of the first two parallel axes among the last six, or else the middle one of seven.
    """
    for index in range(max(len(axes) - 5, 1), len(axes)):
        if axes[index].is_parallel_to(axes[index - 1]):
            return index
    return 3 if len(axes) == 7 else None


def _bend(hinge: _Axis, shoulder: Array, wrist: Array) -> Array:
    """The sine of the angle between the upper arm and the forearm, seen along the elbow's axis."""
    upper_arm = np.cross(hinge.direction, hinge.point - shoulder)
    forearm = np.cross(hinge.direction, wrist - hinge.point)
    lengths = np.linalg.norm(upper_arm, axis=1) * np.linalg.norm(forearm, axis=1)
    return _triple(hinge.direction, upper_arm, forearm) / np.maximum(lengths, 1e-6)


def _triple(first: Array, second: Array, third: Array) -> Array:
    return _dot(np.cross(first, second), third)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)
