"""Tell whether one link is built into another, and which of their pieces form that seat.

The evidence for a seat is the description and a bound. A survey can only refuse one, or keep more checked.
"""

from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.safety.self_collision.kinship import Kinship
from mhp_planner_ros.safety.self_collision.pieces import pieces_of
from mhp_planner_ros.safety.self_collision.relative_motion import RelativeMotion

#: Shapes that are closer than this touch, in metres.
TOUCHING = 0.001

_SEATED = 0.01  # metres that a link never leaves what it sits in
_BUDGET = 1_000_000  # poses that a proof may measure: shapes that cross are quick
_AROUND_SEAT = 0.06  # metres that a capsule of a seat never leaves it, though another may take its place


def is_seated(motion: RelativeMotion, kinship: Kinship) -> bool:
    """Whether the links touch as they are drawn, and a bound proves that no joint takes them apart.

    Neighbours at a joint need neither, a linkage's rod needs no bound, and a first link need not touch its
    stand at zero.
    """
    gaps = motion.survey(_SEATED)
    if not _looks_seated(gaps):
        return False
    is_drawn_touching = gaps[0] < TOUCHING
    if kinship.are_neighbours or (kinship.has_follower and is_drawn_touching):
        return True
    if not (is_drawn_touching or kinship.is_on_stand):
        return False
    seat = replace(
        motion,
        first_shapes=_seat(motion, kinship),
        second_shapes=_seat(motion.swapped(), kinship),
    )
    # The seat alone has shorter levers, and so the quicker proof.
    return seat.is_proved_within(_SEATED, _BUDGET) or motion.is_proved_within(_SEATED, _BUDGET)


def outside_seat(motion: RelativeMotion, kinship: Kinship) -> list[tuple[int, ...]]:
    """For each shape of the first link, which sits in the second: the indices of its pieces that do not."""
    sits = [
        [_sits(replace(motion, first_shapes=[piece]), kinship) for piece in pieces_of(shape)]
        for shape in motion.first_shapes
    ]
    if not any(map(any, sits)):  # the pieces take turns
        return [() for _ in sits]
    return [tuple(index for index, is_in_seat in enumerate(row) if not is_in_seat) for row in sits]


def _seat(motion: RelativeMotion, kinship: Kinship) -> list[Shape]:
    """The first link's pieces that sit in the second."""
    return [
        piece
        for shape, outside in zip(motion.first_shapes, outside_seat(motion, kinship))
        for index, piece in enumerate(pieces_of(shape))
        if index not in outside
    ]


def _sits(motion: RelativeMotion, kinship: Kinship) -> bool:
    """Whether the first link's one piece belongs to the seat."""
    (piece,) = motion.first_shapes
    gaps = motion.survey(_AROUND_SEAT)
    if kinship.is_on_stand:  # a post may well be in the way at zero
        return _looks_seated(gaps)
    is_capsule = piece.core == Core.SEGMENT and piece.half[2] > 0
    return bool(gaps[0] < TOUCHING or _looks_seated(gaps) or (is_capsule and gaps.max() < _AROUND_SEAT))


def _looks_seated(gaps: Array) -> bool:
    return bool(gaps.max() < _SEATED and np.mean(gaps < TOUCHING) >= 0.5)
