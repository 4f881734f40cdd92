"""What the viewers are shown of a cycle."""

from dataclasses import replace

import numpy as np
import pytest

from mhp_planner_ros import ArmState, Planner, Scene, Shape, load_scenario, run_scenario
from mhp_planner_ros.cell.preview import preview_of
from mhp_planner_ros.display.view.timeline import Timeline


def preview(scenario, obstacles):
    planner = Planner(scenario.robot, scenario.parameters)
    state = ArmState(0.0, scenario.start, np.zeros(len(scenario.start)))
    return preview_of(planner, planner.step(state, Scene.of(obstacles)))


@pytest.mark.parametrize("gap", [0.06, -0.02])
def test_a_load_on_a_rope_counts_for_the_clearance(gap):
    crane = load_scenario("crane")
    x, y, z = crane.robot.pose(crane.start)[:3, 3]
    stack = Shape.box((0.3, 0.3, 0.1), (x, y, z - 0.04 - gap - 0.05))  # under a load that is 0.08 m long
    shown = preview(crane, {"far": Shape.sphere(0.1, (5, 5, 5)), "stack": stack})
    assert shown.clearance == pytest.approx(gap, abs=0.001)
    assert shown.overlap == ("stack" if gap < 0 else "")


def test_a_ball_on_the_arm_is_named():
    cell = load_scenario("open_cell")
    ball = Shape.sphere(0.08, cell.robot.pose(cell.start, "wrist_1_link")[:3, 3])
    assert preview(cell, cell.obstacles).overlap == ""
    assert preview(cell, {**cell.obstacles, "ball": ball}).overlap == "ball"


def test_each_hand_has_a_plan_and_a_part_that_is_set_down_is_no_mover():
    scenario = load_scenario("two_arms")
    steps = tuple(scenario.steps[index] for index in (0, 1, 4, 6))  # both reach, and one takes and lets go
    record = run_scenario(replace(scenario, steps=steps), clock="work")
    timeline = Timeline(record)
    first = timeline.snapshot(0.5).preview
    assert first.plan[-1][1] > 0.1 and first.other_plans[0][-1][1] < -0.1
    last = timeline.snapshot(timeline.end)
    assert "left_part" in record.frames[-1].obstacles and "left_part" in last.obstacles and not last.movers
    assert not any(frame.overlap for frame in record.frames)
