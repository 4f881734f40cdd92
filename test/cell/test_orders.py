"""What the action servers ask of the planner, without ROS."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position, ur10_cell
from support.headless import advance, begun, cruising

from mhp_planner_ros import GoalError, State
from mhp_planner_ros.cell.goal_watch import GoalWatch
from mhp_planner_ros.cell.goals import GoalEnd, GoalStatus, Outcome
from mhp_planner_ros.cell.orders import Order, place_order, question_for
from mhp_planner_ros.cell.services.questions import answer_to
from mhp_planner_ros.cell.targets import JointTarget, PathTarget, PoseTarget
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.perception.frames import Frames

BALL = {"name": "ball", "shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 1.1]}


def joints(robot, q):
    return JointTarget(robot.joint_names, np.array(q, float))


def speeds_of(runner, order):
    place_order(runner.loop.planning, name := str(runner.simulator.time), order)
    speeds, ended = [], lambda: runner.last_report.goals.end_of(name)
    assert advance(runner, 30, lambda: speeds.append(runner.loop.streamer.velocity) or ended())
    assert ended().outcome == "reached"
    return np.array(speeds)


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_a_slower_goal_slows_the_arm_that_is_under_way(tmp_path, ur10, solver):
    with closing(cruising(tmp_path, ur10_cell({"solver": solver}), 0.95)) as runner:
        speeds = speeds_of(runner, Order(joints(ur10, LEFT), Pace(0.3)))
        assert np.abs(speeds[60:]).max() == pytest.approx(0.3, abs=0.007) and speeds[:300, 0].min() > 0.02
        assert np.abs(speeds_of(runner, Order(joints(ur10, RIGHT)))).max() > 0.95


def test_a_gentle_goal_accelerates_gently(tmp_path, ur10):
    with closing(begun(tmp_path, ur10_cell(goal=RIGHT))) as runner:
        advance(runner, 0.3)
        speeds = speeds_of(runner, Order(joints(ur10, MIDDLE), Pace(0.5, 0.1)))
    assert np.abs(np.diff(speeds[:-20], axis=0)).max() * 125 < 0.31


def test_a_trajectory_is_followed_no_faster_than_it_was_timed(tmp_path, ur10):
    path = PathTarget(ur10.joint_names[::-1], np.array([0.0, 4.0]), np.array([RIGHT, MIDDLE])[:, ::-1])
    with closing(begun(tmp_path, ur10_cell(goal=RIGHT))) as runner:
        advance(runner, 0.3)
        assert np.abs(speeds_of(runner, Order(path))).max() == pytest.approx(0.25, abs=0.005)


def test_withdrawing_a_replaced_goal_leaves_its_successor_alone(tmp_path, ur10):
    with closing(cruising(tmp_path, ur10_cell())) as runner:
        goals = runner.loop.planning.goals
        place_order(runner.loop.planning, "new", Order(joints(ur10, MIDDLE)))
        advance(runner, 0.2)
        goals.withdraw("1")
        advance(runner, 0.2)
        assert runner.last_report.status.state == State.MOVING
        goals.withdraw("new")
        advance(runner, 0.6)
        assert runner.last_report.goals.end_of("new").outcome == "cancelled"
        assert not runner.loop.streamer.velocity.any()


@pytest.mark.parametrize(
    ("link", "offset"), [("", (0, 0, 0)), ("flange", (0, 0, 0)), ("ur_wrist_3_link", (0.1, 0, 0.2))]
)
def test_a_pose_of_a_link_that_is_fixed_to_the_tool_is_one_of_the_tool(ur10, link, offset):
    frames = Frames(ur10)
    frames.prefix = "ur_"
    T = ur10.pose(LEFT, link.removeprefix("ur_") or None)
    goal = PoseTarget("world", None, T[:3, 3] + T[:3, :3] @ offset, np.array(quaternion(T)), link, offset).goal(
        frames
    )
    assert goal.miss(ur10.pose(LEFT)).share < 1e-4


@pytest.mark.parametrize(
    ("target", "cause", "words"),
    [
        (PoseTarget("world", None, np.ones(3), np.zeros(4), "forearm_link"), "link", "not fixed to the tool"),
        (PoseTarget("world", None, np.ones(3), np.zeros(4), "", (0, 0, 0.1)), "link", "a position alone"),
        (PoseTarget("map", None, np.ones(3), np.zeros(4)), "frame", "'map' is unknown"),
        (PathTarget(("finger",), np.ones(1), np.ones((1, 1))), "joints", "finger is no joint"),
    ],
)
def test_a_target_that_cannot_be_honoured_says_why(ur10, target, cause, words):
    with pytest.raises(GoalError, match=words) as caught:
        target.goal(Frames(ur10))
    assert caught.value.cause == cause


def plan(runner, order):
    return answer_to(question_for(runner.loop.planning, "plan", order), runner.scenario.robot)


def test_a_plan_goes_round_obstacles_from_its_own_start_and_leaves_the_arm_its_goal(tmp_path, ur10):
    start = JointTarget(("finger", "shoulder_pan_joint"), np.array([0.0, -1.2]))
    with closing(cruising(tmp_path, ur10_cell(obstacles=[BALL]), 0.1)) as runner:
        trajectory = plan(
            runner, Order(joints(ur10, LEFT), Pace(0.5), planning_time=5.0, start=start)
        ).trajectory
        assert advance(runner, 20, lambda: runner.director.outcome == "reached")
    assert trajectory.positions[0, 0] == -1.2 and trajectory.positions[-1] == pytest.approx(LEFT, abs=1e-6)
    assert 0.495 < np.abs(trajectory.velocities).max() <= 0.5
    way = trajectory.sampled(np.linspace(0, trajectory.end, 200)).positions
    assert min(np.linalg.norm(tool_position(ur10, q) - BALL["position"]) for q in way) > 0.21


def test_nothing_is_planned_in_a_cell_that_is_not_understood(tmp_path, ur10):
    with closing(begun(tmp_path, ur10_cell())) as runner:
        runner.loop.planning.calibrate("<robot/>", "the description")
        advance(runner, 0.2)
        with pytest.raises(GoalError, match="does not fit"):
            plan(runner, Order(joints(ur10, LEFT), planning_time=1.0))


@pytest.mark.parametrize(
    ("state", "about", "heard", "watch", "outcome"),
    [
        (State.WAITING, "ours", 1.0, {}, None),
        (State.STALLED, "ours", 1.0, {}, "stalled"),
        (State.STALLED, "older", 1.0, {}, None),
        (State.STOPPED, "ours", 1.0, {"keep": True}, None),
        (State.FAULT, "older", 0.1, {}, None),
        (State.FAULT, "older", 2.5, {}, "fault"),
        (State.MOVING, "ours", 1.0, {"timeout": 0.5}, "timeout"),
        (State.MOVING, "ours", -3.0, {"keep": True}, "fault"),
        (State.MOVING, "older", 1.0, {"patience": 0.5}, "fault"),
        (State.FAULT, "ended", 1.0, {}, "replaced"),
    ],
)
def test_how_a_goal_ends_for_its_client(state, about, heard, watch, outcome):
    goals = GoalStatus(about, ended=(GoalEnd("ours", Outcome.REPLACED),) * (about == "ended"))
    result = GoalWatch("ours", 0.0, **watch).result(1.0, Status(state), goals, heard)
    assert (None if result is None else result.outcome) == outcome
