"""A plan that is executed later, in the closed loop and judged by PyBullet."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, RIGHT, ur10_cell
from support.headless import advance, begun

from mhp_planner_ros import GoalError, Shape, ToolGoal, Trajectory, load_robot, load_scenario
from mhp_planner_ros.cell.orders import Order, place_order
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.scene_editor import SceneEditor
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.targets import PlanTarget
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.paths.planned import Plan, legs_of


def execute(runner, robot, trajectory, touches=()):
    """How it has ended, and the joints at each step of the simulator."""
    goal_id = str(runner.simulator.time)
    trail = []
    place_order(runner.loop.planning, goal_id, Order(PlanTarget(robot.joint_names, trajectory, touches)))
    assert advance(
        runner, 30, lambda: trail.append(runner.simulator.q) or runner.last_report.goals.end_of(goal_id)
    )
    return runner.last_report.goals.end_of(goal_id), np.array(trail)


def test_the_arm_keeps_to_the_path_and_takes_about_as_long(runner, loop, ur10):
    plan = plan_ahead(ur10, Snapshot.of(loop), LEFT)
    end, trail = execute(runner, ur10, plan)
    path = Path(plan.positions)
    assert end.outcome == "reached"
    assert max(np.linalg.norm(path.at(path.project(q, 0, path.length)) - q) for q in trail[::10]) < 0.002
    assert plan.end < len(trail) * runner.simulator.period < 1.15 * plan.end


def test_a_slow_leg_stays_slow_after_a_blend(runner, loop, ur10):
    start = ur10.pose(RIGHT)[:3, 3]
    goals = [
        ToolGoal(start + (0, 0, 0.3), path="line", blend=0.02),
        ToolGoal(start + (-0.1, 0, 0.3), path="line", speed=0.05),
    ]
    end, trail = execute(runner, ur10, plan_ahead(ur10, Snapshot.of(loop), goals))
    points = np.array([ur10.pose(q)[:3, 3] for q in trail[::10]])
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / (10 * runner.simulator.period)
    assert end.outcome == "reached" and speeds.max() > 0.3
    assert speeds[points[1:, 0] < start[0] - 0.03].max() < 0.053


@pytest.mark.parametrize("is_first", [True, False])
def test_a_slow_leg_of_a_centimetre_is_not_taken_for_a_ramp(runner, loop, ur10, is_first):
    start = ur10.pose(RIGHT)[:3, 3]
    corner = start - (0, 0, 0.01 if is_first else 0.2)
    goals = [
        ToolGoal(corner, path="line", blend=0.003, speed=0.02 * is_first),
        ToolGoal(start - (0, 0, 0.21), path="line", speed=0.02 * (not is_first)),
    ]
    end, trail = execute(runner, ur10, plan_ahead(ur10, Snapshot.of(loop), goals))
    heights = np.array([ur10.pose(q)[2, 3] for q in trail])
    is_slow = heights[1:] > corner[2] + 0.003 if is_first else heights[1:] < corner[2] - 0.003
    assert end.outcome == "reached"
    assert np.abs(np.diff(heights))[is_slow].max() / runner.simulator.period < 0.021


def test_a_touch_holds_only_on_its_own_part_of_a_blended_path(tmp_path):
    gripper = {"tool0": [{"from": [0, 0, 0.03], "to": [0, 0, 0.13], "radius": 0.02}]}
    keys = {"like": "ur10", "tcp": {"position": [0, 0, 0.15]}, "capsules": gripper}
    with closing(begun(tmp_path, ur10_cell(goal=RIGHT, robot=keys))) as runner:
        robot = runner.scenario.robot
        start = robot.pose(RIGHT)[:3, 3]

        def put_part(offset):
            part = Shape.box((0.05, 0.05, 0.05), start + offset)
            SceneEditor(runner.loop.planning).add("part", [part], runner.simulator.time)
            advance(runner, 0.2)

        put_part((0, 0.4, -0.125))
        goals = [
            ToolGoal(start + (0, 0.4, 0), path="line", blend=0.02),
            ToolGoal(start + (0, 0.4, -0.1), path="line", speed=0.1, touch=["part"]),
        ]
        plan = plan_ahead(robot, Snapshot.of(runner.loop.planning), goals)
        put_part((0, 0.2, -0.022))  # the fast line would graze it
        end, _ = execute(runner, robot, plan, plan.touches)
        assert (end.outcome, end.blocker) == ("refused", "part")
        put_part((0, 0.4, -0.125))
        assert execute(runner, robot, plan, plan.touches)[0].outcome == "reached"


def test_a_touch_stays_with_its_hand_while_two_arms_move(tmp_path):
    q = load_scenario("two_arms").start.tolist()
    keys = {"robot": "two_arms", "start": q, "goal": q, "parameters": {"solver": "sqp"}}
    with closing(begun(tmp_path, keys)) as runner:
        robot = runner.scenario.robot
        right = robot.pose(q, "right_tool")
        ahead = right[:3, 3] + np.array([[0.135], [0.16]]) * right[:3, 2]
        SceneEditor(runner.loop.planning).add("part", [Shape.sphere(0.02, ahead[1])], runner.simulator.time)
        advance(runner, 0.3)
        touching = ToolGoal(ahead[0], group="right", path="line", touch=["part"])
        goal = ToolGoal(robot.pose(q)[:3, 3] + (0, 0, 0.03), group="left", path="line", also=[touching])
        plan = plan_ahead(robot, Snapshot.of(runner.loop.planning), goal)
        for tool, outcome in (("left_tool", "refused"), (plan.touches[0].tool, "reached")):
            assert execute(runner, robot, plan, (plan.touches[0]._replace(tool=tool),))[0].outcome == outcome


def test_a_trajectory_may_move_the_arm_on_a_cart_and_not_the_cart():
    robot = load_robot("ur10_cart")
    times = np.array([0.0, 3.0])
    positions = np.array([[0, 0, 0, *RIGHT], [0, 0, 0, *LEFT]])
    assert len(legs_of(Plan(times, positions, np.zeros((2, 9))), robot).goals) == 1
    positions[1, 0] = 0.5
    with pytest.raises(GoalError, match="the base has to stand"):
        legs_of(Plan(times, positions, np.zeros((2, 9))), robot)


def test_a_part_that_is_still_on_its_table_is_planned_over_a_wall(runner, loop, ur10):
    start = ur10.pose(RIGHT)[:3, 3]
    editor = SceneEditor(loop)
    for name, size, offset in [
        ("table", (0.2, 0.2, 0.02), (0, 0, -0.081)),
        ("wall", (0.3, 0.01, 0.1), (0, 0.15, -0.05)),
        ("part", (0.05, 0.05, 0.05), (0, 0, -0.045)),
    ]:
        editor.add(name, [Shape.box(size, start + offset)], runner.simulator.time)
    editor.attach("part")
    advance(runner, 0.2)
    plan = plan_ahead(ur10, Snapshot.of(loop), ToolGoal(start + (0, 0.35, 0), (1, 0, 0, 0)))
    assert execute(runner, ur10, plan)[0].outcome == "reached"


def test_a_load_that_was_attached_since_is_checked_too(runner, loop, ur10):
    start = ur10.pose(RIGHT)[:3, 3]
    editor = SceneEditor(loop)
    editor.add("shelf", [Shape.box((0.1, 0.1, 0.02), start - (0, 0, 0.3))], runner.simulator.time)
    advance(runner, 0.2)
    plan = plan_ahead(ur10, Snapshot.of(loop), ToolGoal(start - (0, 0, 0.2), path="line"))
    editor.add("rod", [Shape.cylinder(0.01, 0.2, start - (0, 0, 0.12))], runner.simulator.time)
    editor.attach("rod")
    end, trail = execute(runner, ur10, plan)
    assert (end.outcome, end.blocker) == ("refused", "shelf")
    assert np.ptp(trail, axis=0).max() < 1e-6


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        ([RIGHT, np.add(RIGHT, 9)], "outside its range"),
        ([RIGHT, np.full(6, np.nan)], "finite"),
        ([LEFT, RIGHT], "begins"),
    ],
)
def test_a_trajectory_that_cannot_be_followed_is_refused(runner, ur10, positions, words):
    end, _ = execute(runner, ur10, Trajectory(np.array([0.0, 5.0]), np.array(positions), np.zeros((2, 6))))
    assert end.outcome == "refused" and words in end.reason
