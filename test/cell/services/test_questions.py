"""Inverse kinematics and plans, from a snapshot of the cell."""

import numpy as np
import pytest
from support.cells import LEFT, RIGHT
from support.headless import advance

from mhp_planner_ros import GoalError, Shape, ToolGoal
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.scene_editor import SceneEditor
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.services.solutions import inverse_solutions

DOWN = (1, 0, 0, 0)


def test_solutions_are_exact_distinct_and_the_nearest_comes_first(loop, ur10):
    goal = ToolGoal((0.3, -0.7, 1.3), DOWN)
    solutions = inverse_solutions(ur10, Snapshot.of(loop), goal)
    assert 4 <= len(solutions) <= 8
    assert max(goal.miss(ur10.pose(q)).distance for q in solutions) < 1e-4
    assert (np.diff(np.linalg.norm(solutions - RIGHT, axis=1)) > 0).all()
    near = ToolGoal(goal.position, DOWN, near=solutions[-1])
    assert inverse_solutions(ur10, Snapshot.of(loop), near)[0] == pytest.approx(solutions[-1], abs=1e-3)


@pytest.mark.parametrize(("position", "cause"), [((0.95, 0.16, 1.1), "collision"), ((3, 0, 1), "unreachable")])
def test_a_pose_without_a_solution_says_why(loop, ur10, position, cause):
    with pytest.raises(GoalError) as caught:
        inverse_solutions(ur10, Snapshot.of(loop), ToolGoal(position, DOWN))
    assert caught.value.cause == cause


def test_a_plan_remembers_from_when_it_may_touch(runner, loop, ur10):
    SceneEditor(loop).add("part", [Shape.box((0.1, 0.1, 0.1), (0.4, 0.9, 0.94))], runner.simulator.time)
    advance(runner, 0.2)
    goals = [ToolGoal((0.4, 0.9, 1.1), DOWN), ToolGoal((0.4, 0.9, 1.0), path="line", speed=0.1, touch=["part"])]
    plan = plan_ahead(ur10, Snapshot.of(loop), goals)
    ((name, start, end, _),) = plan.touches
    assert name == "part" and end == pytest.approx(plan.end)
    assert ur10.pose(plan.at(start)[0])[:3, 3] == pytest.approx([0.4, 0.9, 1.1], abs=1e-3)


def test_what_depends_on_the_way_is_not_planned(loop, ur10):
    with pytest.raises(GoalError, match="cannot be planned ahead"):
        plan_ahead(ur10, Snapshot.of(loop), ToolGoal((0.4, 0.9, 1.1), DOWN, velocity=(0.1, 0, 0)))


def test_another_robot_than_the_planner_s_is_not_planned_for(loop, ur10):
    with pytest.raises(GoalError, match="another robot"):
        plan_ahead(ur10.placed(np.eye(4)), Snapshot.of(loop), LEFT)
