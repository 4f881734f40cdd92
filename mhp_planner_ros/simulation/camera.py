"""A depth camera, rendered by PyBullet. It sees the arm too, and with `dirt` it errs as real ones do."""

import math
from collections import deque
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.perception.cloud.depth import Lens
from mhp_planner_ros.settings.scenario_file import Camera

_NEAR = 0.05  # metres
_FAR = 10.0  # metres
_NOISE = 0.0015  # metres at 1 m, growing with the square
_EDGE = 0.05  # the jump between two pixels that makes an edge, as a share of their depth
_FLYING = 0.5  # the share of those pixels that fly
_ZEROS = 0.01  # a share of the pixels
_SPECKS = 2.5e-4  # a share of the pixels
_LATE_FRAMES = 2
_LATEST = 0.14  # seconds


class DepthCamera:
    """A simulated depth camera, rendered by PyBullet.

    Attributes:
        frame, lens: What its messages say.
    """

    def __init__(self, camera: Camera, index: int, rng: np.random.Generator) -> None:
        self.settings = camera
        self.frame = camera.frame(index)
        self._rng = rng
        width, height = camera.resolution
        focal = height / 2 / math.tan(camera.field_of_view / 2)
        self.lens = Lens(width, height, focal, focal, width / 2, height / 2 - 1)
        self._coming: deque[Array] = deque(
            maxlen=1 + camera.dirt * min(_LATE_FRAMES, int(_LATEST * camera.rate))
        )

    def depth(self, client: Any, T_world_link: Array) -> Array:
        """Render a depth image in metres, shape (height, width). It is infinite where nothing is in range.

        With `dirt`, the image is some frames older than its stamp says.
        """
        T = T_world_link @ self.settings.pose()
        width, height = self.settings.resolution
        view = client.computeViewMatrix(T[:3, 3], T[:3, 3] + T[:3, 2], -T[:3, 1])
        projection = client.computeProjectionMatrixFOV(
            math.degrees(self.settings.field_of_view), width / height, _NEAR, _FAR
        )
        image = client.getCameraImage(
            width,
            height,
            view,
            projection,
            renderer=client.ER_TINY_RENDERER,
            flags=client.ER_NO_SEGMENTATION_MASK,
        )
        buffer = np.reshape(image[3], (height, width)).astype(float)
        depth = np.where(buffer < 1 - 1e-6, _FAR * _NEAR / (_FAR - (_FAR - _NEAR) * buffer), np.inf)
        self._coming.append(dirtied(depth, self._rng) if self.settings.dirt else depth)
        return self._coming[0]


def dazzled(depth: Array) -> Array:
    """A depth image with zeros in the middle half of its columns, as under glare."""
    result = depth.copy()
    quarter = depth.shape[1] // 4
    result[:, quarter:-quarter] = 0.0
    return result


def dirtied(depth: Array, rng: np.random.Generator) -> Array:
    """A depth image with a real camera's errors: flying pixels at edges, noise, specks and zeros."""
    is_hit = np.isfinite(depth)
    plain = np.minimum(depth, _FAR)
    result = plain.copy()
    for axis in (0, 1):
        beside = np.roll(plain, 1, axis)
        flies = (
            is_hit
            & (beside < _FAR)
            & (np.abs(beside - plain) > _EDGE * plain)
            & (rng.random(depth.shape) < _FLYING)
        )
        flies[(slice(None),) * axis + (0,)] = False
        result[flies] += rng.random(flies.sum()) * (beside - result)[flies]
    result = np.where(is_hit, result + _NOISE * result**2 * rng.standard_normal(depth.shape), np.inf)
    chances = rng.random(depth.shape)
    result[chances < _SPECKS] = (rng.uniform(0.1, 1, depth.shape) * np.minimum(plain, 5.0))[chances < _SPECKS]
    result[chances > 1 - _ZEROS] = 0.0
    return result
