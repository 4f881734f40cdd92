"""The commands that reach the hardware, cycle by cycle, from controllers that behave as ros2_control's do."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import ur10_cell
from support.headless import advance, begun, cruising, stop_reason

from mhp_planner_ros.execution.output import TrajectoryCommand

BALL = {"name": "ball", "shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 1.1]}
LIMITS = {"velocity": 2.0, "acceleration": 10.0, "jerk": 100.0}
LATE_TICKS = [
    {"t": 0.15 + 0.137 * index, "event": "frozen_streamer", "duration": seconds}
    for index, seconds in enumerate([0.016, 0.024, 0.035] * 5)
]


def cell(mode, rate=125, slider=100, **keys):
    settings = {"output.mode": mode, "simulator": {"rate": rate, "scaling": slider}}
    settings |= {f"limits.{name}": limit for name, limit in LIMITS.items()}
    return ur10_cell(settings, **keys)


def commands(runner, seconds=30.0):
    """What the hardware is told in each cycle until the run ends: as positions, whatever the mode."""
    simulator, told = runner.simulator, []

    def note():
        is_velocity = runner.scenario.parameters.output.default_mode == "velocity"
        if (position := simulator.q if is_velocity else simulator.driver.target) is not None:
            told.append(position)
        return runner.director.outcome

    advance(runner, seconds, note)
    return np.array(told)


def peak(told, order, rate):
    return np.abs(np.diff(told, order, axis=0)).max() * rate**order


def assert_keeps_limits(told, rate):
    for order, limit in enumerate(LIMITS.values(), start=1):
        assert peak(told, order, rate) < 1.001 * limit, order


@pytest.mark.parametrize(("rate", "slider"), [(125, 100), (500, 100), (500, 99), (125, 50), (500, 30)])
def test_late_ticks_change_nothing_that_a_trajectory_controller_does(tmp_path, rate, slider):
    keys = cell("trajectory", rate, slider, obstacles=[BALL], events=LATE_TICKS)
    with closing(begun(tmp_path, keys)) as runner:
        assert_keeps_limits(commands(runner), rate)
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("rate", [125, 500])
def test_nor_does_a_late_delivery_at_full_speed(tmp_path, rate):
    events = [{"t": 0.3, "event": "late_delivery", "value": 0.041}]
    with closing(begun(tmp_path, cell("trajectory", rate, events=events))) as runner:
        assert_keeps_limits(commands(runner), rate)
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("slider", [99, 50, 20])
def test_under_a_slider_a_late_delivery_costs_the_least_that_the_controller_allows(tmp_path, slider):
    events = [{"t": 0.6, "event": "late_delivery", "value": 0.008, "duration": 0.11}]
    with closing(begun(tmp_path, cell("trajectory", 125, slider, events=events))) as runner:
        told, share = commands(runner), slider / 100
        step = np.abs(np.diff(told, 2, axis=0)).max() - LIMITS["acceleration"] * (share / 125) ** 2
        assert step < 1.01 * min(share, 1 - share) * 0.008 * LIMITS["velocity"]
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("slider", [100, 50])
def test_a_controller_that_tells_no_reference_is_as_smooth(tmp_path, slider):
    with closing(begun(tmp_path, cell("trajectory", 125, slider, obstacles=[BALL]))) as runner:
        runner.loop.streamer.hear_reference = lambda *_: None
        assert_keeps_limits(commands(runner), 125)
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("slider", [100, 40])
@pytest.mark.parametrize("mode", ["trajectory", "position", "velocity"])
def test_each_cycle_at_500_hz_has_its_own_command_and_a_requested_stop_is_as_smooth(tmp_path, mode, slider):
    events = [{"t": 0.7, "event": "stop", "duration": 0.6}]
    with closing(
        begun(tmp_path, cell(mode, 500, slider, obstacles=[BALL], events=events, keep_going=True))
    ) as runner:
        assert_keeps_limits(commands(runner), 500)
        assert runner.director.outcome == "reached"


def test_a_trajectory_goes_out_only_when_the_commitment_changes(tmp_path):
    with closing(begun(tmp_path, cell("trajectory"))) as runner:
        sent, command = [], runner.simulator.driver.command
        runner.simulator.driver.command = lambda time, values: (sent.append(time), command(time, values))
        commands(runner)
        assert 5 < len(sent) <= runner.simulator.time * runner.scenario.parameters.rate + 2


@pytest.mark.parametrize("rate", [125, 500])
def test_a_late_position_goes_on_from_the_one_that_was_held(tmp_path, rate):
    with closing(begun(tmp_path, cell("position", rate, events=LATE_TICKS))) as runner:
        assert peak(commands(runner), 1, rate) < 1.001 * LIMITS["velocity"]
        assert runner.director.outcome == "reached"


def test_a_change_that_cannot_be_sent_in_time_is_taken_back(tmp_path):
    with closing(cruising(tmp_path, cell("trajectory", obstacles=[BALL]))) as runner:
        streamer, tick, until = runner.loop.streamer, runner.loop.tick, runner.simulator.time + 0.2

        def too_late(time):
            command = tick(time)
            if isinstance(command, TrajectoryCommand) and time < until:
                streamer.on_command_dropped()
                return None
            return command

        runner.loop.tick = too_late
        assert_keeps_limits(commands(runner), 125)
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("seconds", [0.03, 0.12, 0.5])
@pytest.mark.parametrize("moment", [0.5, 0.53, 0.56, 0.59])
def test_a_trajectory_controller_that_is_restarted_is_sent_nothing_that_would_jump(tmp_path, moment, seconds):
    events = [{"t": moment, "event": "controller_restart", "duration": seconds}]
    with closing(begun(tmp_path, cell("trajectory", events=events))) as runner:
        advance(runner, moment + seconds + 0.016)
        told = commands(runner, 0.6)
        assert "controller" in stop_reason(runner) and np.ptp(told, axis=0).max() == 0


@pytest.mark.parametrize("mode", ["position", "velocity"])
def test_nor_is_any_other_controller(tmp_path, mode):
    events = [{"t": 0.5, "event": "controller_restart", "duration": 0.03}]
    with closing(begun(tmp_path, cell(mode, events=events))) as runner:
        advance(runner, 0.6)
        q = runner.simulator.q
        advance(runner, 0.6)
        assert "controller" in stop_reason(runner) and np.array_equal(runner.simulator.q, q)


def test_a_controller_that_does_not_follow_the_slider_is_a_fault(tmp_path):
    with closing(begun(tmp_path, cell("trajectory"))) as runner:
        streamer = runner.loop.streamer
        set_scaling = streamer.set_scaling
        streamer.set_scaling = lambda time, _: set_scaling(time, 40)
        assert advance(runner, 0.6, lambda: stop_reason(runner))
        assert "does not follow the speed scaling of 40%" in stop_reason(runner)


def test_a_slider_that_jumps_leaves_no_step_once_it_is_steady(tmp_path):
    events = [{"t": 0.4, "event": "slider", "value": 30, "duration": 0.8}]
    with closing(begun(tmp_path, cell("trajectory", obstacles=[BALL], events=events))) as runner:
        told = commands(runner)
        for steady in (told[54:147], told[154:]):
            assert_keeps_limits(steady, 125)
        assert runner.director.outcome == "reached"


@pytest.mark.parametrize("mode", ["trajectory", "velocity"])
@pytest.mark.parametrize("seconds", [0.02, 0.06, 0.1])
def test_a_stop_under_a_slider_is_no_fault_when_the_planner_takes_it_over(tmp_path, mode, seconds):
    """The streamer's stop is harder than any that the planner may make at that scaling."""
    events = [{"t": 1.2, "event": "stop", "duration": seconds}, {"t": 1.2, "event": "cancel"}]
    with closing(begun(tmp_path, cell(mode, 125, 30, events=events, keep_going=True))) as runner:
        assert not advance(runner, 2.0, lambda: "exceeds" in stop_reason(runner))
        assert not runner.simulator.driver.velocity.any()
