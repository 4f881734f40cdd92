"""A load on a rope. SciPy swings it along the recorded joints, and so does the simulator's own pendulum."""

import math
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from support.cells import assert_reached, run, ur10_cell, write
from support.headless import advance, stop_reason

from benchmarks.library import is_sound, queries
from benchmarks.swing import left_by, sweep, swing_left
from mhp_planner_ros import InputError, Shape, ToolGoal, load_scenario, run_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.methods import library, prm_star
from mhp_planner_ros.motion.pendulum import amplitude, swings_under
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.simulation.playback import plan_scenario
from mhp_planner_ros.simulation.runner import Runner


@pytest.mark.parametrize(("rope", "has_post"), [(0.3, False), (0.75, True)])
def test_the_load_arrives_at_rest_even_on_a_longer_rope(rope, has_post):
    record = run_scenario(scenario := sweep(rope, has_post), clock="work")
    assert_reached(record)
    assert record.t[-1] < 5 and record.broken_limits == [] and 0.03 < record.swing[0] < 0.26
    assert left_by(scenario, record, rope) < 1 and left_by(scenario, record, 1.05 * rope) < 3


def test_an_arm_that_does_not_know_its_load_leaves_it_swinging():
    scenario = sweep(0.5)
    record = run_scenario(replace(scenario, robot=replace(scenario.robot, suspended=None)), clock="work")
    assert left_by(scenario, record, 0.5) > 10


def test_the_model_swings_as_scipy_does():
    times = np.linspace(0, 2, 201)
    pivots = np.outer(1 - np.cos(times * math.pi / 2), (0.3, 0.1, 0.05)) + np.outer(
        np.sin(times * math.pi / 2) ** 2, (0, 0.15, 0)
    )
    rope = sweep(0.5).robot.model.rope
    swing = swings_under(rope, np.zeros((2, 2)), times, np.column_stack([pivots, np.full(len(times), 0.5)]))[-1]
    assert math.degrees(amplitude(swing, 0.5)) == pytest.approx(
        left := swing_left(times, pivots, 0.5), rel=0.02
    )
    assert left > 5


def test_a_stop_at_any_moment_keeps_the_load_off_a_wall_beyond_the_goal():
    scenario = sweep(0.6).updated({"limits.acceleration": 6.0})
    x, y, z = scenario.robot.pose(scenario.steps[0])[:3, 3] - (0, 0, 0.6)
    wall = Shape.box((0.04, 0.6, 0.4), (x - 0.15, y, z))
    for moment in (1.6, 2.0, 2.4, 2.8):
        events = (Event(t=moment, event="stop"),)
        record = run_scenario(
            replace(scenario, obstacles={"wall": wall}, events=events, timeout=5.5), clock="work"
        )
        assert record.contacts == [] and record.swing[1] > 0.02


@pytest.mark.parametrize(
    ("event", "moment", "rope"), [("stop", 0.9, 0.5), ("stop", 1.5, 0.3), ("cancel", 1.3, 0.5)]
)
def test_a_requested_stop_keeps_the_loads_angle_and_a_fault_does_not_wait_for_it(event, moment, rope):
    scenario = replace(sweep(rope), timeout=5, keep_going=True)
    asked, fault = (
        run_scenario(replace(scenario, events=(Event(t=moment, event=each),)), clock="work")
        for each in (event, "silent_joints")
    )
    assert asked.swing[0] < scenario.robot.suspended.max_angle < fault.swing[0]
    assert asked.q[-1] == pytest.approx(asked.q[-10], abs=1e-4)
    assert abs(asked.q[-1][0] - scenario.steps[0][0]) > 0.1


def test_the_simulator_reports_a_load_that_swings_into_something():
    scenario = sweep(0.6)
    place = scenario.robot.pose(scenario.start)[:3, 3] + (0.2, 0, -0.6)
    with closing(
        Runner(
            replace(scenario, obstacles={"ball": Shape.sphere(0.05, place)}, steps=(scenario.start,)), 0, "work"
        )
    ) as runner:
        runner.begin()
        runner.simulator.pendulum.push(np.array([0.6, 0, 0]))
        advance(runner, 1)
        assert [(each.link, each.other) for each in runner.simulator.judge.contacts][:1] == [
            ("suspended load", "ball")
        ]


@pytest.mark.parametrize("is_seen", [True, False])
def test_a_swing_that_is_measured_is_calmed(is_seen):
    runner = Runner(
        sweep(0.5).updated({"simulator": {"sees_load": is_seen, "obstacle_noise": 0.002, "lag": 0.05}}),
        0,
        "work",
    )
    runner.simulator.pendulum.push(np.array([0.2, 0.2, 0]))
    advance(runner, 2)
    assert_reached(record := runner.run())
    assert (math.degrees(record.swing[1]) < 1) == is_seen


def test_a_goal_where_the_robot_stands_calms_the_load():
    crane = load_scenario("crane").updated({"simulator.sees_load": True})
    runner = Runner(replace(crane, steps=(crane.start,), timeout=8.0), 0, "work")
    runner.simulator.pendulum.push(np.array([0.08, 0.05, 0]))
    advance(runner, 2)
    assert_reached(record := runner.run())
    assert record.swing[1] < crane.robot.suspended.settled < record.swing[0]


def test_a_crane_whose_jerk_limit_binds_before_its_acceleration_calms_its_load():
    limits = {"limits.velocity": 0.3, "limits.acceleration": 5.0, "limits.jerk": 20.0}
    crane = replace(load_scenario("crane").updated(limits), obstacles={}, timeout=8.0)
    assert_reached(run_scenario(replace(crane, steps=(np.array([0.8, 0.4, 0.45]),)), clock="work"))


def test_a_load_that_cannot_be_calmed_is_a_stall_that_says_so():
    crane = load_scenario("crane").updated({"simulator.sees_load": True})
    with closing(Runner(replace(crane, steps=(crane.start + (0.2, 0, 0),), timeout=90.0), 0, "work")) as runner:
        runner.begin()
        pendulum = runner.simulator.pendulum

        def has_stalled():
            if pendulum.left < 0.08:  # a draught
                pendulum.push(np.array([0.01, 0, 0]))
            return runner.last_report and runner.last_report.status.state == "stalled"

        assert advance(runner, 80, has_stalled)
        assert "the load does not come to rest" in runner.last_report.status.reason


def test_a_measurement_that_is_not_at_the_rope_s_end_is_a_fault():
    with closing(Runner(sweep(0.5), 0, "work")) as runner:
        runner.begin()
        advance(runner, 0.5)
        runner.loop.planning.measure_load(np.zeros(3), "world", Stamp(runner.simulator.time))
        assert advance(runner, 0.3, lambda: "not at the rope's end" in stop_reason(runner))


def test_a_sensor_of_the_load_that_falls_silent_stops_the_arm():
    with closing(Runner(sweep(0.5).updated({"obstacles.timeout": 0.5}), 0, "work")) as runner:
        runner.begin()
        assert not advance(runner, 0.7, lambda: stop_reason(runner))
        load, now = runner.simulator.pendulum.position, runner.simulator.time
        runner.loop.planning.measure_load(load, "world", Stamp(now))
        assert advance(runner, 0.8, lambda: "load has been silent" in stop_reason(runner))


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (ToolGoal((0.8, 0, 0.5)), "would hang too near 'floor'"),
        (ToolGoal((0.8, 0, 1.2), path="line"), "cannot follow a line"),
    ],
)
def test_a_goal_that_does_not_suit_the_load_is_refused(goal, words):
    floor = {"floor": Shape.box((4, 4, 0.1), (0, 0, -0.05))}
    record = run_scenario(replace(sweep(0.5), steps=(goal,), obstacles=floor), clock="work")
    assert record.outcome == "refused" and words in record.reason


def test_the_crane_runs_and_plans_and_its_library_answers(tmp_path):
    crane = load_scenario("crane").updated({"prm_star.time": 0.05})
    for record in (run_scenario(crane, clock="work"), plan_scenario(crane, prm_star.plan)):
        assert_reached(record)
        assert math.degrees(record.swing[1]) < 1 and np.ptp(np.array(record.q)[:, 2]) > 0.05
    file = str(tmp_path / "crane.lib")
    assert main(["library", "crane", "--out", file, "--grid", "1", "--jobs", "1"]) == 0
    regions = {key: each.model_copy(update={"size": (0.1, 0.1, 0.1)}) for key, each in crane.regions}
    near = replace(crane, regions=crane.regions.model_copy(update=regions)).updated({"library.file": file})
    assert all(is_sound(query, library.plan(query).trajectory) for query in islice(queries(near, 0), 10))
    assert main(["plan", "crane", "--method", "library", "--set", f"library.file={file}"]) == 0


@pytest.mark.parametrize(
    ("keys", "parameters", "words"),
    [
        ({"rope": "elbow_joint"}, {}, "suspended: rope: 'elbow_joint' is no planned prismatic joint"),
        ({"rope": -1}, {}, "suspended.rope"),
        ({"rope": 0.5, "shape": "box"}, {}, "a box needs `size`"),
        ({"rope": 0.5}, {"limits.torque": 0.8}, "does not know the pull of a load on a rope"),
    ],
)
def test_a_load_that_makes_no_sense_is_refused(tmp_path, keys, parameters, words):
    with pytest.raises(InputError, match=words):
        load_scenario(
            write(tmp_path, ur10_cell(parameters, suspended={"shape": "sphere", "radius": 0.1, **keys}))
        )


def test_a_first_band_that_settles_too_fast_is_made_again_with_more_time(tmp_path):
    keys = {
        "robot": "crane",
        "suspended": {"shape": "sphere", "radius": 0.052, "rope": "hoist"},
        "start": [1.388453, 0.099727, 0.572048],
        "goal": {"position": [1.4489, 0.2257, 0.6526]},
        "parameters": {"solver": "sqp", "limits": {"velocity": 10.0, "acceleration": 3.0, "jerk": 0.0}},
        "obstacles": [{"name": "floor", "shape": "box", "size": [12, 12, 0.1], "position": [0, 0, -0.05]}],
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.t[-1] < 3
