"""Lines, arcs and blends in the closed loop, judged from the simulated joints."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cells import assert_reached, assert_within_limits, run, ur10_cell
from support.headless import advance, begun

from benchmarks.tool_paths import along_path, off_path, round_corner
from mhp_planner_ros import (
    GoalError,
    JointGoal,
    Parameters,
    Shape,
    State,
    ToolGoal,
    load_robot,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.scenarios.scenario import Scenario

HOME = [0, -1.3, 1.5, -1.77, -1.57, 0]
T_HOME = load_robot("ur10", (0, 0, 0.8)).pose(HOME)
HERE, DOWN = T_HOME[:3, 3], quaternion(T_HOME)
TURNED = (Rotation.from_rotvec((0.2, -0.1, 0.4)) * Rotation.from_quat(DOWN)).as_quat()
QUICK = {"limits.velocity": 1.0, "solver": "sqp"}


def line(offset, **keys):
    return {"position": (HERE + offset).tolist(), "path": "line", "speed": 0.25, **keys}


def scenario(ur10, *goals, **changes):
    return Scenario("", ur10, np.array(HOME, float), goals, Parameters().updated(QUICK | changes))


def tool_points(robot, joints):
    return np.array([robot.pose(q)[:3, 3] for q in joints])


def assert_on_line(ur10, record, offset):
    assert off_path(tool_points(ur10, record.q), HERE, ToolGoal(HERE + offset))[0].max() < 0.001


@pytest.mark.parametrize("lag", [0.034, 0.036, 0.06])
def test_an_error_in_the_estimated_lag_does_not_take_a_brisk_line_past_its_end(ur10, lag):
    offset = np.array([0.1, 0.15, -0.1])
    changes = {"limits.acceleration": 15, "limits.jerk": 1000, "simulator.lag": lag}
    goal = ToolGoal(HERE + offset, DOWN, path="line")
    record = run_scenario(scenario(ur10, goal, **changes), clock="work")
    assert_reached(record)
    assert off_path(tool_points(ur10, record.q), HERE, goal)[0].max() < 0.0005


@pytest.mark.parametrize(
    "changes", [{}, {"limits.jerk": 0}, {"output.mode": "trajectory"}, {"simulator.lag": 0.05, "rate": 50}]
)
@pytest.mark.parametrize(
    "goal",
    [
        ToolGoal(HERE + (0, 0, -0.02), DOWN, path="line", speed=0.01),
        ToolGoal(HERE + (-0.2, 0.4, 0.1), TURNED, path="line", speed=0.25),
        ToolGoal(HERE + (0, 0.2, 0), TURNED, path="arc", via=HERE + (-0.25, 0.1, 0.05), speed=0.2),
    ],
    ids=["short", "line", "most of a circle"],
)
def test_a_path_is_kept_at_its_speed(ur10, goal, changes):
    figures = along_path(scenario(ur10, goal, **changes), "work")
    assert figures["off, mm"] < 1 and figures["off, rad"] < 0.01
    assert 0.97 < figures["top speed, share"] < 1.04 and figures["extra time, s"] < 0.7


def test_a_blended_right_angle_keeps_half_its_speed_and_a_plain_one_stops(ur10):
    first, second = ToolGoal(**line((0, 0.3, 0), blend=0.05)), ToolGoal(**line((-0.3, 0.3, 0)))
    figures = round_corner(scenario(ur10, first, second), "work")
    assert figures["speed lost, share"] < 0.5 and 0.1 < figures["miss, blends"] < 1
    motion = plan_motion(ur10, HOME, [replace(first, blend=0), second], parameters=QUICK)
    at_corner = np.linalg.norm(tool_points(ur10, motion.positions) - first.position, axis=1).argmin()
    assert np.abs(motion.velocities[at_corner]).max() < 0.01


@pytest.mark.parametrize("count", [3, 12, 60])
def test_blended_waypoints_on_a_straight_line_cost_no_time(ur10, count):
    settings = {"limits": {"velocity": 2.0, "acceleration": 5.0}}
    way = np.array([-0.1, 0.6, 0.1])
    whole = plan_motion(ur10, HOME, ToolGoal(**line(way)), parameters=settings)
    pieces = [ToolGoal(**line(way * (k + 1) / count, blend=0.05 * (k + 1 < count))) for k in range(count)]
    assert plan_motion(ur10, HOME, pieces, parameters=settings).end < 1.05 * whole.end


def test_joint_goals_blend_round_an_obstacle_without_stopping(ur10, tmp_path):
    middle, last = np.add(HOME, (1.4, 0.2, -0.3, 0, 0, 0)), np.add(HOME, (1.7, -0.3, 0, 0, 0, 1))
    ball = {"shape": "sphere", "radius": 0.15, "position": ur10.pose((middle + HOME) / 2)[:3, 3].tolist()}
    goals = [{"joints": middle.tolist(), "blend": 0.1}, last.tolist()]
    assert_reached(record := run(tmp_path, ur10_cell(start=HOME, goals=goals, obstacles=[ball])))
    moving = np.flatnonzero(np.abs(np.diff(record.q, axis=0)).max(axis=1) > 0.008 * 0.05)
    assert (np.diff(moving) == 1).all()
    assert np.linalg.norm(tool_points(ur10, record.q) - ur10.pose(middle)[:3, 3], axis=1).min() < 0.1


def test_it_slows_for_its_joints_near_a_singularity(ur10, tmp_path):
    start, end = [0, -1.3, 1.5, -0.7, 0.15, 0], ur10.pose([-0.1, -1.3, 1.5, 0.7, 0.15, -1.4])
    goal = {"position": end[:3, 3].tolist(), "orientation": list(quaternion(end)), "path": "line", "speed": 0.5}
    assert_reached(record := run(tmp_path, ur10_cell(start=start, goal=goal)))
    assert np.abs(np.diff(record.q, axis=0)).max() / 0.008 > 0.95
    points = tool_points(ur10, record.q)
    assert off_path(points, points[0], ToolGoal(end[:3, 3]))[0].max() < 0.001


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        (
            HOME,
            HERE + (1, 0, 0),
            r"unreachable: \d+ mm along the line, at .*singularity, or at the end of its reach",
        ),
        (
            [*HOME[:5], 6.0],
            [*HOME[:5], 7.0],
            "mm along the line, .*wrist_3_joint would pass its limit of 6.283",
        ),
        (HOME, HERE + (0, 0.6, 0), r"in collision: 2\d\d mm along the line, at .* from 'sheet'"),
    ],
)
def test_a_line_that_cannot_be_followed_is_refused_with_the_place(ur10, start, end, words):
    goal = ToolGoal(end, path="line") if len(end) == 3 else None
    goal = goal or ToolGoal(ur10.pose(end)[:3, 3], quaternion(ur10.pose(end)), path="line")
    with pytest.raises(GoalError, match=words):
        plan_motion(ur10, start, goal, {"sheet": Shape.box((0.1, 0, 0.1), HERE + (0, 0.3, 0))})


def test_a_sequence_is_refused_whole_before_the_arm_starts(tmp_path):
    goals = [line((0, 0.1, 0), blend=0.02), line((0, 0.1, 0.1), blend=0.02), line((2, 0, 0))]
    record = run(tmp_path, ur10_cell(start=HOME, goals=goals))
    assert record.outcome == "refused" and "goal 3 of 3" in record.reason and record.length == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"path": "arc"}, "needs `via`"),
        ({"path": "arc", "via": HERE + (0, 0.1, 0)}, "fix no arc"),
        ({"path": "helix"}, "use free, line, arc"),
        ({"speed": float("nan")}, "speed is nan"),
        ({"touch": "part"}, "list of names"),
        ({"touch": ["prat"]}, "no obstacle 'prat'"),
        ({"path": "line", "velocity": (0, 0, 1)}, "cannot have a path"),
    ],
)
def test_keys_that_make_no_sense_are_refused(ur10, keys, words):
    with pytest.raises(GoalError, match=words):
        plan_motion(ur10, HOME, ToolGoal(HERE + (0, 0.2, 0), **keys))


def test_it_waits_for_a_mover_on_its_line_and_goes_on(ur10, tmp_path):
    places = {0: (0.6, 0.45, 0), 0.8: (0, 0.45, 0), 7: (0, 0.45, 0), 8: (0.8, 0.45, 0)}
    motion = [{"t": t, "position": (HERE + place).tolist()} for t, place in places.items()]
    ball = {"name": "ball", "shape": "sphere", "radius": 0.08, "motion": motion}
    assert_reached(record := run(tmp_path, ur10_cell(start=HOME, goal=line((0, 0.6, 0)), obstacles=[ball])))
    assert_on_line(ur10, record, (0, 0.6, 0))
    assert any(frame.state == "waiting" and "ball" in frame.reason for frame in record.frames)
    assert record.t[-1] > 8 and record.least_clearance > 0.05


def test_a_free_leg_that_a_mover_blocks_is_gone_round(ur10, tmp_path):
    middle, last = np.add(HOME, (1.8, 0, 0, 0, 0, 0)), np.add(HOME, (2.1, -0.3, 0, 0, 0, 0))
    place = ur10.pose(np.add(HOME, (1.1, 0, 0, 0, 0, 0)))[:3, 3]
    motion = [{"t": 0, "position": (place * (2, 2, 1)).tolist()}, {"t": 0.6, "position": place.tolist()}]
    goals, ball = [{"joints": middle.tolist(), "blend": 0.1}, last.tolist()], {"shape": "sphere", "radius": 0.1}
    assert_reached(
        record := run(tmp_path, ur10_cell(start=HOME, goals=goals, obstacles=[ball | {"motion": motion}]))
    )
    assert np.abs(np.array(record.q) - middle).max(axis=1).min() < 0.005


@pytest.mark.parametrize(
    "event",
    [{"event": "stop", "duration": 0.7}, {"event": "slider", "value": 30, "duration": 0.7}]
    + [{"event": kind, "duration": 0.7} for kind in ("pause", "frozen_planner", "silent_joints")],
    ids=lambda event: event["event"],
)
def test_it_stays_on_its_line_through_a_disturbance(ur10, tmp_path, event):
    keys = ur10_cell(start=HOME, goal=line((0, 0.5, 0)), events=[{"t": 0.8, **event}], keep_going=True)
    assert_reached(record := run(tmp_path, keys))
    assert_on_line(ur10, record, (0, 0.5, 0))


def test_an_arc_goes_on_with_new_limits_and_does_not_begin_anew(ur10, tmp_path):
    goal = line((0, 0.4, 0), path="arc", via=(HERE + (0.2, 0.2, 0)).tolist())
    runner = begun(tmp_path, ur10_cell(start=HOME, goal=goal))
    advance(runner, 1.8)
    runner.loop.planning.reconfigure(runner.scenario.parameters.updated({"limits.tool_speed": 0.1}))
    assert advance(runner, 10, lambda: runner.director.outcome)
    assert_reached(record := runner.director.record())
    points = tool_points(ur10, record.q)
    assert off_path(points, HERE, runner.scenario.steps[0])[0].max() < 0.001
    assert 0.095 < np.linalg.norm(np.diff(points[300:], axis=0), axis=1).max() / 0.008 < 0.104


def test_a_line_that_comes_at_speed_begins_where_the_arm_has_stopped(ur10, tmp_path):
    goals = [np.add(HOME, (2, 0, 0, 0, 0, 0)).tolist(), line((0, 0, 0.1))]
    record = run(tmp_path, ur10_cell(start=HOME, goals=goals, events=[{"t": 0.6, "event": "next_goal"}]))
    points = tool_points(ur10, record.q)[np.argmax(np.array(record.q)[:, 0]) :]
    assert off_path(points, points[0], ToolGoal(HERE + (0, 0, 0.1)))[0].max() < 0.001
    assert points[-1] == pytest.approx(HERE + (0, 0, 0.1), abs=0.001)


def test_an_arm_that_is_off_its_path_does_not_go_on(tmp_path):
    events = [
        {
            "t": 0.5,
            "event": "swapped_joints",
            "joints": ["shoulder_pan_joint", "wrist_1_joint"],
            "duration": 0.5,
        }
    ]
    runner = begun(tmp_path, ur10_cell(start=HOME, goal=line((0, 0.5, 0)), events=events, keep_going=True))
    assert advance(runner, 5, lambda: runner.director.status.state == State.STALLED)
    assert "off its path" in runner.director.status.reason


def test_a_load_slows_a_line_and_the_limits_hold(ur10):
    goals = ToolGoal(HERE + (0, 0.4, 0), path="line", blend=0.1), JointGoal(HOME)
    cell = scenario(ur10, *goals, **{"limits.acceleration": 15, "limits.velocity": 3})
    heavy = replace(
        cell.updated({"limits.torque": 0.8}), held={"load": Shape.sphere(0.03, (0, 0, 0.05)).weighing(8)}
    )
    light, loaded = (run_scenario(each, clock="work") for each in (cell, heavy))
    assert_reached(loaded)
    assert_within_limits(light, cell)
    assert loaded.t[-1] > light.t[-1]
