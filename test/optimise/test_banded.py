import numpy as np
import pytest

from mhp_planner_ros.optimise.banded import add_outer_products, factor, substitute


@pytest.mark.parametrize(("size", "width"), [(1, 1), (5, 5), (40, 3), (40, 8), (41, 19), (60, 42)])
def test_a_sum_of_outer_products_is_solved_as_numpy_solves_it(rng, size, width):
    guarded = np.full((size + 2, width), np.nan)
    band, matrix, ends = guarded[1:-1], np.eye(size), np.arange(size) + 1
    band[:] = np.eye(width)[0]
    for _ in range(12):
        length = rng.integers(1, width + 1)
        first = rng.integers(1 - length, size - length + 1)
        vectors, weights = rng.normal(size=(3, length)), rng.uniform(0, 10, 3)
        add_outer_products(band, first, vectors, weights)
        kept, place = vectors[:, max(-first, 0) :], slice(max(first, 0), first + length)
        matrix[place, place] += kept.T * weights @ kept
        ends[place] = np.maximum(ends[place], place.stop)
    widths = ends - np.arange(size)
    x = rng.normal(size=size)
    expected = np.linalg.solve(matrix, x)
    factor(band, widths)
    substitute(band, widths, x)
    assert x == pytest.approx(expected) and np.isnan(guarded[[0, -1]]).all()
