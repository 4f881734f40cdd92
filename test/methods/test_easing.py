import numpy as np
import pytest
from support.whole import GOAL, START, assert_sound, ball_cell, query_of

from mhp_planner_ros.methods.easing import eased, smoothed
from mhp_planner_ros.motion.limits import NO_JERK
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.timing.waypoints import timed


@pytest.mark.parametrize("jerk", [5.0, 100.0])
def test_a_timed_path_gets_within_the_jerk_limit_for_the_price_of_one_window(jerk):
    query = query_of(ball_cell())
    via = (START + GOAL) / 2 - np.eye(6)[1] * 0.7
    limits = query.limits._replace(jerk=NO_JERK)
    there, on = (timed(query.checker, limits, np.array(ends)) for ends in ([START, via], [via, GOAL]))
    stepped = Trajectory(*(np.concatenate([a, b[1:]]) for a, b in zip(there, on.delayed(there.end))))
    smooth = eased(query_of(ball_cell({"limits.jerk": jerk})).rules(), stepped)
    assert_sound(query, smooth)
    q = smooth.sampled(np.arange(-0.02, smooth.end + 0.02, 0.004)).positions
    assert np.abs(np.diff(q, 3, axis=0)).max() / 0.004**3 <= 1.001 * jerk
    assert stepped.end < smooth.end <= stepped.end + 1.02 * 4 / jerk
    assert eased(query_of(ball_cell({"limits.jerk": 0})).rules(), stepped).end == stepped.end


def test_the_rounding_in_a_piece_of_a_nanosecond_does_not_widen_the_window():
    times = np.array([0.0, 1.0, 1.0 + 2e-9, 2.0])
    speeds = np.array([0.0, 1.0, 1.0, 0.0])
    positions = 3.0 + np.append(0.0, np.cumsum(np.diff(times) * (speeds[:-1] + speeds[1:]) / 2))
    positions[2] = np.nextafter(positions[2], 4.0)
    motion = Trajectory(times, positions[:, None], speeds[:, None])
    assert smoothed(motion, np.array([100.0])).end < 2.03
