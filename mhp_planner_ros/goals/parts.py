"""Split a request into parts. Each is planned from wherever the one before it has left the arm."""

from dataclasses import replace
from itertools import zip_longest

from mhp_planner_ros.motion.goal import GoalLike, GoalSequence, JointGoal, ToolGoal, has_frame, has_until
from mhp_planner_ros.motion.selection import split_by_group
from mhp_planner_ros.robot.robot import Robot


def parts_of(robot: Robot, request: GoalLike) -> list[GoalSequence]:
    """A part ends where other joints are to move, and at an `until`. A goal with a `frame` is one by itself."""
    parts = []
    for stretch in split_by_group(robot, request):
        part: list[ToolGoal | JointGoal] = []
        for goal, following in zip_longest(stretch.goals, stretch.goals[1:]):
            starts_at_rest = following is not None and has_until(following)  # or braking would look like force
            part.append(replace(goal, blend=0.0) if goal.blend and starts_at_rest else goal)
            if following is None or has_until(goal) or has_frame(goal) or has_frame(following):
                parts.append(GoalSequence(tuple(part)))
                part = []
    return parts
