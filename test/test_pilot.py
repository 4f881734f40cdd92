import numpy as np
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import ArmState, Planner, ToolGoal
from mhp_planner_ros.pilot import Pilot


def step(pilot, time):
    return pilot.step(ArmState(time, np.array(RIGHT), np.zeros(6)), time)


def test_a_refused_tool_goal_does_not_take_the_one_before_it_along(ur10):
    pilot = Pilot(Planner(ur10))
    pilot.request("near", ToolGoal(tool_position(ur10, MIDDLE)))
    pilot.request("far", ToolGoal((9, 0, 0)))
    assert step(pilot, 0.0).refusal.goal_id == "far"
    assert step(pilot, 0.1).goal_id == "near"


def test_of_two_good_tool_goals_the_older_never_comes_back(ur10):
    pilot = Pilot(Planner(ur10))
    pilot.request("older", ToolGoal(tool_position(ur10, MIDDLE)))
    pilot.request("newer", ToolGoal(tool_position(ur10, LEFT)))
    assert [step(pilot, time).goal_id for time in (0.0, 0.1)] == ["newer", "newer"]


def test_each_goal_gets_its_own_time_to_wait_for_joint_states(ur10):
    pilot = Pilot(Planner(ur10))
    pilot.request("first", MIDDLE)
    pilot.stand_by(0.0, "waiting for joint states")
    step(pilot, 1.0)
    pilot.request("second", LEFT)
    assert pilot.stand_by(20.0, "waiting for joint states").refusal.goal_id == ""
    assert pilot.stand_by(31.0, "waiting for joint states").refusal.goal_id == "second"
