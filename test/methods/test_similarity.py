import numpy as np
import pytest

from mhp_planner_ros.methods.similarity import path_distance

CORNER = np.array([[0.0, 0.0], [2.0, 0.0], [2.0, 2.0]])


def test_states_on_the_path_count_nothing_whatever_their_order():
    assert path_distance(np.array([[2.0, 1.5], [0.3, 0.0]]), CORNER) == pytest.approx(0)


def test_each_state_counts_its_distance_to_the_nearest_segment_or_end():
    assert path_distance(np.array([[1.0, 0.25], [2.5, 1.0], [-3.0, -4.0]]), CORNER) == pytest.approx(5.75)


def test_a_path_of_one_point():
    assert path_distance(CORNER[:2], CORNER[:1]) == pytest.approx(2)
