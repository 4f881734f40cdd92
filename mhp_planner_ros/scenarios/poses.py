"""A robot's named poses, such as `home`: from its robot file and its SRDF, and in goals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mhp_planner_ros.errors import GoalError, naming
from mhp_planner_ros.motion.goal import GoalRequest, GoalSequence, JointGoal, PathGoal, ToolGoal, goals_in
from mhp_planner_ros.robot.robot import GroupState, Robot
from mhp_planner_ros.robot.urdf.srdf import Srdf
from mhp_planner_ros.safety.sensor_health import listed


def poses_of(
    robot: Robot, srdf: Srdf, given: Mapping[str, Sequence[float]]
) -> dict[str, tuple[GroupState, ...]]:
    """The poses by name. One that the robot file has `given` replaces the SRDF's of that name.

    An SRDF's state is left out unless its group has planned joints, and it has a value for each of them.
    """
    poses: dict[str, tuple[GroupState, ...]] = {}
    for (name, group), values in srdf.states.items():
        if group in robot.groups and values.keys() >= set(joints := robot.groups[group].joints):
            state = GroupState(group, tuple(values[joint] for joint in joints))
            poses[name] = (*poses.get(name, ()), state)
    for name, joint_values in given.items():
        with naming(f"poses.{name}"):
            poses[name] = (GroupState("", tuple(robot.checked(joint_values).tolist())),)
    return poses


def with_named_poses(robot: Robot, goal: GoalRequest) -> Any:
    """The goal with joint values in place of each pose's name; or the very same goal, if it has no name."""
    if isinstance(goal, PathGoal):
        return goal
    goals = goals_in(goal)
    resolved = tuple(_resolved(robot, each) for each in goals)
    if all(new is old for new, old in zip(resolved, goals)):
        return goal
    if isinstance(goal, GoalSequence):
        return replace(goal, goals=resolved)
    return resolved[0] if len(resolved) == 1 else GoalSequence(resolved)


def named_pose(robot: Robot, goal: JointGoal) -> JointGoal:
    """The goal for the pose that `goal.joints` names. Raises a GoalError if there is none.

    Without a `group` it moves every group that has a state of this name, as far as they share no joint.
    """
    name = str(goal.joints)
    if name not in robot.poses:
        known = listed(list(robot.poses)) or "none; give the robot `poses` or an SRDF"
        raise GoalError(f"there is no pose '{name[:200]}'; there are {known}", cause="joints")
    states = sorted(robot.poses[name], key=lambda state: (state.group != goal.group, -len(state.values)))
    values: dict[str, float] = {}
    groups = []
    for group, joint_values in states:
        joints = robot.groups[group].joints if group else robot.joint_names
        if values.keys().isdisjoint(joints):
            values |= zip(joints, joint_values)
            groups.append(JointGoal(joint_values, group=group))
    if goal.group in robot.groups:
        joints = robot.groups[goal.group].joints
        if not values.keys() >= set(joints):
            raise GoalError(f"the pose '{name}' is not for the group '{goal.group}'", cause="joints")
        return replace(goal, joints=[values[joint] for joint in joints])
    if goal.group or len(values) == len(robot.joint_names):  # an unknown group is refused with the goal
        return replace(goal, joints=[values.get(joint, 0.0) for joint in robot.joint_names])
    first, *others = groups
    return replace(goal, joints=first.joints, group=first.group, also=(*goal.also, *others))


def _resolved(robot: Robot, goal: Any) -> ToolGoal | JointGoal:
    """What is no goal stays as it is, and is refused later."""
    for key in ("also", "any_of"):
        parts = getattr(goal, key, ())
        if isinstance(parts, list | tuple):
            resolved = tuple(_resolved(robot, each) for each in parts)
            if any(new is not old for new, old in zip(resolved, parts)):
                goal = replace(goal, **{key: resolved})
    return named_pose(robot, goal) if isinstance(goal, JointGoal) and isinstance(goal.joints, str) else goal
