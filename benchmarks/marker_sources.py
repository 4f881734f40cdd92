"""Publishers' messages for the benchmarks under load. They are patched as bytes, which takes little time."""

import math
import struct
import time
from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros import Shape
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.files import stl_bytes
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

_STAMP = 0x5A5B5C5D  # values by which a field is found among the bytes
_X = 1234.5678
_RADIUS = 0.02  # metres
_SWAY = 0.1  # metres


class Balls:
    """One `MarkerArray` of balls on a ring about the robot. Movers circle about their places at 0.2 m/s."""

    def __init__(self, namespace: str, count: int, move: bool, ring: float = 2.0, frame: str = "world") -> None:
        """`ring` is its radius in metres."""
        angles = np.arange(count) * math.tau / count
        heights = 0.2 + 1.4 * (np.arange(count) * 0.618 % 1)
        self._places = np.column_stack([ring * np.cos(angles), ring * np.sin(angles), heights])
        self._move = move
        ball = Shape.sphere(_RADIUS, (_X, 0, 0))
        markers = [shape_marker(ball, namespace, number, frame) for number in range(count)]
        for marker in markers:
            marker.header.stamp.sec = _STAMP
        data = serialize_message(MarkerArray(markers=markers))
        self._data = np.frombuffer(bytearray(data), np.uint8)
        self._stamps = _offsets(data, struct.pack("<i", _STAMP))[:, None] + np.arange(8)
        self._positions = _offsets(data, struct.pack("<d", _X))[:, None] + np.arange(24)

    def message(self, stamp: float | None = None) -> bytes:
        """As they are at `stamp`, which is now by default."""
        stamp = time.time() if stamp is None else stamp
        phases = 2 * stamp + np.arange(len(self._places))
        sway = np.column_stack([np.cos(phases), np.sin(phases), np.zeros_like(phases)])
        places = self._places + _SWAY * sway if self._move else self._places
        self._data[self._stamps] = np.array(divmod(round(stamp * 1e9), 10**9), "<u4").view(np.uint8)
        self._data[self._positions] = places.view(np.uint8)
        return self._data.tobytes()


class Scanner:
    """Writes a heap of 200,000 triangles into one STL file, a little differently each time."""

    def __init__(self, path: Path, position: tuple[float, float, float]) -> None:
        self._path = path
        self._data = bytearray(stl_bytes(_heap(317)[:200_000]))
        self.marker = shape_marker(Shape.box((1, 1, 1), position), "scan")
        self.marker.type = Marker.MESH_RESOURCE
        self.marker.mesh_resource = path.as_uri()
        self._random = np.random.default_rng()

    def rescan(self) -> MarkerArray:
        """Replace the file, and return the message that says so."""
        struct.pack_into("<f", self._data, 84 + 20, self._random.uniform(0.001, 0.002))  # the first corner's z
        partial = self._path.with_suffix(".partial")
        partial.write_bytes(self._data)
        partial.replace(self._path)
        return MarkerArray(markers=[self.marker])


def _offsets(data: bytes, pattern: bytes) -> Array:
    lengths = [len(part) + len(pattern) for part in data.split(pattern)[:-1]]
    return np.cumsum(lengths) - len(pattern)


def _heap(cells: int) -> Array:
    x, y = np.meshgrid(*[np.linspace(-0.2, 0.2, cells + 1)] * 2)
    grid = np.stack([x, y, 0.2 * np.exp(-50 * (x**2 + y**2))], axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
