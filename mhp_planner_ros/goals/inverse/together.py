"""The configurations that satisfy several goals at once, one for each hand or group."""

from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.motion.selection import group_of, tool_of, with_values
from mhp_planner_ros.robot.inverse_kinematics import REACHED, ToolTarget, solve_together
from mhp_planner_ros.robot.robot import Robot


class Together:
    """Joint goals fix their joints. The others are solved for all tools at once, which may share some."""

    def __init__(self, goals: Sequence[ToolGoal | JointGoal], robot: Robot, checker: Checker, q: Array) -> None:
        self._fixed = np.zeros(len(q), bool)
        self._values = np.clip(q, robot.lower, robot.upper)
        for goal in (each for each in goals if isinstance(each, JointGoal)):
            own = np.isin(robot.joint_names, group_of(robot, goal).joints)
            if (own & self._fixed).any():
                raise GoalError(
                    f"two goals give {robot.joint_names[(own & self._fixed).argmax()]}", cause="joints"
                )
            try:
                self._values = robot.checked(with_values(robot, goal, self._values))
                self._fixed = self._fixed | own
            except InputError as error:
                raise GoalError(str(error)) from None
        values = self._values = np.clip(self._values, robot.lower, robot.upper)
        lower, upper = (np.where(self._fixed, values, each) for each in (robot.lower, robot.upper))
        self._targets = []
        for pose in (each for each in goals if isinstance(each, ToolGoal)):
            body, T_body_tool = robot.tree.links[tool_of(robot, pose)]
            up = next(
                (each.upright for each in checker.arm.for_each_tool() if each.tool_body == body), np.zeros(4)
            )
            arm = checker.arm._replace(
                lower=lower, upper=upper, tool_body=body, T_body_tool=T_body_tool, upright=up
            )
            self._targets.append(ToolTarget(arm, np.array(pose.position, float), pose.rotation, bool(up.any())))

    @property
    def bodies(self) -> list[int]:
        """The bodies that carry its tools."""
        return [each.arm.tool_body for each in self._targets]

    def solve(self, seeds: Array) -> tuple[Array, Array]:
        """The solutions, and the configuration that comes nearest."""
        if not self._targets:
            return self._values[None], self._values
        points, errors = solve_together(self._targets, np.where(self._fixed, self._values, seeds))
        return points[errors < REACHED], points[errors.argmin()]
