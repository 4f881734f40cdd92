"""What is wrong with a method's trajectory, in words. It has to pass the gate, and to meet its goal."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.goals.inverse.configurations import what_blocks
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import NO_JERK
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.check import NOT_CLEAR, not_clear
from mhp_planner_ros.safety.gate.clearance import whole_breach
from mhp_planner_ros.safety.gate.joint_limits import limit_violation
from mhp_planner_ros.safety.gate.verifier import Verifier

_ROUNDING = 1e-6  # radians, and rad/s


def fault_in_answer(query: Query, trajectory: Trajectory) -> str:
    """Why a trajectory may not be executed as the answer to a query; or nothing."""
    if violation := Verifier(query.rules()).check(trajectory):
        return in_words(query, trajectory, violation)
    return _fault_at_ends(query, trajectory)


def fault_in_draft(query: Query, draft: Trajectory) -> str:
    """Why a method's draft is unusable, or "" if it is usable.

    It applies only those of the gate's rules that smoothing and slowing cannot mend, and checks the draft's
    ends.
    """
    return fault_on_the_way(query, draft) or _fault_at_ends(query, draft)


def fault_on_the_way(query: Query, draft: Trajectory) -> str:
    """The joint limit or margin that a draft breaks, in words, wherever it ends; or ""."""
    draft = Trajectory(*(np.ascontiguousarray(each, float) for each in draft))
    violation = limit_violation(query.limits._replace(jerk=NO_JERK), draft)
    if violation is None and (time := whole_breach(query.checker, draft)) < math.inf:
        violation = not_clear(query.checker, draft, time)
    return in_words(query, draft, violation) if violation else ""


def in_words(query: Query, trajectory: Trajectory, violation: Violation) -> str:
    """Describe a violation with its time, and the names of the joint, or of the link and the obstacle."""
    words = violation.words(query.robot.joint_names)
    if violation.reason == NOT_CLEAR:
        words = what_blocks(query.robot, query.checker, trajectory.at(violation.time)[0])[0]
    return f"at {violation.time:.2f} s, {words}"


def _fault_at_ends(query: Query, trajectory: Trajectory) -> str:
    if trajectory.times[0] != 0:
        return "its times do not rise from 0"
    if np.abs(trajectory.velocities[[0, -1]]).max() > _ROUNDING:
        return "it does not begin and end at rest"
    if np.abs(trajectory.positions[0] - query.start).max() > _ROUNDING:
        return "it does not begin at the start"
    return "" if _is_at_goal(query, trajectory.positions[-1]) else "it does not end at the goal"


def _is_at_goal(query: Query, q: Array) -> bool:
    if not isinstance(query.goal, ToolGoal):
        return bool(np.abs(q - query.goals[0]).max() <= query.parameters.goal_tolerance)
    return query.goal.miss(query.robot.pose(q)).share <= 1
