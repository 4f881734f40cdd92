import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support.cells import MIDDLE

from mhp_planner_ros import Parameters, Scene, Trajectory
from mhp_planner_ros.constraints.constraint import Horizon
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.safety.margins import checker_for


@pytest.fixture
def checker(ur10):
    return checker_for(ur10.kept_upright(MIDDLE, 0.2).model, Scene.of({}), Parameters())


def test_its_gradients_match_finite_differences(checker, rng):
    def rows_at(points):
        rows = Rows.empty(10, 6)
        checker.constraints[0].add_rows(
            Horizon(checker.geometry, checker.margins, points[0], Spline.quadratic(0.1), points), rows
        )
        return rows

    points = MIDDLE + np.vstack([np.zeros((2, 6)), rng.normal(0, 0.15, (10, 6))])
    step = np.vstack([np.zeros((2, 6)), 1e-8 * rng.normal(size=(10, 6))])
    here, there = rows_at(points), rows_at(points + step)
    expected = np.einsum("kij,kji->k", here.gradient[:, 0], sliding_window_view(step, 3, axis=0))
    assert here.used.sum() > 5
    assert (there.value - here.value)[:, 0] == pytest.approx(expected, rel=0.01, abs=1e-12)


@pytest.mark.parametrize(("swing", "kept"), [(0.19, True), (0.21, False)])
def test_a_swing_between_two_upright_points_is_seen(checker, swing, kept):
    velocity = np.array([0, 0, 0, 4 * swing, 0, 0])
    motion = Trajectory(np.array([0.0, 1.0]), np.array([MIDDLE] * 2), np.array([velocity, -velocity]))
    assert (checker.constraints[0].check(checker.geometry, motion, np.inf) is None) == kept
