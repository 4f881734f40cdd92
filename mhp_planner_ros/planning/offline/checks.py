"""Whether a whole trajectory may be executed, whichever method made it."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.sweep import RESOLUTION
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planning.goals.configurations import what_blocks
from mhp_planner_ros.planning.offline.query import Query
from mhp_planner_ros.robot.robot import Robot

_ROUNDING = 1e-6  # radians, and rad/s
_SLACK = 1e-3  # the share by which a solver's result may exceed a speed or an acceleration


def keeps_margins(checker: Checker, trajectory: Trajectory) -> bool:
    """Whether a trajectory keeps every margin, or comes no closer where it starts inside one."""
    return _first_violation(checker, trajectory) == math.inf


def fault_in(robot: Robot, checker: Checker, limits: Limits, trajectory: Trajectory) -> str:
    """The first thing that is wrong with a motion from rest to rest, in words; empty if nothing is."""
    times, positions, velocities = trajectory
    if not all(np.isfinite(each).all() for each in trajectory):
        return "it has values that are not finite"
    durations = np.diff(times)[:, None]
    if len(times) < 2 or times[0] != 0 or durations.min() <= 0:
        return "its times do not rise from 0"
    if np.abs(velocities[[0, -1]]).max() > _ROUNDING:
        return "it does not begin and end at rest"
    changes = np.diff(velocities, axis=0)
    jumps = np.abs(np.diff(positions, axis=0) - durations * (velocities[:-1] + changes / 2))
    turns = _turning_points(trajectory)
    excesses = {
        "jumps away from where its velocity leads": jumps - _ROUNDING,
        "leaves its range": np.maximum(limits.lower - turns, turns - limits.upper) - _ROUNDING,
        "exceeds its velocity limit": np.abs(velocities) - (1 + _SLACK) * limits.velocity,
        "exceeds its acceleration limit": (
            np.abs(changes) - (1 + _SLACK) * limits.acceleration * durations - _ROUNDING
        ),
    }
    for words, excess in excesses.items():
        if excess.max() > 0:
            k, joint = np.argwhere(excess > 0)[0]
            return f"{robot.joint_names[joint]} {words} near {times[k]:.2f} s"
    if (time := _first_violation(checker, trajectory)) < math.inf:
        return f"at {time:.2f} s, {what_blocks(robot, checker, trajectory.at(time)[0])[0]}"
    return ""


def fault_in_answer(query: Query, trajectory: Trajectory) -> str:
    """As `fault_in`, for a trajectory that must also lead from the query's start to its goal."""
    if fault := fault_in(query.robot, query.checker, query.limits, trajectory):
        return fault
    if np.abs(trajectory.positions[0] - query.start).max() > _ROUNDING:
        return "it does not begin at the start"
    return "" if _is_at_goal(query, trajectory.positions[-1]) else "it does not end at the goal"


def _is_at_goal(query: Query, q: Array) -> bool:
    if not isinstance(query.goal, ToolGoal):
        return bool(np.abs(q - query.goals[0]).max() <= query.parameters.goal_tolerance)
    return query.goal.miss(query.robot.pose(q)).share <= 1


def _first_violation(checker: Checker, trajectory: Trajectory) -> float:
    """A motion that has passed one sweep may be half the resolution inside a margin where another looks."""
    times, positions, velocities = (np.ascontiguousarray(each, float) for each in trajectory)
    margins = checker.margins_from(positions[0]) - RESOLUTION / 2
    return checker.first_violation(times, positions, velocities, margins)


def _turning_points(trajectory: Trajectory) -> Array:
    """For each piece and joint, where the joint turns back if it does, and otherwise where it ends."""
    before, after = trajectory.velocities[:-1], trajectory.velocities[1:]
    reverses = before * after < 0
    until_rest = np.diff(trajectory.times)[:, None] * before / np.where(reverses, before - after, 1.0)
    return np.where(reverses, trajectory.positions[:-1] + before * until_rest / 2, trajectory.positions[1:])
