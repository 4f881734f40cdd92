"""A driver that says little, and a robot that does not do as it is told."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell
from support.headless import advance, begun, cruising, stop_reason

from mhp_planner_ros import ArmState, Parameters, Planner, Scene, State
from mhp_planner_ros.execution.estimation.estimator import Estimator

NEVER = 1e6  # seconds between its words on the scaling


def slider(t, value):
    return {"t": t, "event": "slider", "value": value}


@pytest.mark.parametrize("period", [0, NEVER])
@pytest.mark.parametrize("ahead", [0.3, 0.1, 0.03])
@pytest.mark.parametrize("end", ["wall", "joint limit"])
def test_the_slider_may_jump_at_any_moment(tmp_path, ur10, end, ahead, period):
    habits = {"scaling": 20, "scaling_period": period, "lag": 0.04}
    keys = ur10_cell({"limits.velocity": 4.0, "limits.acceleration": 2.0, "simulator": habits}, goal=MIDDLE)
    if end == "wall":
        wall = {"shape": "box", "size": [0.5, 0.02, 0.5]}
        keys["obstacles"] = [wall | {"position": (tool_position(ur10, MIDDLE) + (0, 0.14, 0)).tolist()}]
    else:
        keys |= {"start": [2 * np.pi - 1, *MIDDLE[1:]], "goal": [2 * np.pi, *MIDDLE[1:]]}
    calm = run(tmp_path, keys)
    moment = calm.t[np.argmax(np.array(calm.q)[:, 0] > keys["goal"][0] - ahead)]
    record = run(tmp_path, keys | {"events": [slider(moment, 100)]})
    assert_reached(record)
    assert record.t[-1] < calm.t[-1]


@pytest.mark.parametrize("scaling", [20, 50, 80])
def test_a_scaling_that_is_never_published_is_estimated(tmp_path, scaling):
    habits = {"scaling": scaling, "scaling_period": NEVER, "lag": 0.05, "noise": 1e-4}
    with closing(begun(tmp_path, ur10_cell({"simulator": habits}))) as runner:
        advance(runner, 1.5)
        assert runner.loop.streamer.scaling == pytest.approx(scaling / 100, abs=0.04)
        assert advance(runner, 30, lambda: runner.director.outcome) and runner.director.outcome == "reached"


@pytest.mark.parametrize("period", [0, NEVER])
@pytest.mark.parametrize(("velocity", "scaling"), [(0.1, 10), (0.1, 100), (1.0, 20)])
def test_swapped_joints_show_within_six_hundredths_of_a_radian(tmp_path, velocity, scaling, period):
    swap = {"t": 0, "event": "swapped_joints", "joints": ["shoulder_pan_joint", "elbow_joint"]}
    settings = {"limits.velocity": velocity, "simulator": {"scaling": scaling, "scaling_period": period}}
    with closing(begun(tmp_path, ur10_cell(settings, events=[swap]))) as runner:
        assert advance(runner, 10, lambda: stop_reason(runner)) and "strayed" in stop_reason(runner)
        assert np.abs(runner.simulator.q - RIGHT).max() < 0.06


@pytest.mark.parametrize("period", [0, NEVER])
@pytest.mark.parametrize("scaling", [20, 100])
def test_a_blocked_arm_shows_within_six_hundredths_and_its_commands_end(tmp_path, scaling, period):
    settings = {"limits.velocity": 0.1, "simulator": {"scaling": scaling, "scaling_period": period}}
    with closing(begun(tmp_path, ur10_cell(settings, events=[{"t": 2, "event": "blocked"}]))) as runner:
        assert advance(runner, 10, lambda: stop_reason(runner)) and "strayed" in stop_reason(runner)
        assert (runner.simulator.scenario_time - 2) * 0.1 * scaling / 100 < 0.061
        advance(runner, 0.1)
        assert not runner.loop.streamer.velocity.any()


def test_a_program_that_was_never_started_is_named(tmp_path):
    keys = ur10_cell({"simulator.scaling_period": NEVER}, events=[{"t": 0, "event": "program_stop"}])
    with closing(begun(tmp_path, keys)) as runner:
        runner.simulator.events.update(0.0)
        assert advance(runner, 3, lambda: stop_reason(runner))
        assert "program was not started" in stop_reason(runner)


@pytest.mark.parametrize(
    ("event", "words", "seconds"),
    [
        ("pause", "speed scaling is 0%", 0.02),
        ("protective_stop", "speed scaling is 0%", 0.02),
        ("program_stop", "speed scaling is 0%", 0.02),
        ("silent_joints", "stale", 0.17),
        ("nan_joints", "not finite", 0.02),
        ("frozen_watchdog", "the watchdog is dead or frozen", 0.52),
        ("frozen_planner", "the planner is dead or frozen", 0.62),
    ],
)
def test_a_fault_is_named_in_time_and_holds_the_arm_after_its_cause(tmp_path, event, words, seconds):
    with closing(begun(tmp_path, ur10_cell(events=[{"t": 0.5, "event": event, "duration": 1}]))) as runner:
        advance(runner, 0.5 + seconds)
        assert words in stop_reason(runner)
        advance(runner, 1.0 - seconds)
        q = runner.simulator.q
        advance(runner, 1.0)
        assert np.array_equal(runner.simulator.q, q)
        runner.call("resume")
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")


def test_joint_stamps_that_are_late_are_a_fault(tmp_path):
    with closing(
        cruising(tmp_path, ur10_cell(events=[{"t": 0.5, "event": "joint_clock", "value": 0.5}]))
    ) as runner:
        assert advance(runner, 1, lambda: "their stamps are 0.50 s old" in stop_reason(runner))


def test_noise_on_the_velocity_does_not_keep_the_arm_from_arriving(ur10, rng):
    planner, scene = (
        Planner(ur10, Parameters().updated({"solver": "sqp", "limits.velocity": 1.0})),
        Scene.of({}),
    )
    q, velocity = np.array(MIDDLE), np.zeros(6)
    planner.set_goal(LEFT, q, scene)
    for time in np.arange(0, 6, 0.1):
        cycle = planner.step(ArmState(time, q, velocity + 1e-6 * rng.normal(size=6)), scene)
        q, velocity = cycle.commitment.at(time + 0.1)
    assert cycle.status.state == State.REACHED and q == pytest.approx(LEFT, abs=0.005)


def test_a_blockage_that_has_ended_leaves_no_wrong_lag_behind(tmp_path):
    events = [{"t": 0.5, "event": "blocked", "duration": 1.3}]
    with closing(
        begun(tmp_path, ur10_cell({"limits.velocity": 0.3}, events=events, keep_going=True))
    ) as runner:
        assert advance(runner, 20, lambda: runner.director.outcome == "reached")
        assert runner.loop.streamer.estimator.lag < 0.02


def test_a_slider_that_drops_unannounced_as_the_arm_turns_is_not_taken_for_a_lag():
    for drop in np.arange(2.2, 2.4, 0.016):
        estimator, q, most = Estimator(0.0, np.zeros(6)), np.zeros(6), 0.0
        for time in np.arange(0, 2.5, 0.008):
            estimator.measure(time, q)
            velocity = np.interp(time, [0, 0.2, 1.3, 2.2, 2.3, 2.5], [0, -1.5, -1.5, -0.1, 0.8, 0.8]) * np.ones(
                6
            )
            estimator.command(time, velocity)
            q, most = q + 0.008 * velocity * (0.22 if time > drop else 1), max(most, estimator.deviation)
        assert most < 0.02 and estimator.scaling == pytest.approx(0.22, abs=0.05), drop


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_a_fast_joint_leaves_room_before_its_limit_for_an_error_in_the_lag(ur10, solver):
    settings = {"solver": solver, "limits.velocity": 2.0, "limits.acceleration": 3.0, "guide.method": "none"}
    planner, scene = Planner(ur10, Parameters().updated(settings | {"limits.jerk": 0})), Scene.of({})
    q = np.array([2 * np.pi - 0.6, *MIDDLE[1:]])
    planner.set_goal([2 * np.pi, *MIDDLE[1:]], q, scene)
    plan = planner.step(ArmState(0.0, q, np.array([1.5, 0, 0, 0, 0, 0])), scene, seconds=10).plan
    assert 0.1 * 1.5 < 2 * np.pi - plan.positions[:, 0].max() < 0.2


@pytest.mark.parametrize(("mode", "waits"), [("velocity", True), ("trajectory", False)])
def test_in_velocity_mode_no_goal_begins_before_the_watchdog_is_heard(tmp_path, mode, waits):
    with closing(begun(tmp_path, ur10_cell({"output.mode": mode}))) as runner:
        watchdog = runner.loop.turns["watchdog"]
        watchdog.frozen = True
        assert advance(runner, 1, lambda: runner.simulator.driver.velocity.any()) != waits
        assert (runner.last_report.status.reason == "waiting for the watchdog") == waits
        watchdog.frozen = False
        assert advance(runner, 0.5, lambda: runner.simulator.driver.velocity.any())
