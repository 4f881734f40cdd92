"""A segment: the way to one target of a goal."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import TOOL_ANGLE, TOOL_DISTANCE, JointGoal, ToolGoal
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.settings.parameters import Parameters

#: Radians on every joint, which keep the tool of a large arm within 5 mm.
TOOL_TOLERANCE = 0.001

_BASE_TOLERANCE = 0.003  # the same where a base moves


class Segment(NamedTuple):
    """The way to one target, in joint space. With neither `path` nor `waypoints`, the planner chooses the way.

    Attributes:
        target: What the user has asked for.
        ends: The free configurations that satisfy the target, shape (count, joints). Any of them will do.
        touch: The margins to what the target may touch, in metres.
        path: The line or arc that the arm never leaves. A free segment gets a path too if it is to be blended.
        waypoints: A client's path, which the arm leaves only where they are blocked.
    """

    target: ToolGoal | JointGoal
    ends: Array
    touch: Touch
    path: SmoothPath | None = None
    waypoints: Array | None = None

    def tolerance(self, robot: Robot, parameters: Parameters) -> float:
        """The radians by which each joint may miss an end, so that the tool is within its own tolerance."""
        target = self.target
        tolerance = parameters.goal_tolerance
        if self.touch or any(isinstance(each, ToolGoal) for each in target.also):
            tolerance = min(tolerance, TOOL_TOLERANCE)
        if not isinstance(target, ToolGoal):
            return tolerance
        if robot.drive is not None and robot.model.is_free[0]:
            return min(tolerance, _BASE_TOLERANCE)
        unused_share = 1 - max(target.miss(robot.pose(each)).share for each in self.ends)
        distance, angle = target.allowed
        scale = min(distance / TOOL_DISTANCE, angle / TOOL_ANGLE)
        return min(tolerance, TOOL_TOLERANCE * min(max(2 * unused_share, 0.05) * scale, 1))


def has_free_way(target: ToolGoal | JointGoal) -> bool:
    """Whether a target leaves the way to the planner."""
    return isinstance(target, JointGoal) or target.path == "free"
