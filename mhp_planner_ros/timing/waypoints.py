"""From a free path to a motion within the limits.

The path's corners are rounded by parabolas, which the arm passes with one speed at both ends. On the straight
stretches between them it speeds up and slows down as fast as its limits allow. Every piece has a constant
acceleration, so the limits hold at every instant and not only at samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import keeps_margins

_SAME_POINT = 1e-9  # radians
_INSTANT = 1e-9  # seconds
_CORNER_SHARE = 1 / 3  # of an edge, that the corner at either end may take
_CORNER_TRIES = 8  # halvings of a corner that is not free, before the arm stops there instead
_REST = 0.01  # seconds that a motion to where the arm already is lasts


def timed(checker: Checker, limits: Limits, waypoints: Array) -> Trajectory | None:
    """A motion along `waypoints` from rest to rest, from time 0; None if the path is not free.

    A path that starts inside a margin may come no closer than it starts.
    """
    points = waypoints[np.append(True, np.linalg.norm(np.diff(waypoints, axis=0), axis=1) > _SAME_POINT)]
    if len(points) == 1:
        return Trajectory(np.array([0.0, _REST]), points[[0, 0]], np.zeros((2, points.shape[1])))
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    directions = np.diff(points, axis=0) / lengths[:, None]
    fastest = 1 / np.max(np.abs(directions) / limits.velocity, axis=1)
    hardest = 1 / np.max(np.abs(directions) / limits.acceleration, axis=1)

    # A corner that begins `cut` before its waypoint and is passed at `speed` needs speed^2 bend <= cut.
    bends = np.max(np.abs(np.diff(directions, axis=0)) / limits.acceleration, axis=1) / 2 + 1e-12
    wanted = np.minimum(fastest[:-1], fastest[1:]) ** 2 * bends
    cuts = np.minimum(wanted, _CORNER_SHARE * np.minimum(lengths[:-1], lengths[1:]))
    margins = checker.margins_from(points[0])
    for i, cut in enumerate(cuts):
        cuts[i] = _free_cut(checker, margins, points[i + 1], directions[i : i + 2], cut)
    speeds = np.pad(np.sqrt(cuts / bends), 1)
    cuts = np.pad(cuts, 1)
    straights = lengths - cuts[:-1] - cuts[1:]
    make_reachable(speeds, 2 * hardest * straights)

    pieces = []
    for i, direction in enumerate(directions):
        if cuts[i] > 0:
            pieces.append((2 * cuts[i] / speeds[i], speeds[i] * direction))
        phases = _trapezoid(straights[i], speeds[i], speeds[i + 1], fastest[i], hardest[i])
        pieces += [(duration, speed * direction) for duration, speed in phases]
    trajectory = _integrated(points[0], [piece for piece in pieces if piece[0] > _INSTANT])
    return trajectory if keeps_margins(checker, trajectory) else None


def slowed(trajectory: Trajectory, limits: Limits) -> Trajectory:
    """The same motion on a clock that runs just so much slower that it is within the limits."""
    times, positions, velocities = trajectory
    accelerations = np.abs(np.diff(velocities, axis=0)) / np.diff(times)[:, None]
    speeding = float(np.max(np.abs(velocities) / limits.velocity))
    factor = max(1.0, speeding, math.sqrt(np.max(accelerations / limits.acceleration)))
    return Trajectory(times * factor, positions, velocities / factor)


def _free_cut(checker: Checker, margins: Array, corner: Array, directions: Array, cut: float) -> float:
    """The largest of `cut`, its half and so on with which a rounded corner keeps the margins; or 0."""
    for _ in range(_CORNER_TRIES):
        ends = corner + cut * directions * [[-1.0], [1.0]]
        if checker.first_violation(np.array([0.0, 1.0]), ends, 2 * cut * directions, margins) == math.inf:
            return cut
        cut /= 2
    return 0.0


def make_reachable(speeds: Array, gains: Array) -> None:
    """Lower `speeds` until the squares of neighbours differ by no more than the gain between them."""
    for i, gain in enumerate(gains):
        speeds[i + 1] = min(speeds[i + 1], math.sqrt(speeds[i] ** 2 + gain))
    for i in reversed(range(len(gains))):
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + gains[i]))


def _trapezoid(
    length: float, first: float, last: float, fastest: float, acceleration: float
) -> Iterator[tuple[float, float]]:
    """The duration and the final speed of speeding up, cruising and slowing down along a straight stretch."""
    mean_square = (first**2 + last**2) / 2
    peak = min(fastest, math.sqrt(mean_square + acceleration * length))
    yield (peak - first) / acceleration, peak
    yield (length - (peak**2 - mean_square) / acceleration) / peak, peak
    yield (peak - last) / acceleration, last


def _integrated(start: Array, pieces: list[tuple[float, Array]]) -> Trajectory:
    """The motion from rest whose pieces have these durations and final velocities."""
    durations = np.array([duration for duration, _ in pieces])
    velocities = np.array([np.zeros_like(start), *(velocity for _, velocity in pieces)])
    steps = durations[:, None] * (velocities[:-1] + velocities[1:]) / 2
    return Trajectory(np.append(0.0, np.cumsum(durations)), np.cumsum([start, *steps], axis=0), velocities)
