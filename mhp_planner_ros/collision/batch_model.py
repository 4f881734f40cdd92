"""An arm in a scene, as the kernels read it that check 16 configurations at once. Any arm is only data here."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry import lanes
from mhp_planner_ros.geometry.shapes import Core

#: A part, between two capsules on one axis: the `inner` lies within it, and the `outer` holds it. A sphere or
#: a capsule is both. Against obstacles it is a row of `beads`, which hold it if their radius is `beaded`.
ROD = np.dtype(
    [("centre", "f4", 3), ("axis", "f4", 3), ("beads", "i4")]
    + [(name, "f4") for name in ("half", "inner_half", "inner", "outer", "beaded")],
    align=True,
)

#: What holds all of a body's parts.
BALL = np.dtype([("centre", "f4", 3), ("radius", "f4")], align=True)

_PADDING = 0.003  # metres, for what passes between the samples of an edge
_ROUNDING = 2e-5  # metres
_MOST_BEADS = 24


class Batch(NamedTuple):
    """An arm and a scene in single precision, with the buffers for checking 16 configurations at once.

    Attributes:
        bodies, probes, pairs, obstacles, field: As in `Geometry`, in single precision.
        exact: The obstacles as `Geometry` has them.
        margins: A [body, column] table: padded, unless a path's end leaves no room for that.
        wanted: The same, with all the padding against obstacles.
        levers: The most that any part moves per unit of each joint.
        q: The configurations to check, shape (joints, lanes).
        frames, centres, placed: Buffers for the bodies' frames and balls, and for the rods' centres and axes.
        is_placed, points: Whether a body's rods have been placed yet, and one more buffer.
        zones: As in `ArmModel`.
    """

    bodies: Records
    balls: Records
    rods: Records
    probes: Records
    pairs: Records
    obstacles: Records
    field: Array
    exact: Records
    margins: Array
    wanted: Array
    levers: Array
    q: Array
    frames: Array
    centres: Array
    placed: Array
    is_placed: Array
    points: Array
    zones: Array

    @staticmethod
    def of(checker: Checker) -> Batch:
        """Build the batch for a checker's arm and scene, with that checker's own margins."""
        arm = checker.arm
        rods = _rods(checker.arm.parts)
        count = len(arm.bodies)
        margins = checker.margins.astype(np.float32)
        probe_of = np.repeat(np.arange(len(arm.probes)), arm.probes["last_pair"] - arm.probes["first_pair"])
        pairs = arm.pairs[np.lexsort((arm.pairs["first"], probe_of))]
        return Batch(
            *(_single(arm.bodies), _balls(arm.bodies, rods), rods, arm.probes, _single(pairs)),
            *(
                _single(checker.geometry.observed),
                checker.scene.field,
                checker.geometry.observed,
                margins,
                margins,
                arm.levers.max(axis=0, initial=0),
            ),
            *(lanes.buffer(len(arm.lower)), lanes.buffer(count, 12), lanes.buffer(count, 3)),
            *(lanes.buffer(len(rods), 6), np.zeros(count, bool), lanes.buffer(3)),
            arm.zones,
        )

    def padded(self, checker: Checker, ends: Array, extra: Array | None = None) -> Batch:
        """For paths between these configurations. `extra` is a table of metres to keep beyond the margins."""
        wanted = checker.margins + _PADDING
        room = checker.distances(ends, float(wanted.max(initial=0)) + 2 * _PADDING) - checker.margins
        margins = checker.margins + np.clip(room / 4 - _ROUNDING, -_ROUNDING, _PADDING)
        if extra is not None:
            margins = np.where(extra > 0, np.maximum(margins, checker.margins + extra), margins)
            wanted = np.maximum(wanted, margins)
        margins = np.where(np.isfinite(checker.margins), margins, -np.inf)
        wanted[:, : checker.first_obstacle] = margins[:, : checker.first_obstacle]
        return self._replace(margins=margins.astype(np.float32), wanted=wanted.astype(np.float32))


def _single(records: Records) -> Records:
    return records.astype(_single_type(records.dtype))


@cache
def _single_type(record: np.dtype) -> np.dtype:
    fields = [(name, record[name]) for name in record.names or ()]
    kinds = [(name, {"f": "f4", "u": "u8"}.get(kind.base.kind, "i4"), kind.shape) for name, kind in fields]
    return np.dtype(kinds, align=True)


def _rods(parts: Records) -> Records:
    rods = np.zeros(len(parts), ROD)
    index = np.arange(len(parts))
    is_box = parts["core"] == Core.BOX
    along = np.where(is_box, parts["half"].argmax(axis=1), 2)
    across = np.where(is_box[:, None], np.sort(parts["half"], axis=1)[:, :2], parts["half"][:, :2])
    rods["centre"] = parts["position"]
    rods["axis"] = parts["axes"][index, along]
    rods["half"] = parts["half"][index, along]
    core = np.minimum(across[:, 0], rods["half"])
    rods["inner"], rods["inner_half"] = parts["radius"] + core, rods["half"] - core
    rods["inner"][parts["mesh"] != 0] = -1e3  # a mesh may be hollow
    rods["outer"] = parts["radius"] + np.where(is_box, np.hypot(*across.T), across[:, 0])
    gaps = np.minimum(np.ceil(3 * rods["half"] / np.maximum(rods["outer"], 1e-6)), _MOST_BEADS - 1)
    rods["beads"], rods["beaded"] = gaps + 1, np.hypot(rods["outer"], rods["half"] / np.maximum(gaps, 1))
    return rods


def _balls(bodies: Records, rods: Records) -> Records:
    balls = np.zeros(len(bodies), BALL)
    counts = bodies["last_part"] - bodies["first_part"]
    has_parts = counts > 0
    if not has_parts.any():
        return balls
    firsts = bodies["first_part"][has_parts]
    ways = rods["axis"] * rods["half"][:, None]
    radii = rods["beaded"]
    extents = np.abs(ways) + radii[:, None]
    lows = np.minimum.reduceat(rods["centre"] - extents, firsts)
    highs = np.maximum.reduceat(rods["centre"] + extents, firsts)
    balls["centre"][has_parts] = (lows + highs) / 2
    offsets = rods["centre"] - np.repeat(balls["centre"], counts, axis=0)
    reaches = np.linalg.norm([offsets - ways, offsets + ways], axis=2).max(axis=0) + radii
    balls["radius"][has_parts] = np.maximum.reduceat(reaches, firsts)
    return balls
