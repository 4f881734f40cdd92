"""Which joints an arm can do without, for some tools' poses: a rail, a seventh joint, or a free turn's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.inverse_kinematics import ToolTarget
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import ancestry

_SAMPLES = 8  # configurations, of which some will be far from every singularity
_LEAST_VALUE = 0.02  # a singular value that is never greater comes from rounding or calibration
_CONSTANT = 1e-9  # the most by which the direction of a rail differs among those
_UPPER_ARM = 2  # the index of the revolute joint that swivels the elbow of a seven-joint arm


class Freedom(NamedTuple):
    """How some joints can move some tools. It depends on how the robot is built, and not on how it stands.

    Attributes:
        joints: For each joint, whether it may be used, and moves a tool.
        spare: For each joint, whether it is one of those without which the others can still do all the same.
        weights: For each row of the tools' Jacobians, the factor that puts lengths in units of the arm's reach.
        carrying: How far each spare rail goes to carry the first tool a metre along x, y and z.
    """

    joints: Array
    spare: Array
    weights: Array
    carrying: Array

    @property
    def rank(self) -> int:
        """The number of directions in which the tools can move."""
        return int(self.joints.sum() - self.spare.sum())

    @staticmethod
    def of(robot: Robot, targets: Sequence[ToolTarget], usable: Array) -> "Freedom":
        """That of the joints which are marked as `usable`. Only the kind of each target counts."""
        samples = robot.sample(np.random.default_rng(0), _SAMPLES)
        blocks = [each.errors_at(samples)[1] * usable for each in targets]
        reaches = [max(np.linalg.norm(each[:, :3], axis=1).max(axis=1).mean(), 1e-3) for each in blocks]
        weights = np.concatenate([np.repeat([1 / reach, 1.0], 3) for reach in reaches])
        jacobians = np.concatenate(blocks, axis=1) * weights[:, None]

        joints = np.zeros(len(usable), bool)
        order = [joint for target in targets for joint in _most_dispensable_first(target) if usable[joint]]
        joints[order] = True
        rank = _rank(jacobians)
        needed = joints.copy()
        for joint in dict.fromkeys(order):
            if needed.sum() > rank:
                needed[joint] = False
                needed[joint] = _rank(jacobians * needed) < rank
        spare = joints & ~needed
        first = blocks[0]
        is_constant = np.ptp(first, axis=0).max(axis=0) < _CONSTANT
        shifts_tool = np.linalg.norm(first[0, :3], axis=0) > _LEAST_VALUE  # unlike a turn about its own z
        is_rail = spare & is_constant & shifts_tool & ~first[:, 3:].any(axis=(0, 1))
        return Freedom(joints, spare, weights, np.linalg.pinv(first[0, :3] * is_rail) * is_rail[:, None])


def _rank(jacobians: Array) -> int:
    return int((np.linalg.svd(jacobians, compute_uv=False).max(axis=0) > _LEAST_VALUE).sum())


def _most_dispensable_first(target: ToolTarget) -> list[int]:
    """The joints that move a tool: those of the wrist that it leaves open, the rails, and the upper arm's."""
    arm = target.arm
    chain = arm.bodies[sorted(ancestry(arm.bodies, arm.tool_body))]
    sliding = chain["joint"][chain["prismatic"] != 0].tolist()
    turning = chain["joint"][chain["prismatic"] == 0].tolist()
    open_turns = 3 if target.rotation is None else int(target.rotation.shape[-1] == 1)
    return [*turning[::-1][:open_turns], *sliding, *turning[_UPPER_ARM : _UPPER_ARM + 1], *turning]
