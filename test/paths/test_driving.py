"""A tool's line or arc on a base that drives along. The campaign's kinematics judge the simulated joints."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, write
from support.headless import advance

from benchmarks.cart import Watched
from benchmarks.driven_lines import DRIVES, START, cell, followed
from benchmarks.tool_paths import off_path
from mhp_planner_ros import Scene, Shape, ToolGoal, load_scenario
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.goals import preparation
from mhp_planner_ros.settings.events import Event

DIFFERENTIAL, CAR, OMNI = DRIVES.values()
POOR_DRIVER = {"simulator.lag": 0.06, "simulator.noise": 2e-4}


def kept(runner, off=2e-4):
    """Its record, if the goal is reached on its path and as the wheels allow."""
    outcome = followed(runner)
    drive = runner.scenario.robot.drive
    assert_reached(outcome.record)
    assert outcome.off < off and outcome.record.broken_limits == []
    assert drive.slides or outcome.slip < 10 * off
    assert outcome.curvature * drive.turning_radius <= 1
    return outcome.record


def watched(scenario):
    return Watched(scenario, 0, "work")


def tool_way(scenario, joints):
    return np.array([scenario.robot.pose(q)[:3, 3] for q in joints])


@pytest.mark.parametrize(
    ("drive", "path"),
    [
        (DIFFERENTIAL, [(1, 2.5, 0.1)]),
        (DIFFERENTIAL, [(0, 3, 0), (1.5, 1.5, 0)]),
        (CAR, [(1.5, -2, 0)]),
        (CAR, [(2.5, 0, 0), (1.25, 0, 0.3)]),
        (OMNI, [(-1, 2, 0)]),
    ],
)
def test_the_tool_keeps_to_a_path_that_is_longer_than_the_arm_s_reach(drive, path):
    record = kept(watched(cell(drive, *path)))
    assert math.hypot(*record.q[-1][:2]) > 1.5 and record.t[-1] < 15


@pytest.mark.parametrize("is_reviewed", [False, True])
def test_the_base_drives_though_it_takes_many_cycles_to_find_that_the_arm_falls_short(monkeypatch, is_reviewed):
    monkeypatch.setattr(preparation, "TIME_BUDGET", 0.005)
    runner = watched(cell(DIFFERENTIAL, (1.4, 0.2, 0)))
    runner.begin()
    runner.begin = lambda: None
    planner = runner.loop.planning.planner
    assert advance(runner, 1, lambda: planner.goals) and planner.robot.pinned
    assert advance(runner, 5, lambda: not planner.robot.pinned)
    if is_reviewed:
        assert not planner.executor.goal.segments
        planner.set_goal(planner.goals[0], runner.simulator.q, Scene.of({}))
        assert not planner.robot.pinned
    assert kept(runner).q[-1][0] > 1


def test_the_base_keeps_its_drive_s_speeds_and_acceleration_in_any_direction():
    scenario = cell(CAR, (-1.2, -1.2, 0))
    robot = replace(scenario.robot, T_world_root=transform((1, 2, 0), (0, 0, 0.6, 0.8)))
    start = START + np.eye(9)[2] * math.pi / 4
    back = robot.pose(start - (1.2, 1.2, *np.zeros(7)))[:3, 3]
    runner = watched(replace(scenario, robot=robot, start=start, steps=(ToolGoal(back, path="line"),)))
    kept(runner)
    speeds = np.linalg.norm(np.diff(np.array(runner.joints)[:, :2], axis=0), axis=1) / 0.008
    assert 0.19 < speeds.max() <= 0.2 and np.abs(np.diff(speeds)).max() / 0.008 <= 0.5


def test_a_base_that_cannot_reverse_turns_round_while_the_tool_stands():
    runner = watched(cell(DIFFERENTIAL | {"speed": (0, 0.6)}, (-2, 0, 0)).updated(POOR_DRIVER))
    assert abs(kept(runner, off=1e-3).q[-1][2]) == pytest.approx(math.pi, abs=0.1)


def test_the_tool_keeps_a_goal_s_speed_along_a_wall_while_the_base_goes_round_a_post():
    scenario = cell(DIFFERENTIAL, (3, 0, 0))
    obstacles = {
        "wall": Shape.box((8, 0.1, 2), (1, 1.1, 1)),
        "post": Shape.cylinder(0.05, 0.3, (1.8, -0.2, 0.15)),
    }
    line = replace(scenario.steps[0], speed=0.25)
    runner = watched(replace(scenario, obstacles=obstacles, steps=(line,)))
    kept(runner)
    speeds = np.linalg.norm(np.diff(tool_way(scenario, runner.joints[::10]), axis=0), axis=1) / 0.08
    assert speeds.max() < 0.256 and np.median(speeds) > 0.24


def test_the_arm_makes_up_for_a_base_that_drifts_sideways():
    runner = watched(cell(DIFFERENTIAL, (2.5, 0, 0)))
    move = runner.simulator.bullet.step
    runner.simulator.bullet.step = lambda velocity: move(velocity + 0.005 * velocity[0] * np.eye(9)[1])
    assert kept(runner, off=1e-3).q[-1][1] > 0.01


def test_it_goes_on_along_its_line_after_a_stop_and_under_the_slider():
    events = (Event(t=1.5, event="stop", duration=1.5), Event(t=5, event="slider", value=50, duration=1))
    kept(watched(replace(cell(CAR, (2, 1, 0)), events=events)), off=1e-3)


def test_it_waits_on_its_line_for_a_mover(tmp_path):
    places = ((0, -1), (2, 0), (9, 0), (12, -2.5))
    motion = [{"t": time, "position": [1.6, y, 0.3]} for time, y in places]
    keys = {
        "robot": "ur10_cart",
        "start": START.tolist(),
        "goal": {"position": cell(DIFFERENTIAL, (2.5, 0, 0)).steps[0].position.tolist(), "path": "line"},
        "obstacles": [{"name": "trolley", "shape": "sphere", "radius": 0.25, "motion": motion}],
    }
    runner = watched(load_scenario(write(tmp_path, keys)))
    runner.begin()
    assert advance(runner, 9, lambda: runner.last_report and runner.last_report.status.state == "waiting")
    assert runner.last_report.status.blocker == "trolley" and 0.3 < runner.simulator.q[0] < 1
    runner.begin = lambda: None
    kept(runner)


@pytest.mark.parametrize(
    ("way", "obstacles", "words"),
    [
        ((3, 0, 1.5), {}, "at the end of its reach; none of"),
        ((3, 0, 0), {"kerb": Shape.box((0.1, 9, 0.1), (1.2, 0, 0.05))}, "mm from 'kerb'"),
        ((26, 0, 0), {}, "base_x would pass its limit of 25"),
    ],
)
def test_what_no_way_of_the_base_allows_is_refused_before_anything_moves(way, obstacles, words):
    record = watched(replace(cell(DIFFERENTIAL, way), obstacles=obstacles)).run()
    assert record.outcome == "refused" and words in record.reason and "mm along the line" in record.reason
    assert np.ptp(record.q, axis=0).max() < 1e-9


def test_the_base_stands_for_a_line_of_the_arm_s_group():
    scenario = cell(DIFFERENTIAL, (3, 0, 0))
    record = watched(replace(scenario, steps=(replace(scenario.steps[0], group="arm"),))).run()
    assert record.outcome == "refused" and record.reason.endswith("at the end of its reach")


@pytest.mark.parametrize("drive", [DIFFERENTIAL, CAR])
def test_a_sequence_drives_to_its_first_pose_and_then_along_its_lines(drive):
    corners = np.array([[2, 0.5, 0.8], [4, 0.5, 0.8], [5, 1.5, 0.8]])
    lines = [ToolGoal(corners[1], path="line", blend=0.001), ToolGoal(corners[2], path="line")]
    scenario = replace(cell(drive, (1, 0, 0)), steps=(ToolGoal(corners[0], (1, 0, 0, 0), blend=0.001), *lines))
    runner = watched(scenario)
    assert_reached(runner.run())
    way = tool_way(scenario, runner.joints[::5])
    way = way[np.argmax(np.linalg.norm(way - corners[0], axis=1) < 0.001) :]
    offs = [off_path(way, start, line)[0] for start, line in zip(corners, lines)]
    assert np.min(offs, axis=0).max() < 0.002 and runner.slip < 0.01
