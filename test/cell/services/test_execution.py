"""A plan that is executed later, in the closed loop and judged by PyBullet."""

import numpy as np
import pytest
from support.cells import LEFT, RIGHT
from support.headless import advance

from mhp_planner_ros import Shape, ToolGoal, Trajectory
from mhp_planner_ros.cell.orders import Order, place_order
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.scene_editor import SceneEditor
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.targets import PlanTarget
from mhp_planner_ros.motion.path import Path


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
