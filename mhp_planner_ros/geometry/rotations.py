"""Rotation vectors of many matrices at once. Inverse kinematics asks for them in every iteration."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import Vector, norm, scale, store
from mhp_planner_ros.jit import compiled, inlined


def rotation_vectors(rotations: Array) -> Array:
    """The axis times the angle of one 3 by 3 matrix, or of each in a stack.

    SciPy checks each matrix first, which takes longer than all the rest of an iteration.
    """
    vectors = np.empty(rotations.shape[:-1])
    _fill_rotation_vectors(np.array(rotations, float, order="C").reshape(-1, 3, 3), vectors.reshape(-1, 3))
    return vectors


@compiled
def _fill_rotation_vectors(rotations: Array, vectors: Array) -> None:
    for index, R in enumerate(rotations):
        axis, w = _scaled_quaternion(R)
        half_angle = math.atan2(norm(axis), abs(w))
        store(vectors[index], scale(axis, math.copysign(2 * half_angle, w) / max(norm(axis), 1e-300)))


@inlined
def _scaled_quaternion(R: Array) -> tuple[Vector, float]:
    """A multiple of a rotation's quaternion: the one that rounding harms least."""
    trace = R[0, 0] + R[1, 1] + R[2, 2]
    skew = (R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1])
    largest = max(R[0, 0], R[1, 1], R[2, 2])
    if trace >= largest:
        return skew, 1 + trace
    own = 1 + 2 * largest - trace
    if largest == R[0, 0]:
        return (own, R[0, 1] + R[1, 0], R[0, 2] + R[2, 0]), skew[0]
    if largest == R[1, 1]:
        return (R[0, 1] + R[1, 0], own, R[1, 2] + R[2, 1]), skew[1]
    return (R[0, 2] + R[2, 0], R[1, 2] + R[2, 1], own), skew[2]
