"""Goals for one group, for several hands at once, and a load in each."""

import numpy as np
import pytest
from support.cells import assert_reached, run, write
from support.headless import advance, begun

from mhp_planner_ros import (
    GoalError,
    InputError,
    JointGoal,
    Shape,
    ToolGoal,
    load_robot,
    load_scenario,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.cell.targets import JointTarget, target_of
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.robot.outputs import group_outputs

START = [0.5, 0.2, 1.4, 0, 1.54, 0, -0.5, 0.2, 1.4, 0, 1.54, 0]
FAST = {"solver": "sqp", "limits.velocity": 1.0, "limits.acceleration": 3.0}
CELL = {"robot": "two_arms", "start": START, "parameters": FAST}


@pytest.fixture(scope="module")
def robot():
    return load_robot("two_arms")


def test_each_hand_carries_its_part_and_one_arm_moves_alone():
    record = run_scenario(scenario := load_scenario("two_arms").updated(FAST), clock="work")
    assert_reached(record)
    assert {entry.link for frame in record.frames for entry in frame.held.values()} == {"", "right_tool"}
    part = record.frames[-1].obstacles["right_part"].position
    assert np.abs(np.subtract(part, (0.55, 0.15, 0.955))).max() < 0.01
    q, t = np.array(record.q), [frame.t for frame in record.frames if len(frame.held) == 2]
    carrying = q[(np.array(record.t) > t[0]) & (np.array(record.t) < t[-1])]
    assert np.ptp(carrying[:, :6], axis=0).max() < 0.002 and np.ptp(carrying[:, 6:], axis=0).max() > 0.5
    assert np.abs(scenario.robot.pose(carrying[0], "left_tool")[:3, 3] - (0.55, 0.45, 1.02)).max() < 0.005


def test_a_pose_for_one_hand_and_joints_for_the_other_are_reached_together(robot):
    joints = [-1.0, 0.3, 1.0, 0, 0.5, 0]
    goal = ToolGoal((0.5, 0.1, 1.3), tool="left_tool", also=[JointGoal(joints, group="right")])
    end = plan_motion(robot, START, goal, parameters=FAST).positions[-1]
    assert goal.miss(robot.pose(end)).share < 1 and np.abs(end[6:] - joints).max() < 0.005


def test_the_other_hand_follows_a_line(robot):
    first = robot.pose(START, "right_tool")[:3, 3]
    way = plan_motion(robot, START, ToolGoal(first + (0, 0, -0.1), group="right", path="line"), parameters=FAST)
    points = np.array([robot.pose(q, "right_tool")[:3, 3] for q in way.positions])
    assert np.abs(points - first)[:, :2].max() < 0.001 and points[-1, 2] == pytest.approx(
        first[2] - 0.1, abs=0.002
    )


def test_an_arm_that_is_pinned_while_it_moves_stays_where_it_stops(tmp_path):
    runner = begun(tmp_path, CELL | {"goal": {"group": "left", "joints": [2.5, 0.2, 1.4, 0, 1.54, 0]}})
    advance(runner, 0.8)
    runner.send_goal(JointGoal([-1.0, 0.2, 1.4, 0, 1.54, 0], group="right"))
    pans = []
    advance(runner, 3, lambda: pans.append(runner.simulator.q[0]))
    assert runner.last_report.status.state == "reached" and runner.simulator.q[6] == pytest.approx(
        -1, abs=0.005
    )
    assert pans[0] + 0.1 < pans[-1] == pytest.approx(max(pans), abs=0.002)
    runner.close()


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_the_other_arm_stays_where_it_is_though_a_mover_comes_near(robot, tmp_path, solver):
    hand = robot.pose(START, "left_tool")[:3, 3]
    motion = [{"t": t, "position": (hand + (0, y, 0)).tolist()} for t, y in ((0, 0.6), (1, 0.12), (2, 0.6))]
    keys = {
        "goal": {"group": "right", "joints": [-1.0, *START[7:]], "speed": 0.12},
        "obstacles": [{"name": "ball", "shape": "sphere", "radius": 0.05, "motion": motion}],
        "parameters": FAST | {"solver": solver},
    }
    record = run(tmp_path, CELL | keys)
    assert_reached(record)
    assert np.ptp(np.array(record.q)[:, :6], axis=0).max() < 0.002


def test_a_load_in_the_other_hand_is_kept_clear(robot, tmp_path):
    rod = {
        "name": "rod",
        "shape": "capsule",
        "radius": 0.02,
        "length": 0.2,
        "position": [0, 0, 0.13],
        "tool": "right_tool",
    }
    goal = [-1.5, *START[7:]]
    beneath = robot.pose([*START[:6], -1.0, *START[7:]], "right_tool") @ (0, 0, 0.2, 1)
    ball = {"name": "ball", "shape": "sphere", "radius": 0.05, "position": beneath[:3].tolist()}
    record = run(
        tmp_path, CELL | {"goal": {"group": "right", "joints": goal}, "held": [rod], "obstacles": [ball]}
    )
    assert_reached(record)
    assert record.length > 1.05


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (JointGoal([0] * 6, group="legs"), "no group 'legs'; there are left, right"),
        (JointGoal([0] * 5, group="left"), "left needs 6 values"),
        (ToolGoal((0.5, 0, 1), tool="column"), "no link that moves"),
        (ToolGoal((0.5, 0, 1.2), also=[ToolGoal((0.5, 0, 1.2))]), "needs a `group` or a `tool`"),
        (ToolGoal((0.5, 0, 1.2), also=[ToolGoal((0.5, 0, 1.2), group="right")]), "in collision"),
        (ToolGoal((0.5, 0, 1.2), also=[ToolGoal((3, 0, 1.2), group="right")]), "unreachable"),
        ([ToolGoal((0.5, 0.3, 1.2)), ToolGoal((0.5, -0.3, 1.2), group="right")], "only one tool"),
    ],
)
def test_a_goal_that_cannot_be_is_refused(robot, goal, words):
    with pytest.raises(GoalError, match=words):
        plan_motion(robot, START, goal, {"far": Shape.sphere(0.1, (9, 9, 9))})


def test_groups_come_from_an_srdf(robot, tmp_path):
    (srdf := tmp_path / "a.srdf").write_text("""<robot name="two_arms">
      <group name="l"><chain base_link="column" tip_link="left_tool"/></group>
      <group name="r"><joint name="right_pan"/><link name="right_lift_link"/><joint name="absent"/></group>
      <group name="both"><group name="r"/><group name="l"/></group>
      <group name="loop"><group name="l"/><group name="loop"/></group>
      <group name="none"><link name="column"/></group>
      <end_effector name="hand" parent_link="right_tool" parent_group="r" group="none"/></robot>""")
    keys = {"urdf": str(robot.urdf.folder / "two_arms.urdf.xacro"), "srdf": str(srdf), "tool": "left_tool"}
    groups = load_robot(keys | {"joints": robot.joint_names}).groups
    assert groups["l"] == robot.groups["left"] and groups["r"] == (("right_pan", "right_lift"), "right_tool")
    assert list(groups) == ["l", "r", "both"] and groups["both"].joints == (
        *groups["r"].joints,
        *groups["l"].joints,
    )


def test_a_message_with_just_a_group_s_joints_is_a_goal_for_it(robot):
    names, frames = robot.groups["right"].joints[::-1], Frames(robot)
    goal = JointTarget(names, np.arange(6.0)).goal(frames)
    assert goal.group == "right" and goal.joints.tolist() == [5, 4, 3, 2, 1, 0]
    with pytest.raises(GoalError, match="incomplete"):
        JointTarget(names[1:], np.arange(5.0)).goal(frames)
    both = ToolGoal((0.5, 0, 1), group="left", also=[goal])
    assert str(target_of(both, robot.joint_names).goal(frames)) == str(both)


def test_each_joint_needs_one_controller(robot, tmp_path):
    def outputs(*groups):
        keys = CELL | {"parameters": {"output.groups": list(groups)}}
        return group_outputs(robot, load_scenario(write(tmp_path, keys)).parameters.output)

    assert outputs("right", "left=/l/go") == {
        "/right_controller/commands": (6, 7, 8, 9, 10, 11),
        "/l/go": (0, 1, 2, 3, 4, 5),
    }
    for groups, words in (
        (["left"], "right_pan is in 0"),
        (["arm"], "no group"),
        (["left=a b", "right"], "no topic"),
    ):
        with pytest.raises(InputError, match=words):
            outputs(*groups)
