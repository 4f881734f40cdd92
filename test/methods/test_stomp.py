import numpy as np
import pytest
from support.whole import GOAL, START, assert_sound, ball_cell, query_of

from mhp_planner_ros.methods import stomp
from mhp_planner_ros.scenarios.scenario import load_scenario


@pytest.mark.parametrize("trajectories", [1, 4])
def test_it_gets_the_ur10_round_a_ball(trajectories):
    query = query_of(ball_cell({"stomp.trajectories": trajectories}))
    assert not query.checker.is_edge_free(START, GOAL)
    assert_sound(query, stomp.plan(query).trajectory)


def test_the_seed_decides_the_result():
    cell = ball_cell({"stomp.samples": 40})
    first, again, other = (stomp.plan(query_of(cell, seed)).trajectory.positions for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_it_says_when_no_trajectory_is_free():
    answer = stomp.plan(query_of(load_scenario("shelves").updated({"stomp.iterations": 2})))
    assert answer.trajectory is None
    assert "no free path in 2 iterations" in answer.reason


def test_the_noise_has_the_covariance_of_least_acceleration():
    root, smoothing = stomp.smoothing_matrices(21)
    covariance = root @ root.T
    stencil = np.linalg.inv(covariance)[10, 7:14]
    np.testing.assert_allclose(stencil / stencil[1], [0, 1, -4, 6, -4, 1, 0], atol=1e-6)
    assert covariance[10, 10] == pytest.approx(1)
    np.testing.assert_allclose(smoothing.max(axis=0), 1 / 21)


def test_rollouts_are_weighed_at_each_waypoint():
    weights = stomp.rollout_weights(np.array([[1.0, 5.0], [3.0, 5.0]]), 10)
    assert weights[0, 0] / weights[1, 0] == pytest.approx(np.exp(10))
    np.testing.assert_allclose(weights[:, 1], 0.5)
