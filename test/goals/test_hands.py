"""A goal's rules hold for the hands that it moves, and each goal of a sequence moves only its group."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, run
from support.headless import advance, begun

from mhp_planner_ros import (
    GoalError,
    JointGoal,
    ToolGoal,
    load_robot,
    load_scenario,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.cell.targets import PoseTarget
from mhp_planner_ros.motion.goal import GoalSequence
from mhp_planner_ros.motion.selection import rides_on
from mhp_planner_ros.perception.frames import Frames

LEFT = [0.5, 0.2, 1.4, 0, 1.54, 0]
RIGHT = [-0.5, 0.2, 1.4, 0, 1.54, 0]
START = LEFT + RIGHT
LEFT_ASIDE = [0.6, *LEFT[1:]]
RIGHT_ASIDE = [-1.1, *RIGHT[1:]]
RIGHT_TILTED = [*RIGHT[:4], 1.0, 0]
FAST = {"solver": "sqp", "limits.velocity": 1.5, "limits.acceleration": 3.0}


@pytest.fixture(scope="module")
def robot():
    return load_robot("two_arms")


def ways_to_move_the_right_hand(joints, **keys):
    return {
        "alone": JointGoal(joints, group="right", **keys),
        "also": JointGoal(LEFT_ASIDE, group="left", also=[JointGoal(joints, group="right")], **keys),
        "in a sequence": [JointGoal(LEFT_ASIDE, group="left"), JointGoal(joints, group="right", **keys)],
        "whole robot": JointGoal(LEFT_ASIDE + joints, **keys),
    }


def poses(robot, motion, tool):
    return np.array([robot.pose(q, tool) for q in motion.positions])


@pytest.mark.parametrize("way", ways_to_move_the_right_hand(RIGHT))
@pytest.mark.parametrize(("speed", "limit"), [(0.2, 0.0), (0.0, 0.2)])
def test_the_second_hand_keeps_its_speed(robot, way, speed, limit):
    goal = ways_to_move_the_right_hand(RIGHT_ASIDE, speed=speed)[way]
    motion = plan_motion(robot, START, goal, parameters=FAST | {"limits.tool_speed": limit})
    steps = np.diff(poses(robot, motion, "right_tool")[:, :3, 3], axis=0)
    assert 0.15 < (np.linalg.norm(steps, axis=1) / np.diff(motion.times)).max() < 0.203


@pytest.mark.parametrize("way", ways_to_move_the_right_hand(RIGHT))
def test_a_goal_that_tilts_the_second_hand_is_refused(robot, way):
    with pytest.raises(GoalError, match="tilted by more than"):
        plan_motion(
            robot, START, ways_to_move_the_right_hand(RIGHT_TILTED)[way], parameters=FAST | {"limits.tilt": 0.1}
        )


def test_both_hands_stay_upright_on_the_way_to_their_positions(robot):
    right = ToolGoal(robot.pose(START, "right_tool")[:3, 3] + (-0.1, -0.2, -0.1), group="right")
    goal = ToolGoal(robot.pose(START, "left_tool")[:3, 3] + (-0.1, 0.1, -0.1), group="left", also=[right])
    motion = plan_motion(robot, START, goal, parameters=FAST | {"limits.tilt": 0.05})
    for tool in ("left_tool", "right_tool"):
        ups = poses(robot, motion, tool)[:, 2, :3]
        assert (ups @ ups[0]).min() > np.cos(0.052)
    assert right.miss(robot.pose(motion.positions[-1], "right_tool")).share < 1


def test_a_joint_goal_lets_its_own_hand_touch(robot, tmp_path):
    def touching(tool, q):
        tip = robot.shapes(q)[max(i for i, part in enumerate(robot.parts) if rides_on(robot, part.link, tool))]
        down = np.array([0, 0, -tip.radius - np.linalg.norm(tip.half) - 0.025])
        return {"name": "part", "shape": "sphere", "radius": 0.02, "position": (tip.position + down).tolist()}

    part = touching("right_tool", LEFT + RIGHT_ASIDE)
    goal = {"group": "right", "joints": RIGHT_ASIDE}
    keys = {
        "robot": "two_arms",
        "start": START,
        "parameters": FAST | {"clearance.min": 0.04},
        "obstacles": [part],
    }
    assert run(tmp_path, keys | {"goal": goal}).outcome == "refused"
    assert_reached(run(tmp_path, keys | {"goal": goal | {"touch": ["part"]}}))


def test_a_moveit_pose_moves_only_its_group(robot):
    target = PoseTarget("world", None, np.array([0.5, -0.3, 1.2]), np.zeros(4), moveit_group="right")
    assert target.goal(Frames(robot)).group == "right"
    assert target._replace(moveit_group="manipulator").goal(Frames(robot)).group == ""


def test_the_arms_of_a_sequence_move_in_turn_also_after_new_parameters(tmp_path):
    goals = [
        {"group": "left", "joints": [1.0, *LEFT[1:]], "blend": 0.1},
        {"group": "right", "joints": RIGHT_ASIDE, "blend": 0.1},
        {"group": "left", "joints": LEFT_ASIDE},
    ]
    with closing(
        begun(tmp_path, {"robot": "two_arms", "start": START, "goals": goals, "parameters": FAST})
    ) as runner:
        assert advance(runner, 5, lambda: runner.simulator.q[6] < -0.7)
        runner.loop.planning.reconfigure(runner.scenario.parameters.updated({"clearance.comfort": 0.11}))
        assert advance(runner, 8, lambda: runner.director.outcome)
        record = runner.director.record()
    assert_reached(record)
    q = np.array(record.q)
    moves = np.abs(np.diff(q[:, [0, 6]], axis=0)) > 1e-4
    assert not moves.all(axis=1).any()
    assert q[-1] == pytest.approx(LEFT_ASIDE + RIGHT_ASIDE, abs=0.005)
    assert np.abs(np.diff(q[:, 0])).sum() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(("x", "outcome", "parked"), [(1.2, "reached", 0.3), (2.6, "refused", 0.0)])
def test_a_goal_for_the_arm_after_one_for_the_base_does_not_drive(x, outcome, parked):
    park = JointGoal([0.3, 0, 0], group="base")
    reach = ToolGoal((x, 0.2, 1.0), (1, 0, 0, 0), group="arm")
    scenario = load_scenario("cart").updated({"solver": "sqp"})
    record = run_scenario(replace(scenario, steps=(GoalSequence((park, reach)),), obstacles={}), clock="work")
    assert record.outcome == outcome
    assert record.reason.startswith("goal 2 of 2: unreachable") == (outcome == "refused")
    assert np.abs(np.array(record.q)[:, :3]).max(axis=0) == pytest.approx([parked, 0, 0], abs=0.01)
