import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from mhp_planner_ros.execution.controller_cycle import ControllerCycle
from mhp_planner_ros.execution.course import Course
from mhp_planner_ros.execution.splice import splice
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.motion.quickest import quickest_move

LIMITS = Limits(*np.outer([-9, 9, 2, 10, 100], np.ones(3)))


@pytest.mark.parametrize("limits", [LIMITS, LIMITS._replace(jerk=NO_JERK)], ids=["jerk", "no jerk"])
def test_a_late_commitment_is_joined_within_the_limits_and_as_far_off_as_it_says(limits, rng):
    planned, taken = limits.scaled(1.0, 0.9, 0.85), 0
    for _ in range(100):
        goal = rng.uniform(-2, 2, 3)
        first = quickest_move(np.zeros((3, 3)), goal, planned)
        start = rng.uniform(0.02, first.end)
        second = quickest_move(first.state_at(start), goal + rng.normal(0, 0.2, 3), planned).delayed(start)
        time = start + rng.uniform(0, 0.02)
        if (spliced := splice(first.state_at(time), np.zeros(3), second, time, limits)) is None:
            continue
        course, taken = Course(time, np.zeros(3)), taken + 1
        course.set_motion(first)
        course.branch(time, spliced.motion)
        spline, times = CubicHermiteSpline(*course.motion), np.arange(time - 0.04, course.motion.end, 0.002)
        times = times[times > 0]
        for order, limit in enumerate((limits.velocity, limits.acceleration, *limits.jerk[:1]), start=1):
            assert np.abs(np.diff(spline(times), order, axis=0)).max() / 0.002**order < 1.02 * np.max(limit)
        before, after = times[times < time], times[times >= time]
        assert spline(before) == pytest.approx(first.sampled(before).positions, abs=1e-7)
        assert np.abs(spline(after) - second.sampled(after).positions).max() < 1.05 * spliced.deviation + 1e-5
    assert taken > 60


@pytest.mark.parametrize("rate", [100, 125, 250, 500, 1000])
def test_the_controllers_cycle_shows_through_jitter_stalls_and_lost_states(rate, rng):
    cycle, starts = ControllerCycle(), 1234.5678 + np.arange(640) / rate
    stamps = starts + rng.exponential(2e-5, 640) + (rng.random(640) < 0.03) * rng.uniform(0, 1 / rate, 640)
    for stamp in stamps[rng.random(640) > 0.05]:
        cycle.hear(stamp)
    assert cycle.period == 1 / rate
    assert cycle.last_at(starts[-1] + 2.5 / rate) == pytest.approx(starts[-1] + 2 / rate, abs=4e-5)


def test_a_driver_that_now_and_then_slips_by_a_step_keeps_its_rate(rng):
    cycle = ControllerCycle()
    for stamp in np.cumsum(rng.choice([0.008, 0.0099], 2000, p=[0.9, 0.1])):
        cycle.hear(stamp)
        assert cycle.period == 0.008


@pytest.mark.parametrize("gaps", [(0.02, 0.02), (0.001, 0.015), (0.0, 0.0)], ids=["slow", "irregular", "stuck"])
def test_other_joint_states_show_no_cycle(gaps, rng):
    cycle = ControllerCycle()
    for stamp in np.cumsum(rng.uniform(*gaps, 300)):
        cycle.hear(stamp)
    assert not cycle.is_known and cycle.period == 0.008 and cycle.last_at(7.123) == 7.123
