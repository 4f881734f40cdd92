"""A small renderer: lit triangles in a parallel projection, with a depth buffer. It needs no display or GPU."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.figures.surfaces import Surface
from mhp_planner_ros.display.visuals import Colour
from mhp_planner_ros.jit import compiled

_OVERSAMPLING = 2
_LIGHT = np.array([-0.35, 0.65, 0.67])  # towards the lamp, along the camera's right, up and back
_AMBIENT = 0.55
_BORDER = 0.05  # the share of the picture that stays empty on each side


class Camera(NamedTuple):
    """An orthographic camera for the figures.

    Attributes:
        axes: The rows are right, up and back, in the world.
        centre, scale: The point in the middle of the picture, and pixels a metre.
        size: Width and height, in pixels.
    """

    axes: Array
    centre: Array
    scale: float
    size: tuple[int, int]

    @staticmethod
    def framing(points: Array, azimuth: float, elevation: float, size: tuple[int, int]) -> Camera:
        """The camera that stands in that direction from `points`, in radians, and just sees them all."""
        right = np.array([-math.sin(azimuth), math.cos(azimuth), 0.0])
        back = np.array([right[1], -right[0], math.tan(elevation)]) * math.cos(elevation)
        axes = np.array([right, np.cross(back, right), back])
        low = (points @ axes.T).min(axis=0)
        high = (points @ axes.T).max(axis=0)
        scale = (1 - 2 * _BORDER) * np.min(size / np.maximum(high - low, 0.01)[:2])
        return Camera(axes, (low + high) / 2 @ axes, float(scale), size)


class Canvas:
    """An image with a depth buffer, on which surfaces are drawn.

    Draw what is opaque first, and then what is translucent, from the back to the front.
    """

    def __init__(self, camera: Camera, background: str) -> None:
        self.camera = camera
        width, height = camera.size
        self._pixels = np.full(
            (_OVERSAMPLING * height, _OVERSAMPLING * width, 3), to_rgb(background), np.float32
        )
        self._depths = np.full(self._pixels.shape[:2], -np.inf, np.float32)

    def copy(self) -> Canvas:
        """Another canvas that begins with what this one shows."""
        return copy.deepcopy(self)

    def draw(self, surface: Surface, colour: str | Colour, opacity: float = 1.0, lit: bool = True) -> None:
        """Draw a surface. A translucent one shows only its near side, and hides nothing."""
        camera, corners, normals = self.camera, *surface
        if opacity < 1:
            corners, normals = (each[normals.sum(axis=1) @ camera.axes[2] > 0] for each in surface)
        seen = (corners.reshape(-1, 3) - camera.centre) @ camera.axes.T * (camera.scale, -camera.scale, 1)
        seen[:, :2] = _OVERSAMPLING * (seen[:, :2] + np.divide(camera.size, 2))
        light = np.maximum(normals.reshape(-1, 3) @ (_LIGHT @ camera.axes), 0.0) if lit else np.ones(len(seen))
        vertices = np.column_stack([seen, _AMBIENT + (1 - _AMBIENT) * light]).reshape(-1, 3, 4)
        tint = np.array(to_rgb(colour) if isinstance(colour, str) else colour, float)
        _fill(vertices, tint, float(opacity), self._pixels, self._depths)

    def image(self) -> Image.Image:
        """The picture so far."""
        return Image.fromarray((255 * self._pixels.clip(0, 1)).astype(np.uint8)).reduce(_OVERSAMPLING)


@compiled
def _fill(triangles: Array, tint: Array, opacity: float, pixels: Array, depths: Array) -> None:
    """Rasterise triangles into `pixels` and `depths`.

    Each vertex is a column, a row, a depth that grows towards the camera, and a brightness.
    """
    height, width = depths.shape
    for triangle in triangles:
        a = triangle[0]
        b = triangle[1]
        c = triangle[2]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
        if not abs(area) > 1e-9:
            continue
        left = max(min(a[0], b[0], c[0]), 0.0)
        right = min(max(a[0], b[0], c[0]), width - 1.0)
        top = max(min(a[1], b[1], c[1]), 0.0)
        bottom = min(max(a[1], b[1], c[1]), height - 1.0)
        for row in range(math.ceil(top), math.floor(bottom) + 1):
            for column in range(math.ceil(left), math.floor(right) + 1):
                u = ((column - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (row - a[1])) / area
                v = ((b[0] - a[0]) * (row - a[1]) - (column - a[0]) * (b[1] - a[1])) / area
                depth = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2])
                if u < 0 or v < 0 or u + v > 1 or depth < depths[row, column]:
                    continue
                brightness = a[3] + u * (b[3] - a[3]) + v * (c[3] - a[3])
                for i in range(3):
                    pixels[row, column, i] += opacity * (brightness * tint[i] - pixels[row, column, i])
                if opacity == 1:
                    depths[row, column] = depth
