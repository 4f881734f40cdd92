"""`lead_in`: a free way to a place before the goal, and from there a line along the tool's z."""

from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.inverse.configurations import collision_error
from mhp_planner_ros.goals.layout import checked_segment, room_along
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, describe
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.paths.joints.choice import chosen_trace
from mhp_planner_ros.paths.joints.task import CurveTask, Trace
from mhp_planner_ros.paths.tracing import ToolCurve
from mhp_planner_ros.safety.touch import needed
from mhp_planner_ros.scheduling.pausable import Pausable


def led_in(free: Segment, goal: ToolGoal, cell: Cell, is_hasty: bool) -> Pausable[list[Segment]]:
    """A free segment and the `goal`'s lead-in, which together end where `free` does; or a GoalError.

    The line is traced backwards, so it ends at just those joints.
    """
    robot = cell.robot
    target = free.target
    end = free.ends[0]
    T_world_tool = robot.pose(end)
    back = Curve(T_world_tool, goal.lead_in, 0.0, -T_world_tool[:3, 2], np.zeros(3), np.zeros(3))
    line = replace(target, path="line", speed=goal.lead_in_speed or target.speed)

    def place(share: float) -> str:
        metres = goal.lead_in * share
        return (
            f"on the lead-in, {1000 * metres:.0f} mm before the goal, at {describe(back.at(share)[0].round(3))}"
        )

    def accept(trace: Trace) -> Pausable[list[Segment]]:
        yield
        start = trace.points[-1]
        touch: dict[str, float] = {}
        if not cell.fixed(touch).is_free(start):  # a short lead-in begins close to what it may touch
            touch = needed(free.touch, robot, cell.scene, start[None], cell.parameters.clearance)
            if not (checker := cell.fixed(touch)).is_free(start):
                raise collision_error(place(1.0), robot, checker, start)
        points = np.ascontiguousarray(trace.points[::-1])
        segment = checked_segment(line, cell, Trace(trace.shares[::-1], points), place, left=())
        return [free._replace(target=_free_target(target, cell, start), ends=start[None], touch=touch), segment]

    task = CurveTask(robot, [ToolCurve(robot.tool, back)], end)
    return (yield from chosen_trace(task, accept, None if is_hasty else room_along(target, cell, end)))


def _free_target(target: ToolGoal | JointGoal, cell: Cell, start: Array) -> ToolGoal:
    pose = cell.robot.pose(start)
    return ToolGoal(
        pose[:3, 3], quaternion(pose), speed=target.speed, group=target.group, tool=getattr(target, "tool", "")
    )
