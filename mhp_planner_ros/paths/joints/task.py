"""Inverse kinematics on the curves of some tools, near given configurations; and why it fails."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.paths.joints.spare_joints import Freedom
from mhp_planner_ros.paths.tracing import FEWEST, ToolCurve, place_on
from mhp_planner_ros.robot.inverse_kinematics import ToolTarget
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scheduling import stopwatch

#: The agility below which an arm is in a singularity.
SINGULAR = 0.006

_DISTANCE = 4e-4  # metres by which a tool may miss its curve, in a singularity or with few joints
_ANGLE = 4e-3  # radians by which it may
_LEFT_ALONE = 1.5e-4  # metres of a miss that no joint is swung round for, in a singularity
_DAMPING = 3e-4
_ITERATIONS = 8
_CONVERGED = 1e-7  # radians
_PAST_LIMIT = 1e-6  # radians
_BARRIER_POWER = 6  # the higher, the nearer to its limit a joint begins to mind it
_CALL_COST = 6e-5  # seconds for an iteration...
_POINT_COST = 1.5e-5  # ...and for each configuration in it


class Trace(NamedTuple):
    """Shares of the curves that never fall, and the configuration at each."""

    shares: Array
    points: Array


class OffCurve(GoalError):
    """The arm has too few joints to keep a `tool` on its curve."""

    def __init__(self, reason: str, tool: ToolCurve) -> None:
        super().__init__(reason, cause="unreachable")
        self.tool = tool


class PastLimit(GoalError):
    """A joint would leave its range: upwards if `side` is 1, and downwards if it is -1."""

    def __init__(self, reason: str, joint: int, side: int) -> None:
        super().__init__(reason, cause="unreachable")
        self.joint = joint
        self.side = side


class Solutions(NamedTuple):
    """Configurations on the curves or near them. Each array has a row for each.

    Attributes:
        errors: The weighted twists that would take the tools onto their curves.
        misses: For each tool, how far it is off, as a share of what is allowed.
        left, values, right: The singular value decomposition of the weighted Jacobian, up to the arm's rank.
    """

    points: Array
    errors: Array
    misses: Array
    left: Array
    values: Array
    right: Array

    @property
    def miss(self) -> Array:
        """That of the tool that is farthest off."""
        return self.misses.max(axis=1)

    @property
    def agility(self) -> Array:
        """The least singular value: how much the tools move for a radian, in their hardest direction."""
        return self.values.min(axis=1, initial=np.inf)

    def joint_motion(self, twists: Array, left_alone: float = 0.0) -> Array:
        """The least motion of the joints that gives weighted `twists`, as far as any does.

        Args:
            left_alone: So much is ignored in a direction that a singularity has taken away.
        """
        wanted = np.einsum("nij,ni->nj", self.left, twists)
        ignored = left_alone * np.maximum(1 - self.values / SINGULAR, 0.0)
        wanted -= np.clip(wanted, -ignored, ignored)
        return np.einsum("nij,ni->nj", self.right, wanted * self.values / (self.values**2 + _DAMPING**2))

    def self_motion(self, motions: Array) -> Array:
        """The part of some joint motions that leaves the tools where they are."""
        return motions - np.einsum("nij,ni->nj", self.right, np.einsum("nij,nj->ni", self.right, motions))


class CurveTask:
    """Some tools are to follow their curves from the configuration `start`, all at the same share.

    Attributes:
        lower, upper: The joints' ranges, widened to hold the start.
        freedom: The joints that are solved for, and which of them are spare.
        fewest: The steps that the curves take at least.
    """

    def __init__(
        self, robot: Robot, tools: Sequence[ToolCurve], start: Array, straight: Array | None = None
    ) -> None:
        """`straight` has the end of each joint that is to go straight meanwhile, and NaN for the others."""
        straight = np.full(len(start), np.nan) if straight is None else straight
        self.start = start
        self.lower = np.minimum(robot.lower, start)
        self.upper = np.maximum(robot.upper, start)
        self.fewest = max(FEWEST, *(tool.curve.steps for tool in tools))
        self._robot = robot
        self._tools = tools
        self._arms = [robot.model_for(tool.link) for tool in tools]
        self._is_straight = ~np.isnan(straight)
        self._straight_way = np.nan_to_num(straight - start)
        self.freedom = Freedom.of(robot, self._targets(0.0), robot.model.is_free & ~self._is_straight)
        self._carrying = np.zeros((len(start), 3))
        self._origin = tools[0].curve.at(0.0)[0]
        self._left_alone = _LEFT_ALONE * min(self.freedom.weights[::6].min(), _ANGLE / _DISTANCE)

    def carried_by_rails(self) -> "CurveTask":
        """The task in which the spare rails go as far as the first tool does in their directions."""
        task = copy(self)
        task._carrying = self.freedom.carrying
        return task

    def measured(self, points: Array, share: float | Array, joints: Array | None = None) -> Solutions:
        """These configurations as they are, at one share or at one each. See `solved` for `joints`."""
        return self._measured(points, self._targets(share), self.freedom.joints if joints is None else joints)

    def solved(self, points: Array, share: float | Array, joints: Array, farthest: float) -> Solutions:
        """The solutions near these configurations, at one share or at one each, whatever the joints' ranges.

        Args:
            joints: Which may be moved, for all configurations or for each.
            farthest: The radians that they may be moved. What is not on the curves by then has a `miss`.
        """
        targets = self._targets(share)
        assert targets[0].position is not None
        carried = (targets[0].position - self._origin) @ self._carrying.T
        given = self.start + np.multiply.outer(share, self._straight_way) + carried
        seeds = np.where(self._is_straight | self._carrying.any(axis=1), given, points)
        solutions = self._measured(seeds, targets, joints)
        for _ in range(_ITERATIONS):
            ways = solutions.points + solutions.joint_motion(solutions.errors, self._left_alone) - seeds
            ways *= farthest / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), farthest)
            points = seeds + ways * joints
            if np.abs(points - solutions.points).max() < _CONVERGED:
                break
            solutions = self._measured(points, targets, joints)
        return solutions

    def rates(self, solutions: Solutions, share: float) -> Array:
        """The radians that the joints move for a whole share, if they move as little as they can."""
        twist = np.concatenate([tool.curve.twist(share) for tool in self._tools])
        given = self._straight_way + self._carrying @ twist[:3]
        if self._carrying.any():
            twist[:3] -= np.linalg.pinv(self._carrying) @ given
        twists = np.broadcast_to(twist * self.freedom.weights, solutions.errors.shape)
        return np.linalg.norm(solutions.joint_motion(twists) + given, axis=1)

    def strain(self, solutions: Solutions) -> Array:
        """For each configuration, a number that grows towards singularities and towards the joints' limits."""
        joints = self.freedom.joints
        offsets = (2 * solutions.points - self.lower - self.upper)[:, joints] / (self.upper - self.lower)[
            joints
        ]
        return (offsets**_BARRIER_POWER).sum(axis=1) - np.log(solutions.values + SINGULAR).sum(axis=1) / 2

    def is_past_limit(self, points: Array) -> Array:
        """For each joint of each configuration, whether it is out of its range."""
        return (points < self.lower - _PAST_LIMIT) | (points > self.upper + _PAST_LIMIT)

    def check_ranges(self, trace: Trace) -> None:
        """Raise `PastLimit` for the first place at which a joint is out of its range."""
        for index, joint in np.argwhere(self.is_past_limit(trace.points))[:1].tolist():
            value = trace.points[index, joint]
            bound = np.clip(value, self._robot.lower[joint], self._robot.upper[joint])
            words = f"{self._robot.joint_names[joint]} would pass its limit of {bound:.4g}"
            share = trace.shares[index]
            raise PastLimit(self._refusal(share, words), joint, 1 if value > bound else -1).at_share(share)

    def off_curve(self, share: float, misses: Array) -> GoalError:
        """The refusal for a tool that is off its curve, though the arm is in no singularity."""
        tool = self._tools[int(misses.argmax())]
        which = tool.link if len(self._tools) > 1 else "the tool"
        turned = " with its orientation" if tool.oriented else ""
        words = f"no joint values near those before put {which} there{turned}"
        return OffCurve(f"unreachable: {tool.curve.place(share)}, {words}", tool).at_share(share)

    def dead_end(self, share: float) -> GoalError:
        """The refusal for curves on which the arm gets no farther."""
        arm = "an arm" if len(self._tools) > 1 else "the arm"
        words = f"{arm} would be in a singularity, or at the end of its reach"
        return GoalError(self._refusal(share, words), cause="unreachable").at_share(share)

    def _refusal(self, share: float, words: str) -> str:
        return f"unreachable: {place_on(self._tools, float(share))}, {words}"

    def _targets(self, share: float | Array) -> list[ToolTarget]:
        return [ToolTarget(arm, *tool.pose_at(share)) for arm, tool in zip(self._arms, self._tools)]

    def _measured(self, points: Array, targets: list[ToolTarget], joints: Array) -> Solutions:
        stopwatch.charge((_CALL_COST + _POINT_COST * len(points)) * len(targets))
        each = [target.errors_at(points) for target in targets]
        errors, jacobians = (np.concatenate(part, axis=1) for part in zip(*each))
        misses = np.linalg.norm(errors.reshape(len(points), -1, 2, 3), axis=3) / (_DISTANCE, _ANGLE)
        weights = self.freedom.weights
        left, values, right = np.linalg.svd(
            jacobians * weights[:, None] * joints[..., None, :], full_matrices=False
        )
        rank = self.freedom.rank
        return Solutions(
            points, errors * weights, misses.max(axis=2), left[..., :rank], values[:, :rank], right[:, :rank]
        )
