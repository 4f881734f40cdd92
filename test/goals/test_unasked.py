"""The arm moves only as the request said when it was given, and only with the joints of its group."""

from dataclasses import replace

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT

from mhp_planner_ros import ArmState, GoalError, JointGoal, Parameters, Planner, Scene, load_robot

FAST = Parameters().updated({"solver": "sqp", "limits.velocity": 1.5, "limits.acceleration": 4.0})
EMPTY = Scene.of({})
ARM = [0.5, 0.2, 1.4, 0, 1.54, 0]


def after(planner, state, cycles):
    for _ in range(cycles):
        time = state.time + 0.1
        state = ArmState(time, *planner.step(state, EMPTY).commitment.at(time))
    return state


def test_a_request_that_is_changed_in_place_is_not_followed(ur10):
    planner = Planner(ur10, FAST)
    planner.set_goal(LEFT, RIGHT, EMPTY)
    state = after(planner, ArmState(0.0, np.array(RIGHT), np.zeros(6)), 3)
    end = np.array(MIDDLE)
    planner.set_goal(JointGoal(end, path="line"), state.position, EMPTY)
    end[0] = 1.0
    assert after(planner, state, 30).position == pytest.approx(MIDDLE, abs=FAST.goal_tolerance)


def test_a_changed_request_that_is_sent_again_is_a_new_goal(ur10):
    planner = Planner(ur10, FAST)
    request = [JointGoal(MIDDLE), JointGoal(LEFT)]
    planner.set_goal(request, RIGHT, EMPTY)
    state = after(planner, ArmState(0.0, np.array(RIGHT), np.zeros(6)), 3)
    request[1] = JointGoal(RIGHT)
    planner.set_goal(request, state.position, EMPTY)
    assert after(planner, state, 40).position == pytest.approx(RIGHT, abs=FAST.goal_tolerance)


def test_a_joint_outside_its_range_is_moved_only_by_a_goal_for_its_own_group():
    robot = load_robot("two_arms")
    planner = Planner(replace(robot, ranges={robot.joint_names[-1]: (-1.0, 1.0)}), FAST)
    left, right = [0.7, *ARM[1:]], [-0.5, *ARM[1:]]
    start = np.array([*ARM, *right[:5], 2.0])
    with pytest.raises(GoalError, match="is 2, outside its range -1 to 1, and this goal may not move it"):
        planner.set_goal(JointGoal(left, group="left"), start, EMPTY)
    planner.set_goal([JointGoal(right, group="right"), JointGoal(left, group="left")], start, EMPTY)
    state = after(planner, ArmState(0.0, start, np.zeros(12)), 35)
    assert state.position == pytest.approx([*left, *right], abs=FAST.goal_tolerance)
