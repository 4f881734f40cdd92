"""Several goals' motions, robots and permissions, each made into the one that the gate judges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import FULL_PACE
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.alongside.group_goal import GroupGoal
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.permissions import GroupLimits, Permissions
from mhp_planner_ros.safety.self_collision.grips import gripping
from mhp_planner_ros.safety.touch import bodies_of, for_any_tool

_SAME_TIME = 1e-4  # seconds: the cubic between closer points would be mostly rounding


def merged_motion(motions: Mapping[GroupGoal, Trajectory], q: Array) -> Trajectory:
    """Each goal's own joints as in its motion, and all others at `q`."""
    moving = {goal: motion for goal, motion in motions.items() if motion.velocities[:, goal.own].any()}
    every = np.unique(np.concatenate([motion.times for motion in (moving or motions).values()]))
    times = [every[0]]
    for time in every[1:-1]:
        if times[-1] + _SAME_TIME < time < every[-1] - _SAME_TIME:
            times.append(time)
    times.append(every[-1])
    result = Trajectory(np.array(times), np.tile(q, (len(times), 1)), np.zeros((len(times), len(q))))
    for goal, motion in moving.items():
        sampled = motion.sampled(result.times)
        result.positions[:, goal.own] = sampled.positions[:, goal.own]
        result.velocities[:, goal.own] = sampled.velocities[:, goal.own]
    return result


def merged_robot(goals: Sequence[GroupGoal], q: Array) -> Robot:
    """The whole robot at `q`, with the hands of some goals, and with only their joints free.

    Its tool is that of the last goal.
    """
    last = goals[-1].planner
    loaded = last.equipment.loaded
    free = {name for goal in goals for name in goal.joint_names}
    grips = {grip.load: grip for grip in last.robot.grips}
    for goal in goals:
        own = goal.joint_names
        grips |= {g.load: g for g in goal.planner.robot.grips if own & loaded.joints_between(g.first, g.second)}
    hands = dict.fromkeys(hand for goal in goals for hand in _hands(goal))
    robot = replace(
        gripping(loaded, tuple(grips.values())),
        tool=last.robot.tool,
        other_tools=tuple(hand for hand in hands if hand != last.robot.tool),
        pinned={name: value for name, value in zip(loaded.joint_names, q.tolist()) if name not in free},
    )
    return robot.kept_upright(upright_configuration(goals, q), last.parameters.limits.tilt)


def upright_configuration(goals: Sequence[GroupGoal], q: Array) -> Array:
    """The joints at which the hands of some goals count as upright. All others are as in `q`."""
    for goal in goals:
        q = np.where(goal.own, goal.planner.executor.upright_at, q)
    return q


def merged_permissions(goals: Sequence[GroupGoal], going_on: Sequence[GroupGoal]) -> Permissions:
    """Each goal's touches for its own hands, and the speeds of those goals that are `going_on`.

    The others only brake, perhaps from the speed of an earlier goal.
    """
    touch: dict[str, float] = {}
    leaving = []
    elsewhere: list[str] = []
    groups = []
    for goal in goals:
        robot = goal.planner.robot
        own = goal.planner.executor.permissions
        bodies = robot.bodies_moved_by(goal.joint_names)
        keys = {
            key: for_any_tool(key, robot.model)
            for key, _ in own.touch
            if bodies_of(key, robot.model)[0] in bodies
        }
        touch |= {keys[key]: margin for key, margin in own.touch if key in keys}
        leaving += [(keys[key], place) for key, place in own.leaving if key in keys]
        elsewhere += own.elsewhere
        if goal in going_on and (own.tool_speed or own.pace != FULL_PACE):
            hands = tuple(robot.tree.links[hand].body for hand in _hands(goal))
            joints = tuple(np.flatnonzero(goal.own).tolist())
            groups.append(GroupLimits(joints, hands, own.tool_speed if hands else 0.0, own.pace))
    return Permissions(
        touch=tuple(sorted(touch.items())),
        leaving=tuple(leaving),
        elsewhere=tuple(elsewhere),
        groups=tuple(groups),
    )


def _hands(goal: GroupGoal) -> list[str]:
    """The tools that a goal moves."""
    robot = goal.planner.robot
    bodies = robot.bodies_moved_by(goal.joint_names)
    return [link for link in (robot.tool, *robot.other_tools) if robot.tree.links[link].body in bodies]
