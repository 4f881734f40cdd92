"""The campaign's judges of blends and of a steady speed, on ways that are made to fail them."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.campaign.judging.blends import beyond_blends, off_legs
from benchmarks.campaign.judging.splines import slowest_speed
from mhp_planner_ros import ToolGoal

CORNERS = np.array([(0, 0, 0), (0, 0, 0.2), (0.3, 0, 0.2), (0.3, 0, 0)])


def through(corners):
    return np.vstack([np.linspace(a, b, 101)[:-1] for a, b in pairwise(corners)] + [corners[-1:]])


def goals(*paths):
    return [
        ToolGoal(each, path=path, blend=blend) for each, path, blend in zip(CORNERS[1:], paths, (0.02, 0.02, 0))
    ]


@pytest.mark.parametrize("leg", range(3))
@pytest.mark.parametrize("others", ["line", "free"])
def test_a_tool_that_leaves_any_line_is_found(leg, others):
    paths = goals(*("line" if index == leg else others for index in range(3)))
    points = through(CORNERS)
    assert off_legs(points, paths) < 1e-9
    points[100 * leg + 50, 1] += 0.002
    assert off_legs(points, paths) == pytest.approx(0.002)


def test_a_corner_that_is_cut_too_widely_is_found():
    points = through(np.array([CORNERS[0], (0, 0, 0.15), (0.05, 0, 0.2), *CORNERS[2:]]))
    paths = goals("line", "line", "line")
    assert beyond_blends(points, paths) > 0.015 and off_legs(points, paths) > 0.02


def test_a_dip_in_the_speed_is_found():
    times = np.arange(0, 2, 0.004)
    speeds = np.where(np.abs(times - 1) < 0.06, 0.09, 0.1)
    assert slowest_speed(times, np.outer(0.004 * np.cumsum(speeds), (1, 0, 0))) == pytest.approx(0.09)
