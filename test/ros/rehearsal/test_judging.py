"""The rehearsal's arithmetic, on a controller whose cycles are late, lost and stamped with jitter."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

from mhp_planner_ros.cli.main import main
from mhp_planner_ros.cli.rehearse.report import Report
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, Playback, Slider, own_clock
from mhp_planner_ros.ros.rehearsal.disturbances import LateTicks
from mhp_planner_ros.ros.rehearsal.hardware import ActiveController, active_controllers, why_not_mock
from mhp_planner_ros.ros.rehearsal.rates import peak
from mhp_planner_ros.ros.rehearsal.seams import SentTrajectory, seams

PERIOD = 0.002
AMPLITUDE = np.array([0.4, 0.1])
FREQUENCY = 4.0  # rad/s
FULL_SPEED = Slider(np.zeros(0), np.zeros(0))
CONTROLLER = ActiveController("/arm_controller", ["a", "b"], "trajectory")
LIMITS = Limits(np.full(2, -3.0), np.full(2, 3.0), np.full(2, 2.0), np.full(2, 10.0), np.full(2, 100.0))


def wave(phase, order=0):
    return np.multiply.outer(FREQUENCY**order * np.sin(FREQUENCY * phase + order * np.pi / 2), AMPLITUDE)


def played(pace=1.0, step=0.0, lost=0.05):
    """Two seconds of the wave, with a new message every 100 cycles. From the sixth on, they are `step` off."""
    rng = np.random.default_rng(0)
    steady = np.cumsum(PERIOD * rng.choice([1.0, 1.02, 0.98, 3.0], 1000, p=[0.5, 0.24, 0.24, 0.02]))
    stamps = steady + rng.uniform(0, 5e-6, len(steady))
    index = np.arange(len(steady)) // 100
    firsts = np.arange(0, len(steady), 100)
    own = stamps[firsts][index] + steady - steady[firsts][index]
    start = stamps[firsts][index] - 0.003
    phase = 0.003 + pace * (own - stamps[firsts][index])
    reference = wave(pace * own) + step * (index >= 5)[:, None]
    times = np.linspace(0, 0.4, 41)
    messages = []
    for number, first in enumerate(firsts):
        points = np.stack([wave(pace * stamps[first] - 0.003 + times, order) for order in range(3)], axis=1)
        points[:, 0] += step * (number >= 5)
        messages.append(SentTrajectory(start[first], start[first], times, points))
    heard = rng.random(len(steady)) >= lost
    heard[firsts] = True
    cycles = Cycles(stamps[heard], reference[heard], 0, Playback(start[heard], phase[heard], reference[heard]))
    return cycles, Slider(np.zeros(1), np.array([pace])), messages


def failures(cycles, slider, messages):
    report = Report()
    report.add_rates(CONTROLLER, cycles, slider, LIMITS, [0, 1])
    report.add_seams(cycles, slider, messages)
    return report.failures


@pytest.mark.parametrize("pace", [1.0, 0.99, 0.5, 0.1])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_rates_are_those_of_the_motion_in_spite_of_jitter_and_gaps(pace, order):
    cycles, slider, _ = played(pace)
    clock = own_clock(cycles, slider)
    found = peak(cycles, clock, order, np.ones(2), clock.exact)
    assert clock.exact.all()
    assert found.column == 0
    assert found.value == pytest.approx(pace**order * np.abs(wave(pace * cycles.stamps, order)).max(), rel=0.01)


def test_by_the_stamps_the_same_motion_would_break_the_jerk_limit():
    cycles, slider, _ = played()
    cycles = cycles._replace(playback=None)
    clock = own_clock(cycles, slider)
    assert peak(cycles, clock, 3, LIMITS.jerk, ~clock.exact).value > 1000


def test_a_controller_that_ignores_the_slider_is_not_judged_as_if_it_were_slower():
    cycles, _, _ = played()
    clock = own_clock(cycles, Slider(np.zeros(1), np.array([0.5])))
    assert peak(cycles, clock, 1, LIMITS.velocity, clock.exact).value == pytest.approx(1.6, rel=0.01)


@pytest.mark.parametrize("pace", [1.0, 0.5])
def test_a_step_between_two_trajectories_is_measured_and_fails(pace):
    assert failures(*played(pace)) == []
    cycles, slider, messages = played(pace, step=2e-4)
    times, gaps, unjudged = seams(cycles, own_clock(cycles, slider), messages)
    assert unjudged == 0
    assert gaps == pytest.approx([0, 0, 0, 0, 2e-4, 0, 0, 0, 0], abs=1e-8)
    assert times[4] == pytest.approx(messages[5].stamp + 0.003)
    said = " ".join(failures(cycles, slider, messages))
    assert "acceleration limit" in said
    assert "jerk limit" in said
    assert "1 trajectories began over 0.05 mrad off" in said


def test_a_takeover_from_a_message_that_was_not_heard_is_not_judged():
    cycles, slider, messages = played()
    assert seams(cycles, own_clock(cycles, slider), messages[:3] + messages[4:]).unjudged == 1


def test_near_a_change_of_the_slider_only_the_velocity_counts():
    cycles, _, messages = played(step=2e-4)
    moment = messages[5].stamp
    slider = Slider(np.array([0, moment, moment + 0.002, moment + 0.004]), np.array([1, 1, 0.5, 1]))
    assert failures(cycles, slider, messages) == []
    cycles, _, messages = played(step=0.02)
    assert failures(cycles, slider, messages) == ["The commands broke the velocity limit in 1 cycles."]


def test_a_controller_that_tells_no_clock_does_not_pass():
    cycles, slider, messages = played()
    silent = cycles.playback._replace(start=cycles.stamps, phase=np.zeros(len(cycles.stamps)))
    assert "does not tell its own clock" in failures(cycles._replace(playback=silent), slider, messages)[0]


def test_held_velocities_show_as_steps_in_each_cycle_and_not_over_a_span():
    stamps = np.arange(500) * PERIOD
    cycles = Cycles(stamps, 5 * (np.arange(500) // 4 * 4 * PERIOD)[:, None], order=1)
    clock = own_clock(cycles, FULL_SPEED)
    assert peak(cycles, clock, 2, np.ones(1), ~clock.exact).value == pytest.approx(20)
    assert peak(cycles, clock, 2, np.ones(1), ~clock.exact, span=0.04).value == pytest.approx(5)


def hardware(plugin, *joints):
    interfaces = [SimpleNamespace(name=f"{joint}/position") for joint in joints]
    return SimpleNamespace(name="arm", plugin_name=plugin, class_type="", command_interfaces=interfaces)


def test_only_mock_hardware_behind_every_planned_joint_counts_as_mock():
    mock = "mock_components/GenericSystem"
    real = "ur_robot_driver/URPositionHardwareInterface"
    assert why_not_mock([hardware(mock, "a", "b"), hardware(real, "finger")], ["a", "b"]) == ""
    assert real in why_not_mock([hardware(mock, "a"), hardware(real, "b")], ["a", "b"])
    assert why_not_mock([hardware(mock, "a")], ["a", "b"]) == "no mock hardware commands b"


def test_an_inactive_controller_is_not_rehearsed():
    state = SimpleNamespace(name="v", state="active", type="Forward", claimed_interfaces=["a/velocity"])
    assert active_controllers([state], ["a"], "/left")[0].topic == "/left/v/commands"
    state.state = "inactive"
    with pytest.raises(InputError, match="/left/controller_manager has no active controller for a"):
        active_controllers([state], ["a"], "/left")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--late", "20"], "--late and --streamer-pid: give both"),
        (["--slider", "jump"], "--slider and --slider-input: give both"),
    ],
)
def test_half_an_option_is_refused(flags, said, capsys):
    assert main(["rehearse", "open_cell", *flags]) == 2
    assert said in capsys.readouterr().err


def test_no_process_but_a_streamer_is_frozen():
    with pytest.raises(InputError, match=f"--streamer-pid {os.getpid()}: is no streamer"):
        LateTicks(os.getpid(), 0.02)
