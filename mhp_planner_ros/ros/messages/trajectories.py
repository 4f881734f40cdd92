"""`trajectory_msgs/JointTrajectory`, to and from arrays."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from mhp_planner_ros.cell.targets import PathTarget, PlanTarget
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import MAX_POINTS, TimedTouch
from mhp_planner_ros.ros.messages.headers import seconds_of

_MAX_POINTS = 5000


class TrajectoryWriter:
    """Converts trajectories to `JointTrajectory` messages.

    It reuses its point messages, which halves the cost. So publish each message before the next is made.
    """

    def __init__(self) -> None:
        self._points: list[JointTrajectoryPoint] = []

    def message(self, names: Sequence[str], trajectory: Trajectory) -> JointTrajectory:
        """The message for a trajectory. Its first point is at the header's stamp, which is left zero."""
        times, positions, velocities = trajectory
        self._points += (JointTrajectoryPoint() for _ in range(len(times) - len(self._points)))
        nanoseconds = np.round((times - times[0]) * 1e9).astype(int).tolist()
        for point, moment, position, velocity in zip(self._points, nanoseconds, positions, velocities):
            point.positions = array("d", position.tobytes())
            point.velocities = array("d", velocity.tobytes())
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(moment, 10**9)
        return JointTrajectory(joint_names=list(names), points=self._points[: len(times)])


def path_target(message: Any, most: int = _MAX_POINTS) -> PathTarget:
    """The path of a trajectory; or a GoalError."""
    names = tuple(message.joint_names)
    points = message.points
    if not 0 < len(points) <= most:
        raise GoalError(f"the trajectory has {len(points)} points; give from 1 to {most}")
    for index, point in enumerate(points):
        if len(point.positions) != len(names):
            raise GoalError(f"point {index} has {len(point.positions)} positions for {len(names)} joint_names")
    times = np.array([seconds_of(point.time_from_start) for point in points])
    positions = np.array([point.positions for point in points], float)
    is_new = np.append(True, np.diff(np.column_stack([times, positions]), axis=0).any(axis=1))
    times = times[is_new]  # MoveIt's timing can give its last point twice
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise GoalError("the points' time_from_start should rise from zero or more")
    return PathTarget(names, times, positions[is_new])


def fill_plan(
    message: Any, names: Sequence[str], trajectory: Trajectory, touches: Sequence[TimedTouch]
) -> None:
    """Write a trajectory and what it may touch into an empty `mhp_planner_interfaces/Plan`."""
    message.trajectory = TrajectoryWriter().message(names, trajectory)
    message.touch = [str(each.name) for each in touches]
    message.touch_from = [float(each.start) for each in touches]
    message.touch_until = [float(each.end) for each in touches]
    message.touch_tool = [each.tool for each in touches]


def plan_target(message: Any) -> PlanTarget:
    """The target of a `mhp_planner_interfaces/Plan`; or a GoalError."""
    target = exact_target(message.trajectory)
    if not len(message.touch) == len(message.touch_from) == len(message.touch_until):
        raise GoalError("a plan needs a touch_from and a touch_until for each touch")
    tools = message.touch_tool or [""] * len(message.touch)
    if len(tools) != len(message.touch):
        raise GoalError("a plan needs a touch_tool for each touch, or none")
    touches = tuple(map(TimedTouch, message.touch, message.touch_from, message.touch_until, tools))
    return target._replace(touches=touches)


def exact_target(message: Any) -> PlanTarget:
    """The target that keeps to a `JointTrajectory`'s very path; or a GoalError. It need not have velocities."""
    names, times, positions = path_target(message, MAX_POINTS)
    given = list({seconds_of(point.time_from_start): point.velocities for point in message.points}.values())
    velocities = np.zeros_like(positions)
    if all(len(each) == len(names) for each in given):
        velocities[:] = given
    elif any(given):
        raise GoalError("give each point a velocity for each joint, or give none")
    elif len(times) > 2:
        velocities[1:-1] = np.gradient(positions, times, axis=0)[1:-1]
    return PlanTarget(names, Trajectory(times, positions, velocities))
