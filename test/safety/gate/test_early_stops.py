import numpy as np
import pytest

from mhp_planner_ros import Trajectory
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.safety.gate.early_stops import early_stop

LIMITS = Limits(*np.outer([-9, 9, 2, 10, 100], np.ones(3)))


def bent(rng):
    """A move whose goal changes on the way, and when."""
    planned = LIMITS.scaled(1.0, 0.9, 0.85)
    first = quickest_move(np.zeros((3, 3)), rng.uniform(-2, 2, 3), planned)
    turn = rng.uniform(0.2, 0.8) * first.end
    second = quickest_move(first.state_at(turn), rng.uniform(-2, 2, 3), planned).delayed(turn)
    parts = zip(first.between(0.0, turn), second)
    return Trajectory(*(np.concatenate([before, after[1:]]) for before, after in parts)), turn


def distance(stop, path):
    points, dense = (
        each.sampled(np.linspace(each.times[0], each.end, count)).positions
        for each, count in ((stop, 40), (path, 20000))
    )
    return max(np.abs(dense - point).max(axis=1).min() for point in points)


@pytest.mark.parametrize("is_urgent", [False, True])
def test_a_stop_keeps_to_the_passed_path_and_is_seldom_left_to_its_end(is_urgent, rng):
    early = 0
    for _ in range(25):
        motion, turn = bent(rng)
        time = turn + rng.uniform(-0.1, 0.1)
        passed = motion.braked(0.0, time + 0.16, 0.98 * LIMITS.acceleration, 0.93 * LIMITS.jerk)
        stop = early_stop(passed, passed, time, LIMITS, 0.001, is_urgent)
        assert distance(stop, passed) < 0.0013 and stop.end <= passed.end and not stop.velocities[-1].any()
        early += stop.end < passed.end - 0.02
    assert early >= (23 if is_urgent else 15)


def test_a_stop_that_would_leave_the_passed_path_is_not_made(rng):
    motion, turn = bent(rng)
    elsewhere = motion.shifted(np.array([0.0, 0.0, 0.02]))
    stop = early_stop(elsewhere, motion, turn, LIMITS, 0.001, is_urgent=True)
    assert stop.end == motion.end
