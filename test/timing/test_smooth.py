import numpy as np
import pytest
from support.cells import LEFT, MIDDLE

from mhp_planner_ros import Parameters
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.timing.smooth import Grid, Profile, timed


@pytest.mark.parametrize("offset", [1e-4, 6e-4, 5e-3])
def test_an_arm_that_rests_beside_a_path_s_end_is_brought_there_within_its_jerk_limit(ur10, offset):
    path = SmoothPath.through(np.array([LEFT, MIDDLE]))
    grid = Grid.of(ur10.model, path, np.full(len(path.points) - 1, 0.25))
    limits = Limits.of(ur10, Parameters().updated({"limits": {"velocity": 2.0, "acceleration": 8.0}}).limits)
    state = np.array([np.add(MIDDLE, offset), np.zeros(6), np.zeros(6)])
    motion, _ = timed(path, grid, Profile.of(grid, limits, 0), limits, state, (path.length, path.length))
    assert motion.positions[-1] == pytest.approx(MIDDLE, abs=1e-9)
    assert np.abs(np.diff(motion.positions, 3, axis=0)).max() < limits.jerk.min() * motion.times[1] ** 3
