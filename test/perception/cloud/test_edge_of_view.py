"""What lay at the edge of a camera's view goes with the rest, but only if that camera has seen it there."""

import numpy as np
import pytest

from mhp_planner_ros.perception.cloud.depth import Lens, depth_points
from mhp_planner_ros.perception.cloud.occupancy import Occupancy, clear_at_the_edge, clear_by_rays, mark
from mhp_planner_ros.perception.cloud.view import View

LENS = Lens(80, 60, 60, 60, 40, 30)
OURS, SEEN_AT = 1, 5.0


def left_of_a_wall(depth, sensor=OURS, still_since=0.0):
    """How many nodes there were of a wall that fills the view, and how many a second picture leaves."""
    grid = Occupancy.empty(np.array([-1.0, -1.0, 0.0]), np.array([2.0, 2.0, 1.0]), 0.025)
    wall = depth_points(np.full((60, 80), 0.51), LENS).reshape(-1, 3).astype(np.float32)
    mark(grid, wall, SEEN_AT, OURS)
    before = grid.used[0]
    view = View.of(depth_points(depth, LENS).astype(np.float32), np.eye(4), 0.0)
    clear_by_rays(grid, view, 0.022)
    clear_at_the_edge(grid, view, 0.022, sensor, still_since)
    return before, grid.used[0]


def test_a_wall_that_has_gone_leaves_no_rim():
    assert left_of_a_wall(np.full((60, 80), 3.0))[1] == 0


@pytest.mark.parametrize("changes", [{"sensor": 2}, {"still_since": SEEN_AT + 1}])
def test_the_rim_stays_for_another_camera_and_for_one_that_has_moved_since(changes):
    assert left_of_a_wall(np.full((60, 80), 3.0), **changes)[1] > 0


def test_glare_takes_nothing_from_a_wall_that_stays():
    depth = np.full((60, 80), 0.51)
    depth[:, :40] = 0.0
    before, after = left_of_a_wall(depth)
    assert after == before
