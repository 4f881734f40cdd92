import numpy as np
import pytest
from support.cells import MIDDLE

from mhp_planner_ros.simulation.bullet import Bullet

PERIOD = 0.008


@pytest.fixture
def bullet(ur10):
    bullet = Bullet(ur10, np.array(MIDDLE), PERIOD)
    yield bullet
    bullet.close()


def test_the_arm_follows_its_velocities_and_stands_exactly_still_between_them(bullet, rng):
    q = np.array(MIDDLE)
    for velocity in rng.uniform(-1, 1, (20, 6)):
        expected, q = q + PERIOD * velocity, bullet.step(velocity)
        assert q == pytest.approx(expected, abs=1e-8)
        for _ in range(5):
            assert bullet.step(np.zeros(6)).tolist() == q.tolist()
