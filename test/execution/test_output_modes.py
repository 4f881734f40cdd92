"""Controllers that take positions and trajectories."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from support.cells import GANTRY, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell, write
from support.headless import advance, begun, cruising, stop_reason
from support.outputs import MODES, POSITIONAL, assert_ends_at_rest

from mhp_planner_ros import Parameters, Trajectory, load_robot, load_scenario
from mhp_planner_ros.execution.output_modes import streamer_for
from mhp_planner_ros.motion.commitment import Offer
from mhp_planner_ros.motion.limits import Limits

BALL = {"name": "ball", "shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 1.1]}


def cell(mode, settings=(), **keys):
    return ur10_cell({"output.mode": mode, **dict(settings)}, **keys)


def listen(runner):
    """All that the controller is sent from now on."""
    sent, command = [], runner.simulator.driver.command
    runner.simulator.driver.command = lambda time, values: (sent.append(values), command(time, values))
    return sent


@pytest.mark.parametrize("habits", [{}, {"lag": 0.06}, {"scaling": 30}], ids=str)
@pytest.mark.parametrize("mode", POSITIONAL)
def test_the_arm_moves_as_in_velocity_mode(tmp_path, mode, habits):
    ours, theirs = (run(tmp_path, cell(m, {"simulator": habits}, obstacles=[BALL])) for m in (mode, "velocity"))
    assert_reached(ours)
    assert ours.t[-1] == pytest.approx(theirs.t[-1], rel=0.1) and ours.length == pytest.approx(
        theirs.length, rel=0.05
    )


def test_every_trajectory_ends_at_rest_and_goes_on_from_the_last(tmp_path):
    events = [
        {"t": 0.8, "event": "stop", "duration": 0.2},
        {"t": 1.6, "event": "frozen_planner", "duration": 0.3},
    ]
    with closing(begun(tmp_path, cell("trajectory", obstacles=[BALL], events=events))) as runner:
        sent = listen(runner)
        assert advance(runner, 20, lambda: runner.director.outcome == "reached")
    for message in sent:
        assert_ends_at_rest(message.points, 1.0, 3.0)
    for last, message in pairwise(sent):
        times = message.latest + np.linspace(-0.008, 0.008, 5)
        old, new = (each.points.sampled(times - each.stamp).positions for each in (last, message))
        assert np.abs(new - old).max() < 1e-7


@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_plan_beyond_the_limits_reaches_no_controller(mode):
    limits, parameters = (
        Limits(*np.outer([-9, 9, 1, 2], [1.0, 1.0])),
        Parameters().updated({"output.mode": mode}),
    )
    streamer = streamer_for(limits, parameters)
    velocities = np.outer([0, 1.5, 1.5, 0], [1, -0.5])
    positions = np.outer([0, 0.225, 2.775, 2.7825], [1, -0.5])
    streamer.offer(0.0, Offer(Trajectory(np.array([0, 0.3, 2, 2.01]), positions, velocities)))
    for time in np.arange(0, 0.4, 0.008):
        streamer.measure(time, np.zeros(2))
        assert streamer.tick(time) is None
    assert "exceeds" in streamer.latch.status.reason


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pan", [-0.6, -0.3])
def test_when_every_node_dies_only_a_velocity_controller_runs_on(tmp_path, ur10, mode, pan):
    wall = {
        "shape": "box",
        "size": [0.5, 0.02, 0.5],
        "position": (tool_position(ur10, MIDDLE) + (0, 0.14, 0)).tolist(),
    }
    with closing(begun(tmp_path, cell(mode, {"simulator.lag": 0.03}, goal=MIDDLE, obstacles=[wall]))) as runner:
        assert (
            advance(runner, 3, lambda: runner.simulator.q[0] > pan)
            and runner.simulator.driver.velocity[0] > 0.7
        )
        for part in runner.loop.turns.values():
            part.frozen = True
        advance(runner, 1.5)
        runs_on = mode == "velocity"
        assert runner.simulator.driver.velocity.any() == bool(runner.simulator.judge.contacts) == runs_on
        assert mode != "trajectory" or runner.simulator.judge.limits.broken() == []


@pytest.mark.parametrize("seconds", [0.03, 0.1, 0.3, 2.0])
@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_streamer_that_wakes_goes_on_from_where_the_controller_has_taken_the_arm(tmp_path, mode, seconds):
    events = [{"t": 0.7, "event": "frozen_streamer", "duration": seconds}]
    with closing(begun(tmp_path, cell(mode, events=events, keep_going=True))) as runner:
        advance(runner, 0.72 + seconds)
        assert ("frozen" in stop_reason(runner)) == (seconds > 0.15)
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")
        broken = {each.limit for each in runner.simulator.judge.limits.broken()}
        assert broken <= ({"acceleration"} if mode == "position" else set())


def test_a_streamer_that_froze_before_its_last_message_was_out_leaves_the_arm_at_rest(tmp_path):
    with closing(cruising(tmp_path, cell("trajectory"), 0.9)) as runner:
        driver, streamer = runner.simulator.driver, runner.loop.streamer
        command, driver.command = driver.command, lambda *_: None
        advance(runner, 0.11)  # in which a new commitment begins
        driver.command, runner.loop.turns["streamer"].frozen = command, True
        advance(runner, 1.0)
        q, runner.loop.turns["streamer"].frozen = runner.simulator.q, False
        advance(runner, 1.0)
        assert streamer.latch.status and np.abs(runner.simulator.q - q).max() < 1e-6


@pytest.mark.parametrize("event", ["pause", "protective_stop", "program_stop", "blocked"])
@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_robot_that_is_let_go_does_not_run_after_its_old_commands(tmp_path, mode, event):
    keys = cell(mode, {"simulator.lag": 0.05}, events=[{"t": 0.7, "event": event, "duration": 0.8}])
    with closing(begun(tmp_path, keys)) as runner:
        advance(runner, 1.4)
        q = runner.simulator.q
        advance(runner, 1.0)
        assert stop_reason(runner) and np.abs(runner.simulator.q - q).max() < 1e-4
        runner.call("resume")
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")


@pytest.mark.parametrize("mode", POSITIONAL)
def test_nor_does_one_joint_that_was_blocked_while_the_others_went_on(tmp_path, mode):
    with closing(cruising(tmp_path, cell(mode, goal=np.add(MIDDLE, [0, -0.8, 0, 0, 0, 0]).tolist()))) as runner:
        bullet, step = runner.simulator.bullet, runner.simulator.bullet.step
        bullet.step = lambda velocity: step(velocity * (0, 1, 1, 1, 1, 1))
        advance(runner, 1.0)
        bullet.step, q = step, runner.simulator.q
        advance(runner, 0.5)
        assert "strayed" in stop_reason(runner) and np.abs(runner.simulator.q - q).max() < 0.003


@pytest.mark.parametrize("seconds", [0.25, 3.0])
@pytest.mark.parametrize("mode", POSITIONAL)
def test_an_arm_that_is_blocked_just_short_of_a_limit_neither_overruns_it_nor_has_arrived(
    tmp_path, mode, seconds
):
    keys = cell(mode, start=[2 * np.pi - 0.5, *MIDDLE[1:]], goal=[2 * np.pi, *MIDDLE[1:]], keep_going=True)
    calm = run(tmp_path, keys)
    moment = calm.t[np.argmax(np.array(calm.q)[:, 0] > 2 * np.pi - 0.02)]
    with closing(
        begun(tmp_path, keys | {"events": [{"t": moment, "event": "blocked", "duration": seconds}]})
    ) as runner:
        assert advance(runner, 20, lambda: runner.director.outcome == "reached")
        assert runner.simulator.q[0] == pytest.approx(2 * np.pi, abs=0.005)
        advance(runner, seconds)
        assert runner.simulator.judge.limits.broken() == []


@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_clock_that_jumps_back_sends_the_arm_nowhere(tmp_path, mode):
    with closing(cruising(tmp_path, cell(mode))) as runner:
        command = runner.loop.streamer.tick(runner.simulator.time - 60)
        if mode == "position":
            assert command == pytest.approx(runner.simulator.q, abs=0.02)
        else:
            assert command is None


@pytest.mark.parametrize("mode", POSITIONAL)
def test_nothing_is_sent_at_rest(tmp_path, mode):
    with closing(cruising(tmp_path, cell(mode))) as runner:
        runner.call("cancel")
        advance(runner, 1.0)
        sent = listen(runner)
        advance(runner, 0.5)
        assert sent == []


def test_positions_follow_the_slider_within_the_acceleration_limit(tmp_path):
    events = [{"t": 0.6, "event": "slider", "value": 40, "duration": 1.0}]
    with closing(begun(tmp_path, cell("position", {"limits.velocity": 0.6}, events=events))) as runner:
        sent = listen(runner)
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")
    speeds = np.diff(sent, axis=0)[:, 0] / 0.008
    assert speeds[[60, 170, 270]] == pytest.approx([0.6, 0.24, 0.6], abs=0.02)
    assert np.abs(np.diff(sent, 2, axis=0)).max() <= 3.0 * 0.008**2 + 1e-9


@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_slider_that_drops_at_full_speed_does_not_leave_the_robot_behind(tmp_path, mode):
    events = [{"t": 0.6, "event": "slider", "value": 10, "duration": 1.0}]
    with closing(
        begun(tmp_path, cell(mode, {"limits.velocity": 2.0, "simulator.lag": 0.03}, events=events))
    ) as runner:
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")
        assert runner.simulator.judge.limits.broken() == []


@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("position", {"simulator.scaling": 10, "simulator.scaling_period": 1e6}),
        ("trajectory", {"simulator.lag": 0.1, "limits.velocity": 2.0, "limits.acceleration": 8.0}),
    ],
    ids=["an untold slider", "the controller's path tolerance"],
)
def test_an_arm_that_cannot_keep_up_strays(tmp_path, mode, settings):
    with closing(begun(tmp_path, cell(mode, settings))) as runner:
        assert advance(runner, 1, lambda: stop_reason(runner)) and "strayed" in stop_reason(runner)


def test_an_arm_with_swapped_joints_is_not_sent_after_its_own_position(tmp_path):
    swap = {"t": 0, "event": "swapped_joints", "joints": ["wrist_1_joint", "wrist_2_joint"]}
    with closing(begun(tmp_path, cell("position", events=[swap]))) as runner:
        sent = listen(runner)
        advance(runner, 3)
        assert stop_reason(runner) and np.abs(np.array(sent) - RIGHT).max() < 0.1


def test_a_motion_begins_in_the_turn_that_the_driver_reports(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    robot, parameters = load_robot(tmp_path / "gantry.urdf"), Parameters().updated({"output.mode": "position"})
    streamer = streamer_for(Limits.of(robot, parameters.limits), parameters, robot)
    q = np.array([0.0, 7.0, 0.0])[: len(robot.joint_names)]
    streamer.measure(0.0, q)
    streamer.measure(0.008, reported := q - robot.continuous * 2 * np.pi)
    velocities = np.outer([0, 0.2, 0], robot.continuous)
    positions = q + np.outer([0, 0.02, 0.04], robot.continuous)
    streamer.offer(0.008, Offer(Trajectory(np.array([0.008, 0.208, 0.408]), positions, velocities)))
    assert streamer.tick(0.008) == pytest.approx(reported, abs=1e-3)


@pytest.mark.parametrize("mode", MODES)
def test_a_continuous_joint_with_a_range_is_followed_where_its_driver_wraps(tmp_path, mode):
    robot = {"like": "ur3e", "ranges": {"wrist_3_joint": [-4, 4]}}
    keys = cell(mode, {"simulator.wrapped": True}, robot=robot, start=[*MIDDLE[:5], 3], goal=[*MIDDLE[:5], 3.3])
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.q[-1][5] == pytest.approx(3.3, abs=0.01)


@pytest.mark.parametrize("push", [0.0, 0.002])
@pytest.mark.parametrize("mode", POSITIONAL)
def test_a_first_position_has_little_of_the_encoders_noise(tmp_path, mode, push):
    """Nor does it forget that the arm has been moved by hand."""
    noise = 4e-4
    scenario = load_scenario(write(tmp_path, cell(mode)))
    limits = Limits.of(scenario.robot, scenario.parameters.limits)
    streamer = streamer_for(limits, scenario.parameters, scenario.robot)
    rng = np.random.default_rng(0)
    for time in np.arange(0, 6, 0.008):
        q = scenario.start + push * (time > 1)
        streamer.measure(time, q + noise * rng.normal(size=6))
        streamer.tick(time)
    assert np.abs(streamer.state(time).arm.position - q).max() < noise / 6
