"""`any_of` takes the goal that is quickest to reach, and `lead_in` ends it with a line along the tool's z."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.arms import BRISK, arm, pose_goal
from support.cells import assert_reached, run, ur10_cell, write

from benchmarks.campaign.kinematics import Kinematics
from mhp_planner_ros import (
    GoalError,
    InputError,
    JointGoal,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_scenario,
    plan_motion,
)
from mhp_planner_ros.scheduling import stopwatch

HOME = [0, -1.3, 1.5, -1.7708, -1.5708, 0]
HERE = ToolGoal([0.8, 0, 0.9], [1, 0, 0, 0])


def keys_of(goal):
    return {"position": goal.position.tolist(), "orientation": goal.orientation.tolist()}


def assert_led_in(robot, positions, length):
    """The last metres are straight along the tool's z, and it does not turn. Returns its points there."""
    poses = Kinematics(robot).poses(np.array(positions), robot.tool)
    seen = np.linalg.inv(poses[-1]) @ poses
    first = np.flatnonzero(np.linalg.norm(seen[:, :3, 3] - (0, 0, -length), axis=1) < 0.001)[-1]
    assert np.abs(seen[first:, :2, 3]).max() < 0.001
    assert np.abs(seen[first:, :3, :3] - np.eye(3)).max() < 0.003
    return poses[first:, :3, 3]


def test_it_takes_the_quickest_and_says_which(ur10, rng):
    for _ in range(4):
        goals = [
            pose_goal(ur10, HOME, rng.uniform(-0.25, 0.25, 3), (0, 0, rng.uniform(-2, 2))) for _ in range(4)
        ]
        alone = [plan_motion(ur10, HOME, replace(each, lead_in=0.1), parameters=BRISK).end for each in goals]
        motion = plan_motion(ur10, HOME, ToolGoal(any_of=goals, lead_in=0.1), parameters=BRISK)
        assert motion.end < 1.03 * min(alone)
        assert motion.reason.startswith(f"took any_of[{motion.chosen}], tool at")
        assert goals[motion.chosen].miss(ur10.pose(motion.positions[-1])).share < 0.1
        assert_led_in(ur10, motion.positions, 0.1)


def test_quickest_is_by_each_joint_s_own_limit(ur10):
    goal = ToolGoal(any_of=[JointGoal(np.add(HOME, way)) for way in ([0.5, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1])])
    assert plan_motion(ur10, HOME, goal, parameters=BRISK).chosen == 0
    assert (
        plan_motion(ur10, HOME, goal, parameters=BRISK | {"limits.velocity": [0.2, 1, 1, 1, 1, 2]}).chosen == 1
    )


def test_a_way_round_an_obstacle_counts(ur10):
    goal = ToolGoal(any_of=[pose_goal(ur10, HOME, (0, shift, 0)) for shift in (0.5, -0.6)])
    wall = {"wall": Shape.box((0.8, 0.02, 1.0), ur10.pose(HOME)[:3, 3] + (0.25, 0.2, 0))}
    assert plan_motion(ur10, HOME, goal, parameters=BRISK).chosen == 0
    assert plan_motion(ur10, HOME, goal, wall, BRISK).chosen == 1


def test_a_lead_in_that_is_blocked_counts(ur10):
    near, far = (pose_goal(ur10, HOME, (0.1, shift, -0.45)) for shift in (0.1, -0.4))
    lid = {"lid": Shape.box((0.06, 0.06, 0.02), near.position + (0, 0, 0.36))}
    assert plan_motion(ur10, HOME, ToolGoal(any_of=[near, far]), lid, BRISK).chosen == 0
    assert plan_motion(ur10, HOME, ToolGoal(any_of=[near, far], lead_in=0.3), lid, BRISK).chosen == 1


def test_the_line_after_it_counts_and_each_choice_is_numbered(ur10):
    grasps = [pose_goal(ur10, HOME, (0, shift, -0.1)) for shift in (0.3, -0.5)]
    post = {"post": Shape.sphere(0.03, grasps[0].position - (0, 0.2, 0))}
    goals = [ToolGoal(any_of=grasps, lead_in=0.05), pose_goal(ur10, HOME, (0, -0.2, -0.1), path="line")]
    assert plan_motion(ur10, HOME, goals[0], post, BRISK).chosen == 0
    assert plan_motion(ur10, HOME, goals, post, BRISK).reason.startswith("goal 1 of 2: took any_of[1]")


def test_a_lead_in_ends_at_the_joints_that_are_given_on_an_arm_with_a_spare_one():
    robot, end = arm("SEVEN_AXES"), [0.3, 0.7, 0.4, 1.2, -0.2, math.pi - 2, 1]
    for goal in (ToolGoal(any_of=[JointGoal(end)]), pose_goal(robot, end, near=end)):
        motion = plan_motion(robot, [0, 0.6, 0, 1.3, 0, 1.2, 0], replace(goal, lead_in=0.1), parameters=BRISK)
        assert motion.positions[-1] == pytest.approx(end, abs=1e-3)
        assert_led_in(robot, motion.positions, 0.1)


def test_a_scenario_picks_with_a_touch_and_a_slow_lead_in(ur10, tmp_path):
    grasp = pose_goal(ur10, HOME, (0, 0.2, -0.2))
    part = {
        "name": "part",
        "shape": "box",
        "size": [0.1] * 3,
        "position": (grasp.position - (0, 0, 0.062)).tolist(),
    }
    alternatives = [{"position": [3, 0, 1]}, keys_of(grasp), keys_of(grasp) | {"touch": ["part"]}]
    goal = {"any_of": alternatives, "lead_in": 0.1, "lead_in_speed": 0.1}
    record = run(tmp_path, ur10_cell(start=HOME, goal=goal, obstacles=[part]))
    assert_reached(record)
    assert "took any_of[2]" in record.reason
    points = assert_led_in(ur10, record.q, 0.1)
    assert 0.095 < np.linalg.norm(np.diff(points, axis=0), axis=1).max() / 0.008 < 0.105


def test_a_refusal_gives_the_reasons(ur10):
    blocked = pose_goal(ur10, HOME, (0, 0.3, 0))
    goal = ToolGoal(any_of=[ToolGoal([3, 0, 1]), blocked])
    with pytest.raises(GoalError, match=r"any_of\[0\]: unreachable.*any_of\[1\]: in collision") as refusal:
        plan_motion(ur10, HOME, goal, {"ball": Shape.sphere(0.05, blocked.position)})
    assert (refusal.value.cause, refusal.value.blocker) == ("collision", "ball")


def test_a_reason_that_several_alternatives_share_is_given_once(ur10):
    blocked = pose_goal(ur10, HOME, (0, 0.3, 0))
    goal = ToolGoal(any_of=[blocked, ToolGoal([3, 0, 1]), blocked, blocked])
    with pytest.raises(
        GoalError, match=r"any_of\[0\] and 2 more: in collision.*any_of\[1\]: unreach"
    ) as refusal:
        plan_motion(ur10, HOME, goal, {"ball": Shape.sphere(0.05, blocked.position)})
    assert str(refusal.value).count("in collision") == 1 and not str(refusal.value).endswith("more")


def test_a_grasp_at_which_the_gripper_collides_is_given_up_after_one_round(ur10):
    def work_to_refuse(goal):
        with stopwatch.using(clock := stopwatch.WorkClock()), pytest.raises(GoalError, match="in collision"):
            Planner(ur10).set_goal(goal, np.array(HOME), Scene.of({"ball": Shape.sphere(0.05, goal.position)}))
        return clock.now()

    grasp = pose_goal(ur10, HOME, (0, 0.3, 0))
    assert 0 < work_to_refuse(grasp) < work_to_refuse(replace(grasp, free_turn=True)) / 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"any_of": []}, "at least one goal under `any_of`"),
        ({"any_of": HERE}, "give a list"),
        ({"any_of": [[0.8, 0, 0.9]]}, "give a list"),
        ({"any_of": [HERE] * 201}, "201 goals; give at most 200"),
        ({"any_of": [HERE], "position": [0, 0, 1]}, "not both"),
        ({"any_of": [HERE], "path": "line"}, "can have no `path`"),
        ({"any_of": [HERE, replace(HERE, blend=0.1)]}, r"any_of\[1\]: it cannot have its own `blend`"),
        ({"any_of": [ToolGoal(any_of=[HERE])]}, "its own `any_of`"),
        ({"any_of": [ToolGoal([0, math.nan, 1])]}, r"any_of\[0\]: the position"),
        ({"any_of": [HERE], "also": [replace(HERE, tool="tool0")]}, "cannot have `also`"),
        ({"any_of": [HERE], "lead_in": -0.1}, "lead_in is -0.1"),
        ({"any_of": [HERE], "lead_in_speed": 0.1}, "only a goal with a `lead_in`"),
        ({"any_of": [replace(HERE, touch=["prat"]), HERE]}, "no obstacle 'prat'"),
    ],
)
def test_keys_that_make_no_sense_are_refused(ur10, keys, words):
    with pytest.raises(GoalError, match=words):
        plan_motion(ur10, HOME, ToolGoal(**keys))


@pytest.mark.parametrize(
    ("alternative", "words"),
    [({"joints": [0, 1]}, "needs 6 values"), ({"position": [0, 0, 1], "touch": "prat"}, "no obstacle")],
)
def test_a_file_is_refused_with_the_alternative_s_index(tmp_path, alternative, words):
    with pytest.raises(InputError, match=rf"any_of\[1\]: .*{words}"):
        load_scenario(write(tmp_path, ur10_cell(goal={"any_of": [{"joints": HOME}, alternative]})))
