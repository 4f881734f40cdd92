"""Judge two links of which one is built into the other, but for the pieces that form that seat."""

from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape, mesh_shape
from mhp_planner_ros.simulation.contacts.exact import ExactSolid
from mhp_planner_ros.simulation.contacts.link_shapes import placed_triangles
from mhp_planner_ros.simulation.contacts.mounts import connected_parts

#: Links that are closer than this are taken to touch, in metres.
TOUCHING = 0.001


class Seat:
    """Detects contact between two links that PyBullet never sees apart, except at their seat.

    By their own triangles they may be apart, or may have more pieces than the seat.

    Args:
        first, second: Each link's shapes in its own frame.
        poses: The second link's in the first one's frame, all over the joints' ranges. The first is as drawn.
    """

    def __init__(self, first: Sequence[Shape], second: Sequence[Shape], poses: Sequence[Array]) -> None:
        whole_first = ExactSolid(first)
        whole_second = ExactSolid(second)
        self._judged = [(whole_first, whole_second)]
        if whole_first.distance(whole_second, poses[0]) < TOUCHING:
            self._judged = []
            if others := _outside_seat(first, whole_second, poses):
                self._judged.append((ExactSolid(others), whole_second))
            if others := _outside_seat(second, whole_first, [inverse(pose) for pose in poses]):
                self._judged.append((whole_first, ExactSolid(others)))

    @property
    def can_be_hit(self) -> bool:
        """Whether the links have anything but the seat."""
        return bool(self._judged)

    def is_hit(self, T_first_second: Array) -> bool:
        """Whether a piece that is no part of the seat is in the other link."""
        return any(first.meets(second, T_first_second) for first, second in self._judged)


def _outside_seat(shapes: Sequence[Shape], other: ExactSolid, poses: Sequence[Array]) -> list[Shape]:
    """The pieces that touch the other link neither as it is drawn, nor in half of its poses."""
    pieces = [piece for shape in shapes for piece in _pieces(shape)]
    return [piece for piece in pieces if not _sits(ExactSolid([piece]), other, poses)]


def _pieces(shape: Shape) -> list[Shape]:
    if shape.surface is None:
        return [shape]
    return [mesh_shape(triangles) for triangles in connected_parts(placed_triangles(shape))]


def _sits(piece: ExactSolid, other: ExactSolid, poses: Sequence[Array]) -> bool:
    if piece.distance(other, poses[0]) < TOUCHING:
        return True
    return bool(np.mean([piece.meets(other, pose) for pose in poses]) >= 0.5)
