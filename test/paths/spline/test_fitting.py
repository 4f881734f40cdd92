"""The curve through many points."""

import numpy as np
import pytest

from benchmarks.splines import off_polyline
from mhp_planner_ros.paths.spline.fitting import fitted

SHARES = np.linspace(0, 1, 20_001)


def curve_through(points, tolerance=0.001):
    work = fitted(points, tolerance)
    with pytest.raises(StopIteration) as end:
        while True:
            next(work)
    return end.value.value[0]


def arc(count, radius, angle=2 * np.pi):
    angles = np.linspace(0, angle, count)
    return radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


@pytest.mark.parametrize("count, decimals", [(9, 5), (3000, 4), (100_000, 5)])
def test_a_circle_is_round_and_takes_few_knots_however_many_rounded_points_it_has(count, decimals):
    curve = curve_through(arc(count, 0.2).round(decimals))
    slopes = curve(SHARES, 1)
    radii = np.linalg.norm(slopes, axis=1) ** 3 / np.linalg.norm(np.cross(slopes, curve(SHARES, 2)), axis=1)
    assert radii == pytest.approx(0.2, rel=0.06)
    assert np.linalg.norm(curve(SHARES), axis=1) == pytest.approx(0.2, abs=2e-4)
    assert len(curve.x) < 150


def test_a_long_way_shows_no_joints_between_its_blocks():
    points = np.column_stack(
        [np.linspace(0, 12, 12_001), np.random.default_rng(0).uniform(0, 1e-4, (12_001, 2))]
    )
    curve = curve_through(points)
    assert np.linalg.norm(curve(SHARES, 2)[100:-100], axis=1).max() / 12**2 < 1  # a radius of over 1 m
    assert curve(SHARES)[:, 1:] == pytest.approx(5e-5, abs=5e-5)


def test_a_long_edge_of_two_points_stays_straight_beside_a_dense_bend():
    points = np.vstack([(0.01, -0.5, 0), arc(8, 0.01, np.pi / 2), (-0.5, 0.01, 0)])
    assert off_polyline(curve_through(points)(SHARES), points).max() < 5e-4


@pytest.mark.parametrize("tolerance", [0.0002, 0.001, 0.005])
def test_it_passes_each_point_of_a_jagged_way_within_the_tolerance(tolerance):
    rng = np.random.default_rng(0)
    points = np.cumsum(rng.normal(size=(400, 3)) * rng.choice([0, 1e-5, 2e-4, 3e-3], (400, 1)), axis=0)
    curve = curve_through(points, tolerance)
    assert off_polyline(points, curve(SHARES)).max() < 0.8 * tolerance
    assert curve([0, 1]) == pytest.approx(points[[0, -1]], abs=1e-6)
