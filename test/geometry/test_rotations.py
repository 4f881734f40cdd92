"""Rotation vectors, against SciPy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mhp_planner_ros.geometry.rotations import rotation_vectors


@pytest.mark.parametrize("angle", [0.0, 1e-9, 0.3, 2.0, 2.5, np.pi - 1e-7])
def test_they_come_back_from_their_matrices(angle):
    axes = np.vstack([np.eye(3), -np.eye(3), np.random.default_rng(0).normal(size=(30, 3))])
    vectors = angle * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    assert rotation_vectors(matrices) == pytest.approx(vectors, abs=1e-12)
    assert rotation_vectors(matrices[-1]) == pytest.approx(vectors[-1], abs=1e-12)
