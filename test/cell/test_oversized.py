"""Input that would cost gigabytes or seconds a cycle is refused before any work is done on it."""

import numpy as np
import pytest

from mhp_planner_ros import GoalError, InputError, JointGoal, Planner, Shape, ToolGoal, load_scenario
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.perception.obstacles import Key


@pytest.fixture
def planner():
    return Planner(load_scenario("open_cell").robot)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"also": [ToolGoal((0.5, 0, 1), tool="tool0")] * 500}, "500 goals; give at most 16"),
        ({"touch": ["part"] * 5000}, "5,000 names; give at most 1,000"),
    ],
)
def test_a_goal_with_too_long_a_list(planner, keys, words):
    with pytest.raises(GoalError, match=words):
        planner.set_goal(JointGoal(np.zeros(6), **keys), np.zeros(6), PlanningLoop(planner).world.scene(0.0))


@pytest.mark.parametrize("shape", [Shape.sphere(0.1, (9e5, 0, 0)), Shape.box((0.1, 0.1, 300))])
def test_a_load_that_is_far_off_or_in_millimetres(planner, shape):
    with pytest.raises(InputError, match="the limit is 30 m"):
        planner.set_held({"load": shape})
    loop = PlanningLoop(planner)
    loop.frames.follow(0.0, np.zeros(6))
    for frame in ("world", planner.robot.tool):
        assert not loop.held.attach(Key.named("load"), frame, [shape])
        assert "the limit is 30 m" in loop.held.fault
    assert loop.held.attach(Key.named("load"), planner.robot.tool, [Shape.box((0.2, 0.2, 12))])
    assert not loop.held.fault
