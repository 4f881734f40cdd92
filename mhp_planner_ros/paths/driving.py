"""The tools' curves on a base that drives along: the base has its own way, and the arm makes up the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.motion_models.base_ways import BaseWay
from mhp_planner_ros.paths.joints.choice import Accept, chosen_trace
from mhp_planner_ros.paths.joints.refining import measures
from mhp_planner_ros.paths.joints.search import Room
from mhp_planner_ros.paths.joints.stepping import stepped
from mhp_planner_ros.paths.joints.task import SINGULAR, CurveTask
from mhp_planner_ros.paths.tracing import SPACING, PoseCurve, ToolCurve, place_on
from mhp_planner_ros.robot.drive import turned
from mhp_planner_ros.robot.inverse_kinematics import tool_errors, tool_states
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.pausable import Pausable, Result

_BASE = slice(0, 3)  # of the joints
_TRACK_POINTS = 100
_FULL_POSE = 6  # joints that an arm needs to keep its tool's orientation
_NEWTON_STEPS = 2
_WAY_COST = 2e-5  # seconds for each step of a base's way
_SINGULAR = 1e-3  # the share of the greatest singular value under which a direction is left alone


class Tracing:
    """One attempt to find the joint values along the tools' curves. In this one no base drives."""

    def __init__(self, robot: Robot, tools: Sequence[ToolCurve], q: Array, straight: Array) -> None:
        """`straight` has the end of each joint that goes straight meanwhile, and NaN for the others."""
        self._robot = robot
        self._tools = tools
        self._q = q
        self._straight = np.where(np.arange(len(q)) < len(robot.base.joints), q, straight)

    def followed(self, accept: Accept[Result], room: Room | None) -> Pausable[Result]:
        """See `chosen_trace`."""
        return chosen_trace(CurveTask(self._robot, self._tools, self._q, self._straight), accept, room)

    def place(self, share: float) -> str:
        """Where the tools are at a share of the way, in words."""
        return place_on(self._tools, share)


class DrivenTracing(Tracing):
    """An attempt in which the base drives a `way`. The arm follows the curves as its chassis sees them."""

    def __init__(
        self, robot: Robot, tools: Sequence[ToolCurve], q: Array, straight: Array, way: BaseWay
    ) -> None:
        self._length = path_length(way.poses)
        self._way = scipy.interpolate.CubicSpline(
            np.linspace(0, 1, len(way.shares)), np.column_stack([way.poses, way.shares])
        )
        seen = [each._replace(curve=_SeenCurve(each.curve, self._way, robot.T_world_root)) for each in tools]
        super().__init__(robot, seen, q, straight)

    def followed(self, accept: Accept[Result], room: Room | None) -> Pausable[Result]:
        """The base's way takes the place of the spare joints' choice, so the arm moves as little as it can."""
        self._check_range()
        task = CurveTask(self._robot, self._tools, self._q, self._straight)
        trace = yield from stepped(task, task.freedom.joints, fewest=self._length / SPACING)
        _, agility = yield from measures(task, trace, task.freedom.joints)
        if agility.min() < SINGULAR:  # the way through one has to be smoothed, which a base's way must not be
            raise task.dead_end(trace.shares[np.argmax(agility < SINGULAR)])
        trace.points[:, _BASE] = self._way(trace.shares)[:, _BASE]
        return (yield from accept(trace))

    def _check_range(self) -> None:
        lower = np.minimum(self._robot.lower, self._q)[_BASE]
        upper = np.maximum(self._robot.upper, self._q)[_BASE]
        poses = self._way(self._way.x)[:, _BASE]
        if len(beyond := np.argwhere((poses < lower - 1e-6) | (poses > upper + 1e-6))):
            step, joint = beyond[0]
            bound = np.clip(poses[step, joint], lower[joint], upper[joint])
            words = f"{self._robot.joint_names[joint]} would pass its limit of {bound:.4g}"
            raise GoalError(f"unreachable: {self.place(self._way.x[step])}, {words}", cause="unreachable")


class _SeenCurve(NamedTuple):
    """A curve over the share of a base's way, moved as if the base had stayed. See `Curve` for the methods.

    Attributes:
        way: Gives the base's x, y and yaw, and the share of the `curve`.
    """

    curve: PoseCurve
    way: scipy.interpolate.CubicSpline
    T_world_root: Array

    @property
    def steps(self) -> float:
        return self.curve.steps

    def at(self, share: float | Array) -> tuple[Array, Array]:
        if np.ndim(share):
            positions, rotations = zip(*map(self.at, np.ravel(share)))
            return np.array(positions), np.array(rotations)
        *pose, own_share = self.way(share)
        position, rotation = self.curve.at(own_share)
        back = self._chassis(*self.way.c[-1, 0, _BASE]) @ inverse(self._chassis(*pose))
        return back[:3, :3] @ position + back[:3, 3], back[:3, :3] @ rotation

    def twist(self, share: float) -> Array:
        x, y, yaw, own_share = self.way(share)
        x_rate, y_rate, turn, share_rate = self.way(share, 1)
        axes = self.T_world_root[:3, :3]
        lever = (self.curve.at(own_share)[0] - self.T_world_root[:3, 3]) @ axes - (x, y, 0.0)
        carried = np.array([[x_rate - turn * lever[1], y_rate + turn * lever[0], 0.0], [0.0, 0.0, turn]])
        relative = share_rate * self.curve.twist(own_share).reshape(2, 3) @ axes - carried
        return (turned(relative.T, self.way.c[-1, 0, 2] - yaw).T @ axes.T).ravel()

    def place(self, share: float) -> str:
        return self.curve.place(max(float(self.way(share)[3]), 0.0))

    def _chassis(self, x: float, y: float, yaw: float) -> Array:
        cosine = math.cos(yaw)
        sine = math.sin(yaw)
        return self.T_world_root @ [[cosine, -sine, 0, x], [sine, cosine, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]]


def driven_tracings(robot: Robot, tools: Sequence[ToolCurve], q: Array, straight: Array) -> Iterator[Tracing]:
    """One for each way that the robot's base may drive, in the order in which to try them."""

    def track() -> Array:
        places = np.array([tools[0].curve.at(share)[0] for share in np.linspace(0, 1, _TRACK_POINTS)])
        return (places - robot.T_world_root[:3, 3]) @ robot.T_world_root[:3, :2] @ [1, 1j]

    for way in motion_model_of(robot.model).base_ways(q, track):
        stopwatch.charge(_WAY_COST * len(way.shares))
        yield DrivenTracing(robot, tools, q, straight, way)


def with_base_at(arm: ArmModel, points: Array, poses: Array) -> Array:
    """These configurations with the base at other `poses` nearby, and with all tools where they were."""
    tools = arm.for_each_tool()
    wanted = [tool_states(tool, points)[0] for tool in tools]
    is_oriented = arm.is_free[3:].sum() >= _FULL_POSE * len(tools)
    points = np.column_stack([poses, points[:, 3:]])
    for _ in range(_NEWTON_STEPS):
        each = [
            tool_errors(tool, points, own[:, :3, 3], own[:, :3, :3] if is_oriented else None, upright=False)
            for tool, own in zip(tools, wanted)
        ]
        errors, jacobians = (np.concatenate(part, axis=1) for part in zip(*each))
        points[:, 3:] += (np.linalg.pinv(jacobians[..., 3:], _SINGULAR) @ errors[..., None])[..., 0]
    return points
