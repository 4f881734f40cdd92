import numpy as np
import pytest
from support.whole import GOAL, START, ball_cell, open_cell, query_of

from mhp_planner_ros.methods.answers import fault_in_draft
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import NO_JERK
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.timing.waypoints import timed


@pytest.fixture
def query():
    return query_of(open_cell())


@pytest.fixture
def straight(query):
    return timed(query.checker, query.limits._replace(jerk=NO_JERK), np.array([START, GOAL]))


def test_a_sound_trajectory_has_no_fault(query, straight):
    assert fault_in_draft(query, straight) == ""


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t, q, v: (t, q * np.nan, v), "not finite"),
        (lambda t, q, v: (t + 1, q, v), "do not rise from 0"),
        (lambda t, q, v: (t[:-1], q[:-1], v[:-1]), "at rest"),
        (lambda t, q, v: (t, q, 0.9 * v), "shoulder_pan_joint exceeds its"),
        (lambda t, q, v: (t / 2, q, 2 * v), "shoulder_pan_joint exceeds its velocity limit"),
        (lambda t, q, v: (t, q + np.outer(t > 0, np.eye(6)[5] * 7), v), "wrist_3_joint leaves its range"),
        (lambda t, q, v: (t, q + 0.01, v), "does not begin at the start"),
        (lambda t, q, v: (t, (q + START) / 2, v / 2), "does not end at the goal"),
    ],
)
def test_each_fault_is_named(query, straight, spoil, words):
    assert words in fault_in_draft(query, Trajectory(*spoil(*straight)))


def test_too_hard_an_acceleration(query, straight):
    assert "acceleration limit" in fault_in_draft(query._replace(limits=query.limits.scaled(1, 0.9)), straight)


def test_a_range_that_is_left_only_between_two_points(query):
    velocities = np.outer([0, 1, -1, 0], np.eye(6)[0])
    there_and_back = Trajectory(np.arange(4.0), START + np.outer([0, 0.5, 0.5, 0], np.eye(6)[0]), velocities)
    limits = query.limits._replace(upper=START + 0.6)
    assert "leaves its range" in fault_in_draft(query._replace(limits=limits), there_and_back)


def test_an_obstacle_between_two_points_is_named(straight):
    assert "'ball'" in fault_in_draft(query_of(ball_cell()), straight)


def test_a_tool_goal_is_judged_by_the_tools_pose(query, straight):
    turned = query._replace(goals=query.goals + np.eye(6)[5])
    position = query.robot.pose(GOAL)[:3, 3]
    assert fault_in_draft(turned._replace(goal=ToolGoal(position)), straight) == ""
    assert "goal" in fault_in_draft(turned._replace(goal=ToolGoal(position, (0, 0, 0, 1))), straight)
    assert "goal" in fault_in_draft(query._replace(goal=ToolGoal(position + 0.004)), straight)
