"""Which joints a goal takes, and which goals can be under way at once."""

from collections.abc import Sequence
from itertools import compress, product

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import GoalRequest, JointGoal, frames_in, groups_in, is_alongside
from mhp_planner_ros.motion.selection import group_of
from mhp_planner_ros.robot.models.combinations import Feature, refusal_of_groups
from mhp_planner_ros.robot.robot import Robot


def joints_of(robot: Robot, request: GoalRequest) -> Array:
    """For each of the robot's joints, whether a request may move it; or a GoalError for an unknown group."""
    groups = (group_of(robot, JointGoal((), group=name)) for name in groups_in(request))
    return np.isin(robot.joint_names, [joint for group in groups for joint in group.joints])


def joints_in_chain_with(robot: Robot, own: Array) -> Array:
    """For each joint that is not marked in `own`, whether it moves a link that one of those moves too."""
    bodies = robot.bodies_moved_by(list(compress(robot.joint_names, own)))
    return ~own & [bool(bodies & robot.bodies_moved_by([joint])) for joint in robot.joint_names]


def would_replace(robot: Robot, request: GoalRequest, other: GoalRequest) -> bool:
    """Whether a request takes the place of another that is under way."""
    return not is_alongside(request) or bool((joints_of(robot, request) & joints_of(robot, other)).any())


def check_alongside(robot: Robot, request: GoalRequest, others: Sequence[GoalRequest]) -> None:
    """Raise a GoalError unless a request can be under way beside some others, which share no joint with it."""
    if refusal := robot.refusal_of(Feature.ALONGSIDE):
        raise GoalError(refusal)
    if others and any(map(frames_in, (request, *others))):
        raise GoalError("a goal with a `frame` cannot be under way alongside another", cause="frame")
    for ours, theirs in product(groups_in(request), (name for other in others for name in groups_in(other))):
        first, second = (robot.bodies_moved_by(robot.groups[name].joints) for name in (ours, theirs))
        if first & second:
            raise GoalError(refusal_of_groups(ours, theirs), cause="joints")
