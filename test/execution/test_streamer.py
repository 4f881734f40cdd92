import numpy as np
import pytest

from mhp_planner_ros import Parameters, State, Trajectory
from mhp_planner_ros.execution.estimation.estimator import Estimator
from mhp_planner_ros.execution.streamer import Streamer
from mhp_planner_ros.motion.commitment import Offer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.quickest import quickest_move

LIMITS = Limits(*np.array([[-9.0] * 2, [9.0] * 2, [1.0] * 2, [2.0] * 2]))


def commitment(speed=0.5, start=0.0):
    velocities = np.outer([0, speed, speed, 0], [1, -0.5])
    return Trajectory(
        np.array([0, 0.3, 2, 2.3]), start + np.outer([0, 0.15, 1.85, 2], velocities[1]), velocities
    )


def stream(trajectory, seconds=2.6, event=lambda streamer, time: None):
    streamer, q, commands = Streamer(LIMITS, Parameters()), np.zeros(2), []
    streamer.offer(0.0, Offer(trajectory))
    for time in np.arange(0, seconds, 0.008):
        streamer.measure(time, q)
        streamer.offer(time, None)
        event(streamer, time)
        commands.append(streamer.tick(time))
        q = q + 0.008 * commands[-1] * streamer.scaling
    assert np.abs(np.diff(commands, axis=0)).max() <= 0.016 + 1e-12 and np.abs(commands).max() <= 1
    return streamer, q, np.array(commands)


def test_a_commitment_is_followed_to_exact_zeros():
    streamer, q, commands = stream(commitment())
    assert q == pytest.approx([1, -0.5], abs=1e-3) and streamer.latch.status is None
    assert commands[-1].tolist() == [0, 0] and not np.signbit(commands[-1]).any()


def test_a_plan_beyond_the_limits_is_a_fault_and_is_not_followed():
    streamer, _, commands = stream(commitment(speed=1.5))
    assert "joint 0 exceeds its" in streamer.latch.status.reason and not commands.any()


def test_a_plan_from_somewhere_else_is_not_followed():
    assert not stream(commitment(start=0.2))[2].any()


@pytest.mark.parametrize(
    "bad",
    [
        commitment(np.nan),
        commitment()._replace(velocities=np.ones((4, 2))),
        commitment()._replace(velocities=np.zeros((4, 3))),
    ],
)
def test_an_unsound_plan_is_a_fault(bad):
    streamer, _, commands = stream(bad)
    assert streamer.latch.status.state == State.FAULT and not commands.any()


def test_the_old_motion_does_not_come_back_after_a_pause():
    streamer, _, commands = stream(
        commitment(), event=lambda s, time: s.set_scaling(time, 0 if 0.5 < time < 0.9 else 100)
    )
    assert commands[60].any() and not commands[100:].any() and streamer.latch.resume() == ""


@pytest.mark.parametrize("lag", [0.0, 0.048, 0.096])
def test_the_estimator_finds_the_lag_and_sees_through_it(lag, rng):
    times = np.arange(0, 2, 0.008)
    velocities = np.outer(np.sin(3 * times), [1, 0.5])
    positions = 0.008 * (np.cumsum(velocities, axis=0) - velocities)
    estimator = Estimator(0.0, np.zeros(2))
    for k, time in enumerate(times):
        estimator.measure(time, positions[max(k - round(lag / 0.008), 0)] + 0.001 * rng.normal(size=2))
        estimator.command(time, velocities[k])
        assert estimator.deviation < 0.025
    assert estimator.lag == pytest.approx(lag) and estimator.position(time) == pytest.approx(
        positions[-1], abs=0.002
    )


@pytest.mark.parametrize(("before", "after"), [(10, 100), (10, 50), (100, 20)])
def test_a_stop_keeps_to_a_curved_path_when_the_slider_moves_meanwhile(before, after):
    times = np.linspace(0, 4, 401)
    speeds = np.interp(times, [0, 0.6, 3.4, 4], [0, 0.95, 0.95, 0])
    angles = np.append(0, np.cumsum(speeds[1:] + speeds[:-1]) * 0.005)
    circle = np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    velocities = speeds[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    streamer, q = Streamer(LIMITS, Parameters()), np.zeros(2)
    streamer.offer(0.0, Offer(Trajectory(times, circle, velocities)))
    for time in np.arange(0, 1.8, 0.008):
        streamer.measure(time, q)
        streamer.set_scaling(time, 100 if time < 1 else before if time < 1.2 else after)
        streamer.offer(time, None)
        if time > 1.18:
            streamer.latch.stop("a test")
        q = q + 0.008 * streamer.tick(time) * streamer.scaling
    assert q[0] > 0.6
    assert not streamer.velocity.any() and np.linalg.norm(q - (0, 1)) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("percent", [1, 2, 7, 30, 100])
def test_a_requested_stop_takes_no_longer_under_a_low_slider(percent):
    limits = LIMITS._replace(jerk=np.full(2, 100.0))
    streamer = Streamer(limits, Parameters())
    streamer.offer(0.0, Offer(quickest_move(np.zeros((3, 2)), np.array([1.0, -0.5]), limits.paced(0.9))))
    q = np.zeros(2)
    commands = []
    stopped_at = np.inf
    while (time := 0.008 * len(commands)) < min(stopped_at + 0.2, 10):
        streamer.measure(time, q)
        streamer.set_scaling(time, percent)
        streamer.offer(time, None)
        if streamer.velocity[0] > 0.04:
            streamer.latch.stop("a test")
            stopped_at = min(stopped_at, time)
        commands.append(streamer.tick(time))
        q = q + 0.008 * commands[-1] * streamer.scaling
    assert streamer.latch.status.state == State.STOPPED and not streamer.is_moving
    assert np.abs(np.diff(commands, 2, axis=0)).max() <= 100.0 * 0.008**2


def test_once_the_arm_has_strayed_each_joint_brakes_as_hard_as_it_may():
    def push(streamer, time):
        if time > 1:
            streamer.measure(time, np.array([0.0, 0.5]))

    streamer, _, commands = stream(commitment(), 1.5, push)
    assert "strayed" in streamer.latch.status.reason
    assert np.count_nonzero(commands[126:], axis=0) * 0.008 == pytest.approx([0.5 / 2, 0.25 / 2], abs=0.01)


@pytest.mark.parametrize(("late", "is_taken"), [(0.0, True), (0.008, True), (0.016, False), (0.07, False)])
def test_a_commitment_that_comes_late_is_caught_up_with_smoothly_or_refused(late, is_taken):
    limits = Limits(*np.outer([-9, 9, 2, 10, 100], [1.0, 1.0]))
    planned, goals = limits.scaled(1.0, 0.9, 0.85), np.array([[2.0, 1.0], [-1.0, 0.5]])
    first = quickest_move(np.zeros((3, 2)), goals[0], planned)
    second = quickest_move(first.state_at(0.05), goals[1], planned)
    streamer, q, commands = Streamer(limits, Parameters()), np.zeros(2), []
    streamer.offer(0.0, Offer(first))
    for time in np.arange(0, 2.0, 0.008):
        streamer.measure(time, q)
        streamer.offer(time, Offer(second.delayed(0.05)) if 0 <= time - 0.047 - late < 0.008 else None)
        commands.append(streamer.tick(time))
        q = q + 0.008 * commands[-1]
    assert q == pytest.approx(goals[int(is_taken)], abs=0.008) and not commands[-1].any()
    assert np.abs(np.diff(commands, 2, axis=0)).max() <= 100 * 0.008**2


def test_a_fault_makes_a_soft_stop_hard():
    def way_after_a_stop(fault):
        limits = LIMITS._replace(jerk=np.full(2, 2.0))
        streamer, q, places = Streamer(limits, Parameters()), np.zeros(2), []
        move = quickest_move(np.zeros((3, 2)), np.array([5.0, 0]), limits.scaled(1.0, 0.9, 0.85))
        streamer.offer(0.0, Offer(move))
        for step in range(500):
            streamer.measure(0.008 * step, q)
            streamer.offer(0.008 * step, None)
            if step == 250:
                streamer.latch.stop("asked", 2.0)
            if step == 252 and fault:
                streamer.latch.trip("broken")
            places.append(q := q + 0.008 * streamer.tick(0.008 * step))
        return places[-1][0] - places[250][0]

    assert way_after_a_stop(False) == pytest.approx(0.75, abs=0.05) and way_after_a_stop(True) < 0.28
