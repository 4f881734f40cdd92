"""Two hands on lines start and arrive together, also with one load in both."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cells import assert_reached, run

from benchmarks.campaign.kinematics import Kinematics
from benchmarks.tool_paths import off_path
from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_robot,
    plan_motion,
)
from mhp_planner_ros.geometry.poses import inverse, quaternion
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook
from mhp_planner_ros.safety.gate.verifier import Verifier
from mhp_planner_ros.safety.permissions import Permissions
from mhp_planner_ros.safety.self_collision import exemptions, holding
from mhp_planner_ros.safety.self_collision.grips import gripping, stated_grips
from mhp_planner_ros.safety.touch import touch_keys

START = np.array([0, 0.2, 1.4, 0, 1.54, 0] * 2)
FAST = {"solver": "sqp", "limits.velocity": 1.5, "limits.acceleration": 3.0}
SIDES = ("left", "right")


@pytest.fixture(scope="module")
def robot():
    return load_robot("two_arms")


def moved(robot, side, offset, **keys):
    return ToolGoal(robot.pose(START, f"{side}_tool")[:3, 3] + offset, group=side, **keys)


def lines(robot, left, right, **keys):
    return moved(robot, "left", left, path="line", also=[moved(robot, "right", right, path="line")], **keys)


def poses(robot, points, side):
    return Kinematics(robot).poses(np.array(points), f"{side}_tool")


def shares(points):
    way = np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))
    return way / way[-1]


def top_speed(motion, points):
    return (np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(motion.times)).max()


def bar(robot, gap=-0.01, **keys):
    """From the left hand to a `gap` short of the right one."""
    length = 0.54 - 0.03 - gap
    middle = robot.pose(START, "left_tool")[:3, 3] + (0, -length / 2, 0.02)
    shape = Shape.box((0.03, length, 0.03), middle).moved(inverse(robot.pose(START, "left_tool")))
    return {"bar": replace(shape, **keys)}


def slip(robot, points):
    relative = np.linalg.inv(poses(robot, points, "left")) @ poses(robot, points, "right")
    return np.abs(relative - relative[0]).max()


def test_a_line_and_an_arc_are_followed_at_the_same_share(robot):
    via = robot.pose(START, "right_tool")[:3, 3] + (0, -0.07, 0.07)
    right = moved(robot, "right", (0, -0.2, 0), path="arc", via=via)
    left = moved(robot, "left", (0.05, 0, 0.1), path="line", also=[right])
    motion = plan_motion(robot, START, left, parameters=FAST)
    ways = [poses(robot, motion.positions, side)[:, :3, 3] for side in SIDES]
    for way, goal in zip(ways, (left, right)):
        assert off_path(way, way[0], goal)[0].max() < 5e-4
        assert way[-1] == pytest.approx(goal.position, abs=1e-3)
    assert shares(ways[0]) == pytest.approx(shares(ways[1]), abs=0.005)


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("kind", ["pose", "joints"])
def test_a_hand_without_a_path_arrives_with_the_line(robot, kind, is_first):
    free = {"pose": (ToolGoal, [(0.5, -0.45, 1.2)]), "joints": (JointGoal, [[-0.5, 0.2, 1.2, 0, 1.54, 0]])}
    make, values = free[kind]
    line = moved(robot, "left", (0, 0, 0.15), path="line")
    goal = make(*values, group="right", also=[line])
    if not is_first:
        goal = moved(robot, "left", (0, 0, 0.15), path="line", also=[make(*values, group="right")])
    motion = plan_motion(robot, START, goal, parameters=FAST)
    way = poses(robot, motion.positions, "left")[:, :3, 3]
    assert off_path(way, way[0], line)[0].max() < 5e-4
    assert shares(way) == pytest.approx(shares(motion.positions[:, 6:]), abs=0.005)
    end = poses(robot, motion.positions[-1], "right")[0, :3, 3] if kind == "pose" else motion.positions[-1, 6:]
    assert end == pytest.approx(values[0], abs=0.002)


@pytest.mark.parametrize(("own", "expected"), [(0.0, (0.2, 0.05)), (0.025, (0.1, 0.025))])
def test_the_slower_hand_sets_the_pace(robot, own, expected):
    right = moved(robot, "right", (0, 0, 0.05), path="line", speed=own)
    goal = moved(robot, "left", (0, 0, -0.2), path="line", speed=0.2, also=[right])
    motion = plan_motion(robot, START, goal, parameters=FAST)
    speeds = [top_speed(motion, poses(robot, motion.positions, side)[:, :3, 3]) for side in SIDES]
    assert speeds == pytest.approx(expected, rel=0.02)


def test_lines_that_bring_the_hands_together_are_refused(robot):
    with pytest.raises(GoalError, match=r"in collision: with left_tool \d+ mm along the line.* right_tool"):
        plan_motion(robot, START, lines(robot, (0, -0.3, 0), (0, 0.3, 0)), parameters=FAST)


@pytest.mark.parametrize("stated", [True, False])
def test_both_hands_carry_one_load_round_a_blend(robot, stated):
    held = bar(robot, second_link="right_tool") if stated else bar(robot, gap=0.003)
    goals = [lines(robot, *[(0, 0, 0.15)] * 2, blend=0.05), lines(robot, *[(0, 0.15, 0.15)] * 2)]
    motion = plan_motion(robot, START, goals, parameters=FAST, held=held)
    assert slip(robot, motion.positions) < 1e-3
    assert np.abs(motion.velocities[15:-15]).max(axis=1).min() > 0.02


def turned(robot, angle, **keys):
    turn = Rotation.from_rotvec((angle, 0, 0))
    left, right = (robot.pose(START, f"{side}_tool") for side in SIDES)
    orientation = (turn * Rotation.from_quat(quaternion(left))).as_quat()
    other = ToolGoal(left[:3, 3] + turn.apply(right[:3, 3] - left[:3, 3]), group="right", **keys)
    return ToolGoal(left[:3, 3], orientation, group="left", path="line", also=[other])


def test_the_second_hand_follows_a_load_that_turns(robot):
    held = bar(robot, second_link="right_tool")
    motion = plan_motion(robot, START, goal := turned(robot, 0.35), parameters=FAST, held=held)
    assert slip(robot, motion.positions) < 1e-3
    assert poses(robot, motion.positions[-1], "right")[0, :3, 3] == pytest.approx(
        goal.also[0].position, abs=2e-3
    )


def test_no_goal_pulls_the_hands_off_their_load(robot):
    goals = {
        "move only along a line or an arc": START + 0.1,
        "right_tool has to move too": moved(robot, "left", (0, 0, 0.1), path="line"),
        "right_tool is 20.0 mm and 0.000 rad from its place": lines(robot, (0, 0, 0.1), (0, 0, 0.12)),
        "mm off its line; give that hand no `path`": turned(robot, 0.35, path="line"),
    }
    for words, goal in goals.items():
        with pytest.raises(GoalError, match=words):
            plan_motion(robot, START, goal, parameters=FAST, held=bar(robot, second_link="right_tool"))


@pytest.mark.parametrize(
    ("make_goal", "words"),
    [
        (lambda robot: JointGoal(START[:6] + 0.3, group="left"), "move only along a line or an arc"),
        (lambda robot: lines(robot, (0, 0, 0.1), (0, -0.1, 0.1)), "would pull them off it"),
        (lambda robot: lines(robot, (0, 0, 0.1), (0, 0, 0.1)), ""),
    ],
)
def test_a_second_hand_that_is_stated_after_the_goal_holds_for_that_goal(robot, make_goal, words):
    planner = Planner(robot, Parameters().updated(FAST))
    scene = Scene.of({})
    planner.set_goal(make_goal(robot), START, scene)
    planner.set_held(bar(robot, second_link="right_tool"))
    state = ArmState(0.0, START, np.zeros(12))
    points = [START]
    while planner.goals and state.time < 5:
        cycle = planner.step(state, scene)
        state = ArmState(state.time + 0.1, *cycle.commitment.at(state.time + 0.1))
        points.append(state.position)
    assert slip(robot, points) < 1e-3
    assert cycle.status.state == ("stalled" if words else "reached") and words in cycle.status.reason


def violation(robot, end, scene=None, **permissions):
    conditions = Conditions(0.0, START)
    book = RuleBook(Parameters().updated({"limits.jerk": 0}))
    rules = book.rules(robot, scene or Scene.of({}), conditions, Permissions(**permissions))
    return Verifier(rules).check(Trajectory(np.array([0.0, 4.0]), np.array([START, end]), np.zeros((2, 12))))


def test_the_gate_excuses_the_second_hand_only_while_it_keeps_its_place(robot):
    loaded = holding(robot, bar(robot, second_link="right_tool"))
    shared = gripping(loaded, tuple(stated_grips(loaded, START)))
    added = set(exemptions(shared)) - set(exemptions(loaded))
    assert [(each.link, each.against, each.reason) for each in added] == [
        ("bar", "right_hand_link", Reason.JOINED_BY_DESIGN)
    ]
    lift = 0.1 * np.eye(12)[[1, 7]]
    assert violation(shared, START - lift.sum(axis=0)) is None
    assert "would not keep their places on 'bar'" in violation(shared, START - lift[1]).reason


def test_a_touch_holds_only_for_the_hand_that_it_is_given_to(robot):
    end = START + 0.05 * np.eye(12)[7]
    scene = Scene.of({"part": Shape.sphere(0.02, robot.pose(end, "right_tool")[:3, 3] - (0, 0, 0.023))})
    (for_right,) = touch_keys(["part"], robot, "right_tool")
    assert violation(robot, end, scene, touch=(("part", 0.0),)) is not None
    assert violation(robot, end, scene, touch=((for_right, 0.0),)) is None


def test_two_hands_pick_a_box_and_each_leaves_it_alone(robot, tmp_path):
    def step(side, offset, **keys):
        return {"group": side, "position": moved(robot, side, offset).position.tolist(), "path": "line"} | keys

    def both(height, **keys):
        return step("left", (0, 0, height), **keys) | {"also": [step("right", (0, 0, height), **keys)]}

    middle = robot.pose(START, "left_tool")[:3, 3] + (0, -0.27, -0.082)
    box = {"name": "box", "shape": "box", "size": [0.1, 0.7, 0.06], "position": middle.tolist()}
    goals = [
        both(-0.05, touch=["box"]),
        {"attach": "box", "tool": "left_tool", "second_tool": "right_tool"},
        both(0.05),
        {"detach": "box"},
        step("right", (0, 0, 0.12)),
        {"group": "right", "joints": [-0.4, *START[1:6].tolist()]},
        step("left", (0, 0, 0.12)),
    ]
    keys = {
        "robot": "two_arms",
        "start": START.tolist(),
        "parameters": FAST,
        "obstacles": [box],
        "goals": goals,
    }
    assert_reached(run(tmp_path, keys))
