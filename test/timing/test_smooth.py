import numpy as np
import pytest
from scipy.spatial import KDTree
from support.cells import LEFT, MIDDLE

from mhp_planner_ros import Parameters
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.timing.profile import Grid, Profile
from mhp_planner_ros.timing.smooth import timed, timed_from_rest


@pytest.mark.parametrize("offset", [1e-4, 6e-4, 5e-3])
def test_an_arm_that_rests_beside_a_path_s_end_is_brought_there_within_its_jerk_limit(ur10, offset):
    path = SmoothPath.through(np.array([LEFT, MIDDLE]))
    grid = Grid.of(ur10.model, path, np.full(len(path.points) - 1, 0.25))
    limits = Limits.of(ur10, Parameters().updated({"limits": {"velocity": 2.0, "acceleration": 8.0}}).limits)
    state = np.array([np.add(MIDDLE, offset), np.zeros(6), np.zeros(6)])
    motion, _ = timed(grid, Profile.of(grid, limits, 0), limits, state, (path.length, path.length))
    assert motion.positions[-1] == pytest.approx(MIDDLE, abs=1e-9)
    assert np.abs(np.diff(motion.positions, 3, axis=0)).max() < limits.jerk.min() * motion.times[1] ** 3


def limits_of(velocity, acceleration, jerk):
    ones = np.ones(6)
    return Limits(-99 * ones, 99 * ones, velocity * ones, acceleration * ones, jerk * ones if jerk else NO_JERK)


def from_rest(path, limits):
    return timed_from_rest(Grid.of_path(path), limits)


@pytest.mark.parametrize("rates", [(2.4, 10, 100), (0.3, 2, 100), (2, 5, 10), (1, 3, 0)])
@pytest.mark.parametrize("make", [SmoothPath.through, SmoothPath.within])
def test_a_winding_path_is_kept_within_every_limit(rates, make):
    rng = np.random.default_rng(0)
    for count in (2, 3, 5, 40):
        path = make(np.cumsum(rng.normal(0, 1 / count, (count, 6)), axis=0))
        motion = from_rest(path, limits_of(*rates))
        step = 0.002
        q = motion.sampled(np.arange(-3 * step, motion.end + 4 * step, step)).positions
        np.testing.assert_allclose(q[[0, -1]], path.points[[0, -1]], atol=1e-12)
        for order, limit in enumerate(filter(None, rates), 1):
            assert np.abs(np.diff(q, order, axis=0)).max() / step**order <= 1.0001 * limit
        gaps, _ = KDTree(path.at(np.linspace(0, path.length, 20_000))).query(q)
        assert gaps.max() < 1e-3


@pytest.mark.parametrize("rates", [(2.4, 10, 100), (1, 2, 100), (2, 5, 10)])
@pytest.mark.parametrize("distance", [0.01, 0.5, 3.0])
def test_a_straight_path_takes_little_longer_than_the_quickest_move(rates, distance):
    limits = limits_of(*rates)
    goal = distance * np.linspace(0, 1, 6)
    quickest = quickest_move(np.zeros((3, 6)), goal, limits)
    motion = from_rest(SmoothPath.through(np.array([0 * goal, goal])), limits)
    assert quickest.end <= motion.end < 1.15 * quickest.end + 0.06


def test_a_slow_arm_is_soon_up_to_speed_on_a_path_of_few_points():
    motion = from_rest(SmoothPath.within(np.linspace(np.zeros(6), np.full(6, 2.0), 5)), limits_of(0.1, 2, 100))
    assert motion.end < 2 / 0.1 + 0.15


def test_a_tight_bend_slows_the_arm_only_there():
    ahead, aside = np.eye(6)[:2]
    steps = np.linspace(0, 3, 151)[:, None]
    motion = from_rest(
        SmoothPath.within(np.vstack([steps * ahead, 3 * ahead + steps[1:] * aside])), limits_of(1, 4, 40)
    )
    for share in (0.25, 0.75):
        assert np.abs(motion.at(share * motion.end)[1]).max() > 0.99
    assert motion.end < 2 * (3 / 1 + 1 / 4 + 4 / 40) + 0.15  # as with a stop there


def test_without_a_jerk_limit_an_arm_beside_a_bend_gets_no_farther_off_as_it_rejoins():
    angles = np.linspace(0, 3, 200)
    path = SmoothPath(0.3 * np.column_stack([np.cos(angles), np.sin(angles)]))
    limits = Limits(np.full(2, -9.0), np.full(2, 9.0), np.full(2, 2.0), np.full(2, 10.0))
    grid = Grid.of_path(path)
    state = np.array([1.02 * path.at(0.2), path.at(0.2, 1), np.zeros(2)])
    motion, _ = timed(grid, Profile.of(grid, limits, 1), limits, state, (0.2, path.length))
    assert np.abs(np.linalg.norm(motion.positions, axis=1) - 0.3).max() < 1.05 * 0.006
