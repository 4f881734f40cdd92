import numpy as np
import pytest
from support.whole import START, assert_sound, ball_cell, open_cell, query_of

from mhp_planner_ros.methods import gto
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.scenarios.scenario import load_scenario


def test_its_path_in_the_shelves_is_no_longer_than_the_papers():
    query = query_of(load_scenario("shelves"))
    trajectory = gto.plan(query).trajectory
    assert_sound(query, trajectory)
    assert path_length(trajectory.positions) <= 6.07
    assert np.ptp(np.diff(trajectory.times)) < 1e-9  # the optimiser's knots, and not the seed


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_a_linear_seed_is_pushed_off_a_ball(solver):
    query = query_of(ball_cell({"gto.seed": "linear", "solver": solver, "limits.velocity": 0.3}))
    answer = gto.plan(query)
    assert_sound(query, answer.trajectory)
    assert query.checker.clearance(answer.trajectory.positions) > 0.08
    assert 0 < answer.iterations <= 200


def test_a_linear_seed_through_the_shelves_is_not_passed_off_as_a_solution():
    answer = gto.plan(query_of(load_scenario("shelves").updated({"gto.seed": "linear", "solver": "sqp"})))
    assert answer.trajectory is None
    assert "gto.seed=prm_star" in answer.reason


def test_a_goal_at_the_start():
    query = query_of(open_cell(steps=(START,)))
    assert_sound(query, gto.plan(query).trajectory)
