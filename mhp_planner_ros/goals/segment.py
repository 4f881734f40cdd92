"""A segment: the way to one target of a goal."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.inverse.choice import posture_change
from mhp_planner_ros.motion.goal import TOOL_ANGLE, TOOL_DISTANCE, JointGoal, ToolGoal, has_path
from mhp_planner_ros.motion.status import join_remarks
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.settings.parameters import Parameters

#: Radians on every joint, which keep the tool of a large arm within 5 mm.
TOOL_TOLERANCE = 0.001


class Segment(NamedTuple):
    """The way to one target, in joint space. With neither `path` nor `waypoints`, the planner chooses the way.

    Attributes:
        target: What the user has asked for.
        ends: The free configurations that satisfy the target, shape (count, joints). Any of them will do.
        touch: The margins to what the target may touch, in metres.
        path: The line or arc that the arm never leaves. A free segment gets a path too if it is to be blended.
        waypoints: A client's path, which the arm leaves only where they are blocked.
        start: Where a free way to a pose begins, so that a change of the arm's posture can be told.
        other_ends: Further free configurations, as with another posture, in case no way leads to `ends`.
        may_end_elsewhere: Whether its one end has been chosen for a sequence, and others might do too.
        note: What its result is to say, besides a change of posture.
        fastest_tool: Where several tools have curves, the m/s of the fastest at which each keeps its own speed.
        steady_arcs: Under `steady`, the arc lengths between which the speed is to be held.
        touch_stretches: If not all of `touch` holds all along its path: which keys do, from which arc on.
    """

    target: ToolGoal | JointGoal
    ends: Array
    touch: Touch
    path: SmoothPath | None = None
    waypoints: Array | None = None
    start: Array | None = None
    other_ends: Array | None = None
    may_end_elsewhere: bool = False
    note: str = ""
    fastest_tool: float = 0.0
    steady_arcs: tuple[float, float] | None = None
    touch_stretches: tuple[tuple[float, set[str]], ...] = ()

    @property
    def speed(self) -> float:
        """The top speed of every tool that moves, in m/s; or 0 for none."""
        speeds = (each.top_speed for each in (self.target, *self.target.also))
        return self.fastest_tool or min(filter(None, speeds), default=0.0)

    @property
    def all_ends(self) -> Array:
        """The `ends`, and then the `other_ends`."""
        return self.ends if self.other_ends is None else np.vstack([self.ends, self.other_ends])

    def with_ends(self, ends: Array) -> "Segment":
        """This segment with just these ends."""
        return self._replace(ends=ends, other_ends=None)

    def remark(self, robot: Robot, end: Array) -> str:
        """What its result should say if the arm has taken it to `end`; or nothing."""
        if self.start is None:
            return self.note
        goals = (self.target, *self.target.also)
        return join_remarks([self.note, posture_change(goals, robot, self.start, end)])

    def tolerance(self, robot: Robot, parameters: Parameters) -> float:
        """The radians by which each joint may miss an end, so that the tool is within its own tolerance."""
        target = self.target
        tolerance = parameters.goal_tolerance
        if self.touch or any(isinstance(each, ToolGoal) for each in target.also):
            tolerance = min(tolerance, TOOL_TOLERANCE)
        if not isinstance(target, ToolGoal):
            return tolerance
        unused_share = 1 - max(target.miss(robot.pose(each)).share for each in self.ends)
        distance, angle = target.allowed
        scale = min(distance / TOOL_DISTANCE, angle / TOOL_ANGLE)
        for_tool = TOOL_TOLERANCE * min(max(2 * unused_share, 0.05) * scale, 1)
        return min(tolerance, max(for_tool, motion_model_of(robot.model).finest_tolerance))


def has_free_way(target: ToolGoal | JointGoal) -> bool:
    """Whether a target leaves the way to the planner."""
    return not has_path(target)
