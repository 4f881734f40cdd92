"""The fit to a frame's poses."""

import numpy as np
import pytest

from mhp_planner_ros.geometry.moving.trail import Trail
from mhp_planner_ros.geometry.poses import transform

NOISE = 0.001


def trail_of(place, rng, seconds=3.0):
    trail = Trail()
    for time in np.arange(0, seconds + 1e-6, 1 / 30).tolist():
        trail.add(time, transform(place(time) + NOISE * rng.normal(size=3)), time)
    return trail


def test_noise_is_no_motion(rng):
    assert all(trail_of(lambda time: np.zeros(3), rng).motion().stands for _ in range(20))


def test_a_steady_belt_is_foreseen_better_than_it_is_seen(rng):
    motions = [trail_of(lambda time: np.array([0, 0.3 * time, 0]), rng).motion() for _ in range(20)]
    errors = [motion.pose_at(3.2)[:3, 3] - (0, 0.96, 0) for motion in motions]
    assert np.std(errors) == pytest.approx(motions[0].error, rel=0.5)
    assert np.abs(errors).max() < NOISE


def test_a_stop_shows_within_a_few_poses(rng):
    motion = trail_of(lambda time: np.array([0, 0.3 * min(time, 2.85), 0]), rng).motion()
    assert np.linalg.norm(motion.velocity) < 0.1
    assert motion.jumped_at == -np.inf


def test_a_jump_is_no_velocity(rng):
    motion = trail_of(lambda time: np.array([0.1 * (time > 2.89), 0, 0]), rng).motion()
    assert motion.jumped_at == pytest.approx(2.9)
    assert motion.stands
    assert not motion.is_settled
