"""Motions that are given by one configuration a tick: the control points of a uniform cubic B-spline.

The first three differences of those points bound the motion's velocity, acceleration and jerk at every instant.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.trajectory import Trajectory

_OVERSHOOT = 1.004  # times the slowing that would just do
_ROUNDING = 1e-6


def first_points(state: Array, tick: float) -> Array:
    """The three points with which a motion begins at this position, velocity and acceleration."""
    return np.array([[1, k * tick, (k * k / 2 - 1 / 6) * tick**2] for k in (-1, 0, 1)]) @ state


def motion_of(points: Array, tick: float, start: float = 0.0) -> Trajectory:
    """The spline of these points, from the time `start`."""
    steps = points[1:] - points[:-1]
    positions = points[1:-1] + (steps[1:] - steps[:-1]) / 6
    velocities = (steps[1:] + steps[:-1]) / (2 * tick)
    return Trajectory(start + tick * np.arange(len(positions)), positions, velocities)


@compiled
def fill_ticks(
    arcs: Array, speeds: Array, times: Array, tick: float, past: Array, places: Array, cells: Indices
) -> None:
    """Write the arc length and the cell at each tick: first those of the `past`, and then by the `speeds`."""
    last = len(arcs) - 1
    cell = 0
    for k in range(len(places)):
        time = (k - len(past) + 1) * tick
        while cell < last - 1 and times[cell + 1] <= time:
            cell += 1
        cells[k] = cell
        if k < len(past):
            places[k] = past[k]
        elif time >= times[last]:
            places[k] = arcs[last]
        else:
            elapsed = time - times[cell]
            rate = (speeds[cell + 1] - speeds[cell]) / (times[cell + 1] - times[cell])
            places[k] = arcs[cell] + elapsed * (speeds[cell] + rate * elapsed / 2)


@compiled
def fill_averages(places: Array, knots: Array, cubics: Array, averages: Array, points: Array) -> None:
    """Write the sliding `averages` of the arc lengths `places`, and the configuration at each.

    The window is as wide as `averages` is shorter. The path is given by its `knots`, and the coefficients of
    its `cubics` as scipy has them.
    """
    width = len(places) - len(averages) + 1
    piece = 0
    for k in range(len(averages)):
        ahead = 0.0
        for other in range(k, k + width):
            ahead += places[other] - places[k]
        averages[k] = places[k] + ahead / width
        while piece < len(knots) - 2 and knots[piece + 1] <= averages[k]:
            piece += 1
        way = averages[k] - knots[piece]
        for j in range(points.shape[1]):
            value = 0.0
            for power in range(4):
                value = value * way + cubics[power, piece, j]
            points[k, j] = value


@compiled
def fill_slowing(
    points: Array, bounds: Array, overspeed: Array, cells: Indices, first: int, slowing: Array
) -> float:
    """Write how many times slower the arm must be at each node, to keep the `bounds` from the tick `first` on.

    Args:
        bounds: Those on the points' first three differences, shape (3, joints).
        overspeed: The share of any further limit on the speed that each step takes.
        cells: See `fill_ticks`.

    Returns:
        The factor by which the whole motion would have to be slower instead.
    """
    width = len(cells) - len(points) + 1
    worst = 0.0
    for node in range(len(slowing)):
        slowing[node] = 1.0
    for k in range(first, len(points) - 3):
        velocity = overspeed[k + 1]
        acceleration = 0.0
        jerk = 0.0
        for j in range(points.shape[1]):
            before = points[k + 1, j] - points[k, j]
            step = points[k + 2, j] - points[k + 1, j]
            after = points[k + 3, j] - points[k + 2, j]
            velocity = max(velocity, abs(step) / bounds[0, j])
            acceleration = max(acceleration, abs(step - before) / bounds[1, j])
            jerk = max(jerk, abs(after - 2 * step + before) / bounds[2, j])
        factor = max(velocity, math.sqrt(acceleration), jerk ** (1 / 3) if jerk > 1 else 0.0)
        worst = max(worst, factor)
        if factor > 1 + _ROUNDING:
            _spread(_OVERSHOOT * factor, k + 1, k + 1 + width, cells, slowing)
    return worst


@compiled
def _spread(factor: float, first: int, last: int, cells: Indices, slowing: Array) -> None:
    """Raise the slowing between two ticks. It fades out over as many to either side, to leave no step."""
    width = last - first
    for k in range(max(first - width, 0), min(last + width, len(cells) - 1)):
        faded = 1 + (factor - 1) * (1 - max(first - k, k - last, 0) / width)
        for node in range(cells[k], cells[k + 1] + 2):
            slowing[node] = max(slowing[node], faded)
