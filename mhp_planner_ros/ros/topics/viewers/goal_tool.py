"""rviz's goal tool. It can only point at the floor, which is no place for an arm's tool."""

import math

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.poses import inverse, quaternion
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import GOAL_2D
from mhp_planner_ros.ros.messages.poses import pose_matrix
from mhp_planner_ros.ros.topics.goal_sender import GoalSender
from mhp_planner_ros.ros.transport.inbox import Inbox, qos


def goal_at(robot: Robot, q: Array, T_world_click: Array) -> ToolGoal | dict[str, float]:
    """The goal for a click on the floor.

    A base drives to the click, along its arrow. A tool goes above it, and keeps its height and orientation.
    """
    if robot.drive:
        T = inverse(robot.T_world_root) @ T_world_click
        return dict(zip(BASE_JOINTS, (T[0, 3], T[1, 3], math.atan2(T[1, 0], T[0, 0]))))
    T_world_tool = robot.pose(q)
    return ToolGoal((*T_world_click[:2, 3], T_world_tool[2, 3]), quaternion(T_world_tool))


class GoalTool:
    """Sends a goal for each click. A slip of the mouse moves no real arm, unless the user has allowed it."""

    def __init__(self, node: Node, commands_real_arm: bool) -> None:
        self._clicks = Inbox(node, PoseStamped, GOAL_2D, qos(1))
        self._goals = GoalSender(node)
        self._logger = node.get_logger()
        self._commands_real_arm = commands_real_arm

    def update(self, robot: Robot, state: StreamerState | None) -> None:
        """Take the last click, if there is one. `state` is the streamer's newest."""
        for click in self._clicks.take():
            try:
                self._goals.send(self._goal(click, robot, state), robot.joint_names)
            except InputError as error:
                self._logger.warning(f"{self._clicks.topic}: no goal is sent: {error}")

    def _goal(
        self, click: PoseStamped, robot: Robot, state: StreamerState | None
    ) -> ToolGoal | dict[str, float]:
        if state is None or state.arm is None:
            raise InputError("the robot is not shown yet")
        if not (state.simulated or self._commands_real_arm):
            raise InputError("the arm is real; allow it with control:=true")
        if click.header.frame_id != WORLD:
            raise InputError(f"its frame is '{click.header.frame_id}'; set rviz's Fixed Frame to {WORLD}")
        return goal_at(robot, state.arm.position, pose_matrix(click.pose.position, click.pose.orientation))
