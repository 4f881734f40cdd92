"""The joints along a line: with few of them, with spare ones, and in singularities."""

import math

import numpy as np
import pytest
from support.arms import BRISK, arm, followed, pose_goal

from benchmarks.feasible_lines import ARMS, LineDrawer, fault_of
from mhp_planner_ros import GoalError, Shape, ToolGoal, plan_motion
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.paths.joints.choice import chosen_trace
from mhp_planner_ros.paths.joints.spare_joints import Freedom
from mhp_planner_ros.paths.joints.task import CurveTask
from mhp_planner_ros.paths.tracing import ToolCurve
from mhp_planner_ros.robot.inverse_kinematics import ToolTarget
from mhp_planner_ros.scheduling import stopwatch

BENT = [0, 0.6, 0, 1.3, 0, math.pi - 1.9, 0]  # the arm of seven axes, with its tool down
PEN_DOWN = [0, 0.5, 1.2, math.pi - 1.7]
RECTANGLE = [(0, 0.3, 0), (-0.2, 0.3, 0), (-0.2, -0.3, 0), (0, -0.3, 0), (0, 0, 0)]


def line_by(robot, q, shift):
    return ToolGoal(robot.pose(q)[:3, 3] + shift, path="line")


@pytest.mark.parametrize(
    ("robot", "start"),
    [
        (("SCARA",), [-0.6, 1.4, -0.1, 0]),
        (("SCARA", True), [1, -0.6, 1.4, -0.1, 0]),
        (("PALLETISER",), [0, 0.2, 0.3, 0]),
    ],
)
def test_an_arm_of_few_joints_keeps_its_tool_s_orientation(robot, start):
    robot = arm(*robot)
    motion, poses = followed(robot, start, line_by(robot, start, (-0.15, 0.3, 0)))
    assert np.abs(poses[:, :3, :3] - poses[0, :3, :3]).max() < 0.001
    assert motion.reason == ""


def test_an_arm_that_cannot_keep_it_keeps_the_tool_s_axis_and_says_so():
    robot = arm("DESK_ARM")
    motion, poses = followed(robot, PEN_DOWN, line_by(robot, PEN_DOWN, (0, 0.15, 0)))
    assert poses[:, 2, 2].max() < -0.9999
    assert f"turned it by {motion.positions[-1, 0]:.2f} rad" in motion.reason


def test_a_wrist_at_its_limit_is_no_reason_to_turn_the_tool():
    robot, start = arm("SCARA"), [-0.6, 1.4, -0.1, -6.1]
    with pytest.raises(GoalError, match="j4 would pass its limit"):
        plan_motion(robot, start, line_by(robot, start, (-0.15, 0.3, 0)))


def test_free_turn_holds_along_a_line():
    robot = arm("DESK_ARM")
    motion, poses = followed(
        robot, PEN_DOWN, pose_goal(robot, PEN_DOWN, (0, 0.15, 0), path="line", free_turn=True)
    )
    assert poses[:, 2, 2].max() < -0.9999 and motion.reason == ""
    with pytest.raises(GoalError, match="with its orientation"):
        plan_motion(robot, PEN_DOWN, pose_goal(robot, PEN_DOWN, (0, 0.15, 0), path="line"))


def test_free_turn_spares_a_wrist_at_its_limit(ur10):
    start = [0, -1.3, 1.5, -1.77, -1.57, 6.25]
    followed(ur10, start, pose_goal(ur10, start, (0, 0.3, 0), path="line", free_turn=True))
    with pytest.raises(GoalError, match="wrist_3_joint would pass"):
        plan_motion(ur10, start, pose_goal(ur10, start, (0, 0.3, 0), path="line"))


@pytest.mark.parametrize("path", ["line", "free"])
@pytest.mark.parametrize("on_rail", [False, True])
def test_every_lap_ends_as_it_began_though_each_leg_is_planned_alone(on_rail, path):
    robot = arm("SEVEN_AXES", on_rail)
    q = start = np.array([1.0] * on_rail + BENT) + 0.1
    for shift in RECTANGLE:
        q = plan_motion(robot, q, pose_goal(robot, start, shift, path=path), parameters=BRISK).positions[-1]
    assert q == pytest.approx(start, abs=1e-3)


@pytest.mark.parametrize("rail", [0.5, 0.0])
def test_laps_along_a_rail_are_alike_also_if_the_first_has_met_its_end(rail):
    robot = arm("INDUSTRIAL", on_rail=True)
    q = start = [rail, 0, 0.2, 0.1, 0, 1.27, 0]
    shifts = [(0, -0.2, 0), (0, 2, 0), (0.2, 1.8, 0.1), (0, 0, 0)]
    lap = [pose_goal(robot, start, shift, path="line") for shift in shifts]
    ends = [q := plan_motion(robot, q, lap, parameters=BRISK).positions[-1] for _ in range(2)]
    assert ends[1] == pytest.approx(ends[0], abs=1e-3)


def test_a_rail_at_its_end_stays_there():
    robot, start = arm("INDUSTRIAL", on_rail=True), [0, 0, 0.2, 0.1, 0, 1.27, 0]
    motion, _ = followed(robot, start, line_by(robot, start, (0, -0.2, 0)))
    assert not motion.positions[:, 0].any()


def test_the_elbow_swivels_round_an_obstacle():
    robot = arm("SEVEN_AXES")
    goal = line_by(robot, BENT, (-0.1, 0.45, 0))
    unhindered, _ = followed(robot, BENT, goal)
    ball = Shape.sphere(0.07, robot.pose(unhindered.positions[-1], "link4")[:3, 3] + (0, -0.01, 0))
    motion, _ = followed(robot, BENT, goal, {"ball": ball})
    elbows = np.array([robot.pose(q, "link4")[:3, 3] for q in motion.positions])
    assert np.linalg.norm(elbows - ball.position, axis=1).min() > 0.07
    assert np.array_equal(motion.positions, followed(robot, BENT, goal, {"ball": ball})[0].positions)


@pytest.mark.parametrize("shift", [(0, 0, -0.1), (0.05, 0, 0)])
def test_a_line_in_the_arm_s_plane_leaves_a_straight_wrist_as_it_is(shift):
    robot = arm("INDUSTRIAL")
    motion, _ = followed(robot, np.zeros(6), line_by(robot, np.zeros(6), shift))
    assert np.abs(motion.positions[:, [0, 3, 5]]).max() < 0.001


def test_a_line_passes_through_a_straight_wrist_and_ends_in_one():
    robot, home = arm("INDUSTRIAL"), np.zeros(6)
    q = followed(robot, home, line_by(robot, home, (0, 0, 0.1)))[0].positions[-1]
    for shift in [(0, 0, -0.2), (0, 0, 0.1)]:
        q = followed(robot, q, line_by(robot, q, shift))[0].positions[-1]
        assert np.abs(q[[3, 5]]).max() < 0.001
    assert np.abs(q).max() < 0.002


def test_a_line_that_just_misses_a_straight_wrist_is_followed_within_the_limits(ur10):
    start = [0, -1.3, 1.5, 0, 0.3, 0]
    motion, _ = followed(ur10, start, pose_goal(ur10, [*start[:4], -0.3, 0], path="line"))
    assert np.abs(motion.velocities).max() <= 1


@pytest.mark.parametrize(
    ("name", "shift"),
    [("INDUSTRIAL", (0, 0.1, 0)), ("INDUSTRIAL", (-0.05, 0.1, -0.1)), ("SEVEN_AXES", (0, 0, -0.1))],
)
def test_a_straight_wrist_or_elbow_first_turns_in_place(name, shift):
    robot = arm(name)
    home = np.zeros(len(robot.joint_names))
    _, poses = followed(robot, home, line_by(robot, home, shift))
    assert np.abs(poses[:, :3, :3] - poses[0, :3, :3]).max() < 0.004


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("angle", [math.pi - 1e-4, math.pi, math.pi + 1e-4])
def test_a_half_turn_goes_the_way_that_fits(side, angle):
    robot, start = arm("SEVEN_AXES"), [*BENT[:6], side * math.pi / 2]
    motion, _ = followed(robot, start, pose_goal(robot, start, (0, 0, -0.05), (0, 0, angle), path="line"))
    assert motion.positions[-1, 6] == pytest.approx(-side * math.pi / 2, abs=0.001)


def work_on_circles(laps):
    """The counted seconds at each pause of tracing them, and at its end."""
    robot, angle = arm("SEVEN_AXES"), laps * math.tau
    circles = Curve(robot.pose(BENT), 0.1 * angle, angle, np.eye(3)[1], -np.eye(3)[0], np.zeros(3))
    task = CurveTask(robot, [ToolCurve(robot.tool, circles, free_turn=True)], np.array(BENT))

    def accept(trace):
        assert trace.points[-1] == pytest.approx(BENT, abs=1e-5)
        yield

    with stopwatch.using(clock := stopwatch.WorkClock()):
        return [clock.now() for _ in chosen_trace(task, accept, None)]


def test_ten_times_the_way_is_ten_times_the_work_and_is_done_in_pieces():
    short, long = work_on_circles(1), work_on_circles(10)
    assert long[-1] < 10.5 * short[-1]
    assert np.diff(long).max() < 0.05


@pytest.mark.parametrize("name", ["Five axes, 5", "SCARA on a rail, 5", "Seven axes on a rail, 8"])
def test_drawn_lines_are_followed(name, tmp_path, rng):
    kind, *ranks = ARMS[name]
    robot = kind.robot(tmp_path)
    drawer = LineDrawer(robot, ranks, rng)
    assert [fault_of(robot, drawer.draw()) for _ in range(3)] == [""] * 3


def test_a_joint_that_only_turns_the_tool_is_taken_for_no_rail():
    robot = arm("SEVEN_AXES")
    place = ToolTarget(robot.model, np.zeros(3))
    assert not Freedom.of(robot, [place], robot.model.is_free).carrying.any()
