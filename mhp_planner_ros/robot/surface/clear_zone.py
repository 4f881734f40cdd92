"""A table of where, over one or two joints, two links are proved not to touch. It spares measuring meshes."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.geometry.vectors import axis, dot, turn_out
from mhp_planner_ros.jit import inlined

#: Into so many cells a joint's turn is divided.
CELLS = 64

_UNIT = 0.001  # metres: of the table's values


class ClearZone(NamedTuple):
    """The values of some revolute joints at which two links cannot touch.

    Attributes:
        joints: One or two names.
        levers: The most that the links' gap changes per radian of each, in metres.
        table: For each cell, row by row: how far the links must move, by those levers, to leave the zone.
        gap: About as far apart as the links stay within the zone, in metres.
    """

    joints: tuple[str, ...]
    levers: tuple[float, ...]
    table: bytes
    gap: float


def zone_table(is_clear: Array, levers: Array) -> bytes:
    """A `ClearZone.table`, from whether each cell is clear. That has one axis of `CELLS` for each joint."""
    room = np.where(is_clear, math.inf, 0.0)
    for dimension, lever in enumerate(levers):
        room = _least_within(room, dimension, 1, cost=0.0)  # points of neighbouring cells may coincide
        for shift in (2**power for power in range(CELLS.bit_length() - 1)):
            room = _least_within(room, dimension, shift, cost=shift * lever * math.tau / CELLS)
    cells = np.minimum(room / _UNIT, 255).astype(np.uint8).reshape(CELLS, -1)
    return np.broadcast_to(cells, (CELLS, CELLS)).tobytes()


def _least_within(room: Array, dimension: int, shift: int, cost: float) -> Array:
    beside = np.minimum(np.roll(room, shift, dimension), np.roll(room, -shift, dimension))
    return np.minimum(room, beside + cost)


@inlined
def room_in_zone(table: Array, first_angle: float, second_angle: float) -> float:
    """How far two links must move to leave their zone, in metres. It is 0 outside."""
    row = math.floor(first_angle * (CELLS / math.tau)) % CELLS
    column = math.floor(second_angle * (CELLS / math.tau)) % CELLS
    return table[row, column] * _UNIT


@inlined
def angle_of(body: Record, frame: Record, frames: Records) -> float:
    """The value of the revolute joint that a placed body hangs on, up to whole turns."""
    parent = frames[body.parent]
    x = axis(frame, 0)
    return math.atan2(dot(x, turn_out(parent, axis(body, 1))), dot(x, turn_out(parent, axis(body, 0))))
