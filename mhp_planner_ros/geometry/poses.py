"""Rigid transforms as 4 by 4 matrices. `T_a_b` maps points in frame b to frame a."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array

ORIGIN = (0.0, 0.0, 0.0)
NO_TURN = (0.0, 0.0, 0.0, 1.0)


def transform(position: ArrayLike = ORIGIN, orientation: ArrayLike = NO_TURN) -> Array:
    """The transform with this position and this quaternion (x, y, z, w). All zeros count as no turn."""
    x, y, z, w = np.asarray(orientation, float).tolist()
    px, py, pz = np.asarray(position, float).tolist()
    if norm := math.hypot(x, y, z, w):
        x = x / norm
        y = y / norm
        z = z / norm
        w = w / norm
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), px],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), py],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), pz],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def from_roll_pitch_yaw(position: ArrayLike, angles: ArrayLike) -> Array:
    """The transform that turns about the fixed x, y and z axes in that order, as a URDF's `<origin>` does."""
    sin_roll, sin_pitch, sin_yaw = map(np.sin, np.asarray(angles, float))
    cos_roll, cos_pitch, cos_yaw = map(np.cos, np.asarray(angles, float))
    T = np.eye(4)
    T[:3, 0] = cos_pitch * cos_yaw, cos_pitch * sin_yaw, -sin_pitch
    T[0, 1] = sin_pitch * (sin_roll * cos_yaw) - cos_roll * sin_yaw
    T[1, 1] = sin_pitch * (sin_roll * sin_yaw) + cos_roll * cos_yaw
    T[0, 2] = sin_pitch * (cos_roll * cos_yaw) + sin_roll * sin_yaw
    T[1, 2] = sin_pitch * (cos_roll * sin_yaw) - sin_roll * cos_yaw
    T[2, 1:3] = cos_pitch * sin_roll, cos_pitch * cos_roll
    T[:3, 3] = position
    return T + 0.0  # a library's fingerprint of its robot would tell a negative zero from zero


def quaternion(T: Array) -> tuple[float, float, float, float]:
    """A transform's rotation as x, y, z, w with w >= 0. SciPy's takes ten times as long for one pose."""
    (a, b, c), (d, e, f), (g, h, i) = T[:3, :3].tolist()
    multiples = [  # each row is the quaternion times four times one of its own components
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    ]
    x, y, z, w = multiples[max(range(4), key=lambda row: multiples[row][row])]
    norm = math.copysign(math.hypot(x, y, z, w), w)
    return x / norm, y / norm, z / norm, w / norm


def rotation_vector(T: Array) -> Array:
    """A transform's rotation as its axis times its angle."""
    *axis, w = quaternion(T)
    sine = math.hypot(*axis)
    return np.array(axis) * (2 * math.atan2(sine, w) / sine if sine > 1e-12 else 2.0)


def rotation_matrices(vectors: Array) -> Array:
    """The 3 by 3 matrix of one rotation vector, or of each of several."""
    return scipy.spatial.transform.Rotation.from_rotvec(vectors).as_matrix()


def moved_poses(T_a_b: Array, poses: Array) -> Array:
    """Poses in frame a from those in frame b, each a row of a position and a quaternion."""
    x, y, z, w = quaternion(T_a_b)
    product = np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])
    return np.hstack([poses[:, :3] @ T_a_b[:3, :3].T + T_a_b[:3, 3], poses[:, 3:] @ product.T])


def distance_and_angle(first: Array, second: Array) -> tuple[float, float]:
    """How far two poses are apart, in metres and in radians."""
    difference = inverse(first) @ second
    return math.hypot(*difference[:3, 3]), math.hypot(*rotation_vector(difference))


def extrapolated(before: Array, after: Array, share: float) -> Array:
    """`after`, moved and turned on by `share` of the change from `before`."""
    turn = rotation_vector(after @ inverse(before)) * share
    angle = math.hypot(*turn)
    T = transform(orientation=(*(turn * np.sinc(angle / math.tau) / 2), math.cos(angle / 2))) @ after
    T[:3, 3] = after[:3, 3] + share * (after[:3, 3] - before[:3, 3])
    return T


def inverse(T: Array) -> Array:
    """`T_b_a` from `T_a_b`."""
    result = np.eye(4)
    result[:3, :3] = T[:3, :3].T
    result[:3, 3] = -T[:3, 3] @ T[:3, :3]
    return result


def along(direction: ArrayLike, position: ArrayLike = ORIGIN) -> Array:
    """A transform whose z axis points along `direction`, by the shortest turn."""
    x, y, z = np.asarray(direction, float).tolist()
    length = math.hypot(x, y, z)
    if z < 0 and length + z < 1e-12 * length:
        return transform(position, (1, 0, 0, 0))
    return transform(position, (-y, x, 0, length + z))
