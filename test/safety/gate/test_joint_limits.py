"""Every limit holds between a trajectory's points too."""

import numpy as np
import pytest
from support.cells import MIDDLE
from support.gate import PAN, rules_for, through

from mhp_planner_ros import Trajectory
from mhp_planner_ros.methods.easing import eased
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.safety.gate.check import check_whole
from mhp_planner_ros.safety.gate.joint_limits import limit_violation

WIDE = np.full(1, 1e6)


@pytest.mark.parametrize("seed", range(100))
def test_each_limit_is_judged_at_the_extreme_that_dense_samples_find(seed):
    rng = np.random.default_rng(seed)
    velocities = rng.normal(size=(4, 1)) * rng.integers(2, size=(4, 1))
    motion = Trajectory(np.arange(4.0), rng.normal(size=(4, 1)), velocities)
    positions, speeds, accelerations = motion.states_at(np.linspace(0, 3 - 1e-9, 30_001))
    wide = Limits(-WIDE, WIDE, WIDE, WIDE)
    extremes = {
        "lower": (positions.min(), positions[0, 0], -1e-3, "range"),
        "upper": (positions.max(), positions[0, 0], 1e-3, "range"),
        "velocity": (np.abs(speeds).max(), abs(speeds[0, 0]), 0.01 * np.abs(speeds).max(), "velocity"),
        "acceleration": (np.abs(accelerations).max(), 0, 0.01 * np.abs(accelerations).max(), "acceleration"),
    }
    for key, (extreme, at_start, step, words) in extremes.items():
        assert limit_violation(wide._replace(**{key: np.array([extreme + step])}), motion) is None
        if abs(extreme - at_start) > 2 * abs(step):
            assert words in limit_violation(wide._replace(**{key: np.array([extreme - step])}), motion).reason


def test_a_joint_that_starts_past_its_range_may_come_back_but_go_no_farther():
    limits, rest = Limits(-WIDE, np.ones(1), WIDE, WIDE), np.zeros((2, 1))
    back, farther = (Trajectory(np.arange(2.0), np.array([[1.004], [end]]), rest) for end in (0.9, 1.005))
    assert limit_violation(limits, back) is None and "range" in limit_violation(limits, farther).reason


def test_a_whole_motion_keeps_the_jerk_limit_as_it_leaves_rest_and_comes_to_it(ur10):
    rules = rules_for(ur10, {}, MIDDLE, {"limits.jerk": 5})
    abrupt = through(MIDDLE, MIDDLE + PAN, seconds=2).sampled(np.linspace(0, 2, 5))
    assert check_whole(rules, abrupt).reason == "exceeds its jerk limit"
    assert isinstance(eased(rules, abrupt), Trajectory)
