"""Splines through many poses, judged from the joints."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cells import assert_reached, run, ur10_cell

from benchmarks.splines import HOME, SETTINGS, off_polyline, on_seam, saddle, seam_figures
from mhp_planner_ros import (
    ArmState,
    GoalError,
    Parameters,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_scenario,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.cell.targets import PoseTarget
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.goals.sequence.ends import EndQueue
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.perception.frames import Frames

DOWN = (1, 0, 0, 0)
START = np.array([0.8, 0, 1.1])
BRISK = {"limits.velocity": 2.0, "limits.acceleration": 10.0}


def polyline(*offsets, count=100):
    corners = START + np.array([(0, 0, 0), *offsets])
    sides = [np.linspace(a, b, count) for a, b in pairwise(corners)]  # each corner is there twice
    return np.hstack([np.vstack(sides), np.tile(DOWN, (count * len(sides), 1))])


def spline(poses, **keys):
    return ToolGoal(path="spline", through=poses, **keys)


def cell(poses, changes=None, obstacles=(), **keys):
    goal = {"path": "spline", "through": poses.tolist(), **keys}
    return ur10_cell(BRISK | (changes or {}), start=HOME.tolist(), goal=goal, obstacles=list(obstacles))


def planned(ur10, goal, obstacles=None, **changes):
    motion = plan_motion(ur10, HOME, goal, obstacles, SETTINGS | changes)
    return motion.times, motion.positions


def refusal(ur10, goal, obstacles=None, **changes):
    with pytest.raises(GoalError) as error:
        planned(ur10, goal, obstacles, **changes)
    return str(error.value)


def test_a_rounded_seam_from_a_file_is_followed_closely_and_steadily(ur10, tmp_path):
    poses = saddle(3000, laps=2.5)  # which is timed in several stretches
    np.savetxt(tmp_path / "seam.csv", poses, "%.5f", ",", header="x,y,z,qx,qy,qz,qw", comments="")
    keys = cell(poses, speed=0.15, steady=True)
    keys["goal"]["through"] = "seam.csv"
    assert_reached(record := run(tmp_path, keys))
    figures = seam_figures(ur10, record.t, record.q, spline(poses, speed=0.15))
    assert figures["off, mm"] < 0.2 and figures["missed, mm"] < 0.2
    assert figures["slowest"] > 0.97 and figures["fastest"] < 1.03 and figures["way held"] > 0.98
    assert record.reason == ""


@pytest.mark.parametrize("poses", [saddle(300), polyline((0, 0.2, 0), (0.2, 0.2, 0))], ids=["weld", "corner"])
def test_a_refusal_names_the_highest_steady_speed(ur10, poses):
    reason = refusal(ur10, spline(poses, speed=1.5, steady=True))
    highest = float(re.search(r"mm along the spline, at pose .* would hold is ([\d.]+) m/s", reason)[1])
    goal = spline(poses, speed=highest, steady=True)
    figures = seam_figures(ur10, *planned(ur10, goal), goal)
    assert figures["slowest"] > 0.97 and figures["way held"] > 0.7 and figures["off, mm"] < 1
    assert "not steady" in refusal(ur10, replace(goal, speed=1.1 * highest))


def test_under_a_low_jerk_limit_a_ramp_in_a_bend_does_not_linger_below_the_speed(ur10):
    poses = polyline((0, 0.2, 0), count=200)
    poses[:, 0] += 0.02 * np.sin(np.linspace(0, 2 * np.pi, 200))
    goal = spline(poses, speed=0.15, steady=True)
    figures = seam_figures(ur10, *planned(ur10, goal, **{"limits.jerk": 10}), goal)
    assert figures["slowest"] > 0.98 and figures["way held"] > 0.8


def test_it_slows_for_a_corner_unless_it_is_to_be_steady(ur10):
    goal = spline(polyline((0, 0.2, 0), (0.2, 0.2, 0)), speed=0.25)
    figures = seam_figures(ur10, *planned(ur10, goal), goal)
    assert 0.05 < figures["slowest"] < 0.5 and 0.97 < figures["fastest"] < 1.03
    assert figures["off, mm"] < 1 and figures["missed, mm"] < 1
    place = re.search(r"(\d+) mm along", refusal(ur10, replace(goal, steady=True)))[1]
    assert int(place) == pytest.approx(200, abs=5)


def test_steady_knows_of_the_other_limits_on_the_speed(ur10):
    goal = spline(saddle(300), speed=0.15, steady=True)
    assert "`limits.tool_speed`; the highest speed that would hold is 0.1 m/s" in refusal(
        ur10, goal, **{"limits.tool_speed": 0.1}
    )
    planner = Planner(ur10, Parameters().updated(SETTINGS))
    with pytest.raises(GoalError, match="not steady"):
        planner.set_goal(goal, HOME, Scene.of({}), Pace(0.05))
        for time in range(200):
            cycle = planner.step(ArmState(time / 10, HOME, np.zeros(6)), Scene.of({}))
            assert not cycle.commitment.velocities.any()
            if cycle.refusal:
                raise cycle.refusal


def test_it_waits_on_its_path_for_a_mover_and_says_that_the_speed_was_lost(ur10, tmp_path):
    poses = polyline((0, 0.9, 0)) - (0.1, 0.2, 0, 0, 0, 0, 0)
    motion = [{"t": t, "position": [x, 0.45, 1.1]} for t, x in [(0, 1.5), (1.5, 0.75), (5, 0.75), (6.5, 2)]]
    ball = {"name": "ball", "shape": "sphere", "radius": 0.08, "motion": motion}
    assert_reached(record := run(tmp_path, cell(poses, obstacles=[ball], speed=0.25, steady=True)))
    times, points = on_seam(ur10, record.t, record.q, poses)
    assert off_polyline(points, poses[:, :3]).max() < 0.001
    assert -0.1 < np.interp(4.9, times, points[:, 1]) < 0.3
    assert "the steady 0.25 m/s was not held" in record.reason


def test_it_may_turn_back_on_itself(ur10, tmp_path):
    poses = polyline((0, 0.15, 0), (0, 0, 0), (0, 0.1, 0))
    assert_reached(record := run(tmp_path, cell(poses, speed=0.2)))
    points = on_seam(ur10, record.t, record.q, poses)[1]
    assert np.abs(np.diff(points[:, 1])).sum() == pytest.approx(0.4, abs=0.004)
    assert off_polyline(points, poses[[0, 99], :3]).max() < 0.001


def test_the_tool_may_turn_on_the_spot_whatever_the_signs_of_its_quaternions(ur10):
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 4, 9), (0, 0, 1))) * Rotation.from_quat(DOWN)
    poses = np.hstack([np.tile(START, (9, 1)), turns.as_quat() * (-1) ** np.arange(9)[:, None]])
    _, joints = planned(ur10, spline(poses))
    there = [q for q in joints if np.linalg.norm(ur10.pose(q)[:3, 3] - START) < 1e-4]
    assert np.abs(np.diff(there, axis=0)[:, 5]).sum() == pytest.approx(4, abs=0.01)
    assert "no speed would hold" in refusal(ur10, spline(poses, speed=0.1, steady=True))


def test_a_free_turn_spares_a_wrist_that_would_wind_up(ur10):
    poses = saddle(900, laps=3)
    spin = Rotation.from_rotvec(np.outer(np.linspace(0, 6 * np.pi, 900), (0, 0, 1)))
    poses[:, 3:] = (Rotation.from_quat(poses[:, 3:]) * spin).as_quat()
    assert "would pass its limit" in refusal(ur10, spline(poses))
    goal = spline(poses, speed=0.2, free_turn=True)
    times, joints = planned(ur10, goal)
    assert seam_figures(ur10, times, joints, goal)["off, mm"] < 0.2
    assert ur10.pose(joints[-1])[:3, 2] == pytest.approx(
        Rotation.from_quat(poses[-1, 3:]).apply((0, 0, 1)), abs=0.01
    )


def test_once_a_start_has_failed_the_next_is_one_that_gets_through(ur10, monkeypatch):
    poses = polyline((0, 0.6, 0))
    _, joints = planned(ur10, spline(poses))
    lamp = {"lamp": Shape.sphere(0.25, ur10.pose(joints[-1], "forearm_link")[:3, 3] + (-0.1, 0.2, 0))}
    tried = []
    pop = EndQueue.pop
    monkeypatch.setattr(EndQueue, "pop", lambda queue: tried.append(pop(queue)) or tried[-1])
    goal = spline(poses, speed=0.3, free_turn=True)
    assert seam_figures(ur10, *planned(ur10, goal, lamp), goal)["off, mm"] < 0.2
    assert len(tried) == 2


def test_a_refusal_says_where_and_counts_the_goals_as_they_were_given(ur10):
    goal = spline(polyline((0, 0.6, 0)))
    post = {"post": Shape.sphere(0.03, START + (0, 0.4, 0))}
    assert re.match(
        r"in collision: 3\d\d mm along the spline, at pose \d\d .*'post'", refusal(ur10, goal, post)
    )
    assert refusal(ur10, [goal, spline(goal.poses + (3, 0, 0, 0, 0, 0, 0))]).startswith(
        "goal 2 of 2: the spline's first pose: unreachable"
    )


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"through": None}, "needs `through`"),
        ({"path": "line"}, "need `path: spline`"),
        ({"through": [[0.8, 0, 1.1]] * 2}, r"seven numbers .* \(2, 3\)"),
        ({"through": [[0.8, 0, 1.1, *DOWN], [0.8]]}, "seven numbers"),
        ({"through": saddle(1)}, "from 2 to 100,000 poses, not 1"),
        ({"through": np.zeros((100_001, 7))}, "not 100,001"),
        ({"through": [[*START, *DOWN], [*START, 0, 0, 0, 0]]}, "pose 2 has a quaternion of length 0"),
        ({"through": [[*START, *DOWN], [np.nan, 0, 0, *DOWN]]}, r"pose 2 is \[nan"),
        ({"through": [[*START, *DOWN]] * 5}, "all poses are in one place"),
        ({"through": saddle(50) * (1e3, 1e3, 1e3, 1, 1, 1, 1)}, "give metres"),
        ({"steady": True}, "needs a `speed`"),
        ({"position": START}, "give it no position"),
        ({"also": [ToolGoal(START, tool="tool0")]}, "cannot have `also`"),
    ],
)
def test_a_spline_that_makes_no_sense_is_refused(ur10, keys, words):
    assert re.search(words, refusal(ur10, ToolGoal(**{"path": "spline", "through": saddle(50)} | keys)))


def test_its_poses_are_in_the_frame_of_its_header(ur10):
    frames = Frames(ur10)
    frames.q = HOME
    goal = PoseTarget("tool0", None, np.zeros(3), np.zeros(4), through=saddle(5)).goal(frames)
    for given, placed in zip(saddle(5), goal.poses):
        wanted = ur10.pose(HOME) @ transform(given[:3], given[3:])
        assert transform(placed[:3], placed[3:]) == pytest.approx(wanted)


def test_it_may_be_given_in_the_frame_of_a_part(ur10, tmp_path):
    poses = polyline((0, 0.2, 0))
    part = {"name": "part", "shape": "sphere", "radius": 0.02, "position": [0.1, 0, 0.2]}
    keys = cell(poses - (0.1, 0, 0.2, 0, 0, 0, 0), obstacles=[part], speed=0.2, frame="part")
    assert_reached(record := run(tmp_path, keys))
    figures = seam_figures(ur10, record.t, record.q, spline(poses, speed=0.2))
    assert figures["off, mm"] < 0.2 and figures["missed, mm"] < 0.2


def test_the_bundled_weld_keeps_clear_of_its_pipes():
    assert_reached(record := run_scenario(load_scenario("weld"), clock="work"))
    assert record.reason == ""
