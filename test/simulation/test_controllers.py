"""The simulated controllers have the habits of the real ones."""

import numpy as np
import pytest

from mhp_planner_ros import Trajectory
from mhp_planner_ros.execution.output import TrajectoryCommand
from mhp_planner_ros.simulation.controllers import TrajectoryController

ZERO = np.zeros(1)


def points(*rows):
    times, positions, velocities = np.array(rows, float).reshape(-1, 3).T
    return Trajectory(times, positions[:, None], velocities[:, None])


def play(controller, seconds, start=0.0, scaling=1.0, q=None):
    """Where its target is after so long, for a robot that follows at once, or stands at `q`."""
    for time in start + np.arange(0, seconds - 1e-9, 0.002):
        measured = q or (ZERO if controller.target is None else controller.target)
        controller.update(time, 0.002, np.array(measured, float), ZERO, scaling)
    return controller.target[0]


@pytest.fixture
def controller():
    controller = TrajectoryController()
    controller.command(0.0, TrajectoryCommand(points(1, 0.1, 0)))
    return controller


def test_it_finishes_and_holds(controller):
    assert play(controller, 0.25) == pytest.approx(0.1 * (3 / 16 - 2 / 64)) and play(controller, 2, 0.25) == 0.1


def test_the_scaling_slows_its_clock(controller):
    play(controller, 1.002, scaling=0.5)
    assert controller.reference.position == pytest.approx(0.05)


def test_it_commands_a_whole_period_ahead_of_its_reference_whatever_the_scaling(controller):
    target = play(controller, 1.002, scaling=0.5)
    assert target - controller.reference.position == pytest.approx(
        0.002 * controller.reference.velocity, rel=1e-3
    )


@pytest.mark.parametrize(("stamp", "clock"), [(0.0, 0.04), (None, 0.0)])
def test_a_late_message_begins_at_the_time_since_its_stamp_whatever_the_scaling(stamp, clock):
    controller = TrajectoryController()
    controller.command(0.04, TrajectoryCommand(points(0, 0, 0.1, 1, 0.1, 0.1, 2, 0.15, 0), stamp))
    play(controller, 0.002, 0.04, scaling=0.1)
    assert controller.reference.position == pytest.approx(0.1 * clock)


@pytest.mark.parametrize(
    ("message", "stamp"),
    [(points(), None), (points(1, 0, 1e-6), None), (points(1, 0, 0), -2.0), (points(1, 0, 0, 1, 0, 0), None)],
)
def test_a_rejected_message_leaves_the_old_one_running(controller, message, stamp):
    play(controller, 0.5)
    controller.command(0.5, TrajectoryCommand(message, stamp))
    assert play(controller, 1, 0.5) == 0.1


@pytest.mark.parametrize(("first", "target"), [(0.5, 0.0), (0.0, 0.05)])
def test_a_message_starts_from_the_measured_state_unless_its_first_point_is_due(controller, first, target):
    play(controller, 0.5)
    controller.command(0.5, TrajectoryCommand(points(first, 0.05, 0, 1, 0.1, 0)))
    assert play(controller, 0.002, 0.5, q=[0.0]) == pytest.approx(target, abs=1e-4)


def test_beyond_its_path_tolerance_it_holds_where_the_arm_is(controller):
    controller.command(0.0, TrajectoryCommand(points(1, 1.0, 0)))
    assert play(controller, 2, q=[0.01]) == 0.01
