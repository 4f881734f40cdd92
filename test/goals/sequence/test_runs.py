"""A free move ends where the paths after it can be followed."""

import math

import numpy as np
import pytest
from support.arms import BRISK, arm, pose_goal
from support.cells import assert_reached, run
from support.mechanisms import ball, link, mechanism

from mhp_planner_ros import GoalError, Parameters, Scene, Shape, plan_motion
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.sequence.runs import lay_out
from mhp_planner_ros.safety.gate.rules import RuleBook
from mhp_planner_ros.scheduling import stopwatch

WOUND = [-0.5, 0.2, 0.3, 4.3]


def turning_lines(robot, turns):
    return [
        pose_goal(robot, WOUND, (0, 0.02 * k, -0.1), (0, 0, turn), path="line") for k, turn in enumerate(turns)
    ]


@pytest.mark.parametrize("turns", [[1.5], [0.1, 0.2, 0.3, 0.4, 0.5, 1.5]], ids=["next", "sixth"])
def test_a_free_move_unwinds_the_wrist_for_a_later_line(turns):
    robot = arm("PALLETISER")
    motion = plan_motion(
        robot, WOUND, [pose_goal(robot, WOUND, blend=0.02), *turning_lines(robot, turns)], None, BRISK
    )
    assert motion.positions[-1, 3] == pytest.approx(
        WOUND[3] + 1.5 - math.tau, abs=0.001 + 0.1 * (len(turns) > 1)
    )


def test_near_forbids_that():
    robot = arm("PALLETISER")
    with pytest.raises(GoalError, match=r"goal 2 of 2: .*j6 would pass its limit"):
        plan_motion(robot, WOUND, [pose_goal(robot, WOUND, near=WOUND), *turning_lines(robot, [1.5])])


def test_the_arm_unwinds_rather_than_flips(ur10):
    start = [0, -1.3, 1.5, -1.77, -1.57, 6.0]
    goals = [pose_goal(ur10, start), pose_goal(ur10, [*start[:5], 7.0], path="line")]
    motion = plan_motion(ur10, start, goals, parameters=BRISK)
    assert motion.positions[-1] == pytest.approx([*start[:5], 7.0 - math.tau], abs=0.001)
    assert motion.reason == ""


@pytest.mark.parametrize("side", [-1, 1])
def test_a_half_turn_goes_the_way_that_the_next_line_needs(side):
    robot, start = arm("PALLETISER"), [0, 0.2, 0.3, 0]
    goals = [pose_goal(robot, start, turn=(0, 0, math.pi + turn), path="line") for turn in (0, 2.5 * side)]
    motion = plan_motion(robot, start, goals, parameters=BRISK)
    assert motion.positions[-1, 3] == pytest.approx(side * (2.5 - math.pi), abs=0.001)


def test_a_refusal_names_the_farthest_goal_that_any_way_comes_to():
    robot = arm("PALLETISER")
    goals = [
        pose_goal(robot, WOUND),
        *turning_lines(robot, [1.5]),
        pose_goal(robot, WOUND, (2, 0, 0), path="line"),
    ]
    with pytest.raises(GoalError, match=r"goal 3 of 3: unreachable"):
        plan_motion(robot, WOUND, goals)


def test_a_refusal_adds_what_stops_the_way_that_gets_farthest():
    """The wound wrist meets its limit at once, and the unwound one goes on until another joint does."""
    robot = arm("PALLETISER")
    goals = [pose_goal(robot, WOUND), pose_goal(robot, WOUND, (1, 0, 0), (0, 0, 3), path="line")]
    with pytest.raises(GoalError, match=r"j6 would pass its limit.*gets farthest, .*j4 would pass"):
        plan_motion(robot, WOUND, goals)


def test_a_line_that_is_blocked_for_every_configuration_is_refused_after_little_work():
    robot, start = arm("SEVEN_AXES", on_rail=True), np.array([1, 0, 0.6, 0, 1.3, 0, 1.2, 0])
    goals = [pose_goal(robot, start), pose_goal(robot, start, (0, 0.5, 0), path="line")]
    scene = Scene.of({"ball": Shape.sphere(0.05, goals[0].position + (0, 0.25, 0))})
    cell = Cell(robot, scene, Parameters(), RuleBook(Parameters()))
    with stopwatch.using(clock := stopwatch.WorkClock()), pytest.raises(GoalError, match=r"2 of 2: .*'ball'"):
        list(lay_out(goals, cell, start, ()))
    assert clock.now() < 2


def test_a_pose_in_a_sequence_takes_another_configuration_if_no_way_leads_to_its_own(tmp_path):
    """A post parts the upper arm's range. With the elbow as it is, the pose lies beyond the post."""
    links = [
        link("upper", "base", ball(0.05, (0.2, 0, 0)), at=(0, 0, 0.2), limits=(-2, 2)),
        link("fore", "upper", ball(0.03, (0.4, 0, 0)), at=(0.4, 0, 0.3), limits=(-2.5, 2.5)),
        link("tool0", "fore", at=(0.4, 0, 0), kind="fixed"),
    ]
    robot = mechanism(tmp_path, *links)
    first, last = (robot.pose(q)[:3, 3].tolist() for q in ([-0.7, 1.5], [0.9, -1.4]))
    keys = {
        "robot": {"urdf": "robot.urdf"},
        "start": [1.2, 1.0],
        "goals": [{"position": first, "blend": 0.01}, {"position": last, "path": "line"}],
        "obstacles": [{"shape": "sphere", "radius": 0.03, "position": [0.2, 0, 0.2]}],
        "parameters": BRISK,
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    assert "flipped its elbow" in record.reason
    assert np.abs(np.subtract(record.q, [0.8, -1.5])).max(axis=1).min() < 0.01
    assert record.q[-1] == pytest.approx([0.9, -1.4], abs=0.01)
