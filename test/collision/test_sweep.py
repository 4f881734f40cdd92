import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import Scene, Shape, Trajectory
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.sweep import RESOLUTION


def clutter(rng, count):
    return Scene.of(
        {
            str(i): Shape.box(rng.uniform(0, 0.3, 3), rng.uniform(-1.3, 1.3, 3) + (0, 0, 1), rng.normal(size=4))
            for i in range(count)
        }
    )


def test_edge_checks_agree_with_dense_sampling(ur10, rng):
    checker, verdicts = Checker(ur10.model, clutter(rng, 12), 0.01, 0.01), []
    for a in filter(checker.is_free, ur10.sample(rng, 250)):
        b = a + rng.normal(size=6) * 0.5
        if checker.is_free(b):
            room = (checker.distances(np.linspace(a, b, 600), 0.1) - checker.margins).min()
            verdicts.append(checker.is_edge_free(a, b))
            assert room > -RESOLUTION if verdicts[-1] else room < RESOLUTION
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_a_sheet_of_no_thickness_between_two_knots_is_found(ur10):
    sheet = Shape.box((0.3, 0, 0.3), tool_position(ur10, MIDDLE))
    checker = Checker(ur10.model, Scene.of({"sheet": sheet}), 0.0, 0.0)
    velocity = np.subtract(LEFT, RIGHT)
    sweep = Trajectory(np.array([0.0, 1.0]), np.array([RIGHT, LEFT]), np.array([velocity, velocity]))
    assert 0.4 < checker.first_violation(*sweep, checker.margins) < 0.5


def test_the_broad_phase_misses_nothing(ur10, rng):
    scene = clutter(rng, 300)
    checker = Checker(ur10.model, scene, 0.01, 0.01)
    for q in ur10.sample(rng, 20):
        assert checker.distances(q, 0.15) == pytest.approx(np.minimum(checker.distances(q, 100.0), 0.15))
