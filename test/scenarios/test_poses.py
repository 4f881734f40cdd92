"""A robot's `tcp` and its named `poses`."""

import numpy as np
import pytest
from support.cells import LEFT, RIGHT, assert_reached, run, ur10_cell, write

from mhp_planner_ros import (
    GoalError,
    InputError,
    JointGoal,
    Shape,
    ToolGoal,
    load_robot,
    load_scenario,
    plan_motion,
)
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.scenarios.driver import with_description

GRIPPER = {
    "like": "ur10",
    "tcp": {"position": [0, 0, 0.15], "orientation": [0, 0, 1, 0]},
    "capsules": {"tool0": [{"from": [0, 0, 0.04], "to": [0, 0, 0.1], "radius": 0.04}]},
    "poses": {"home": RIGHT, "left": LEFT},
}


def test_goals_are_for_the_tcp_and_the_gripper_s_capsules_are_kept_clear():
    robot = load_robot(GRIPPER)
    goal = ToolGoal((0.7, -0.3, 0.3), (1, 0, 0, 0))
    T_world_flange = robot.pose(plan_motion(robot, RIGHT, goal).positions[-1], "tool0")
    assert T_world_flange[:3, 3] == pytest.approx([0.7, -0.3, 0.45], abs=1e-3)
    assert T_world_flange[:3, 0] == pytest.approx([-1, 0, 0], abs=1e-2)
    with pytest.raises(GoalError, match="tool0"):
        plan_motion(robot, RIGHT, goal, {"pea": Shape.sphere(0.005, (0.7, -0.3, 0.33))})


def test_the_tcp_stays_under_the_driver_s_description():
    robot = load_robot(GRIPPER)
    described = with_description(robot, parse_urdf(load_robot("ur10").urdf.text, "it"), "")
    assert described.pose(LEFT) == pytest.approx(robot.pose(LEFT))
    assert described.poses == robot.poses


def test_a_scenario_names_its_start_and_its_goals(tmp_path):
    record = run(
        tmp_path, ur10_cell(robot=GRIPPER, start="left", goals=[{"joints": "home", "path": "line"}, "home"])
    )
    assert_reached(record)
    assert np.array(record.q)[[0, -1]] == pytest.approx(np.array([LEFT, RIGHT]), abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"goal": "hom"}, "goal: there is no pose 'hom'; there are 'home', 'left'"),
        ({"robot": GRIPPER | {"poses": {"home": [0, 90, 0, 0, 0, 0]}}}, "poses.home: .*look like degrees"),
        ({"robot": GRIPPER | {"poses": {"home": [0]}}}, "poses.home: needs 6 values"),
        ({"robot": GRIPPER | {"tcp": {"position": [0, 0, 150]}}}, "150 m from its link"),
    ],
)
def test_a_bad_pose_or_tcp_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(write(tmp_path, ur10_cell(robot=GRIPPER) | keys))


def test_an_srdf_s_states_are_poses_of_their_groups(tmp_path):
    plain = load_robot("two_arms")
    values = {"left": 0.3, "right": -0.2}
    start = load_scenario("two_arms").start
    states = ""
    for group, turn in values.items():
        first, *others = plain.groups[group].joints
        joints = {name: start[plain.joint_names.index(name)] for name in (first, *others)}
        joints[first] += turn
        rows = "".join(f'<joint name="{name}" value="{value}"/>' for name, value in joints.items())
        states += f'<group_state name="ready" group="{group}">{rows}</group_state>'
    states += '<group_state name="open" group="fingers"><joint name="finger" value="0.04"/></group_state>'
    (tmp_path / "arms.srdf").write_text(f"<robot>{states}</robot>")
    robot = load_robot({"like": "two_arms", "srdf": str(tmp_path / "arms.srdf")})
    firsts = [robot.joint_names.index(robot.groups[group].joints[0]) for group in values]
    assert list(robot.poses) == ["ready"]
    assert (plan_motion(robot, start, "ready").positions[-1] - start)[firsts] == pytest.approx([0.3, -0.2])
    one = plan_motion(robot, start, JointGoal("ready", group="right"))
    assert (one.positions[-1] - start)[firsts] == pytest.approx([0, -0.2], abs=1e-6)
