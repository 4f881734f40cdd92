"""Where along a path the arm can be at each knot."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path

_SPACING = 0.05  # radians


def paced_along(
    path: Path, start: float, end: float, limits: Limits, velocity: Array, spline: Spline, steps: int
) -> Array:
    """The states of the quickest way along a stretch, from about this `velocity` to rest. Jerk is left out."""
    arcs = np.linspace(start, end, math.ceil(max(end - start, 0.0) / _SPACING) + 2)
    speeds, times = np.empty((2, len(arcs)))
    _fill_passing_times(path.at(arcs), limits.velocity, limits.acceleration, velocity, speeds, times)
    knots = spline.first + spline.dt * (np.arange(steps) + (spline.degree - 1) / 2)
    return path.at(np.interp(knots, times, arcs))


@compiled
def _fill_passing_times(
    points: Array, fastest: Array, hardest: Array, velocity: Array, speeds: Array, times: Array
) -> None:
    """Speeds count points a second. The acceleration limits hold for each of speeding up and turning."""
    last, along, squares = len(points) - 1, 0.0, 1e-18
    for j in range(len(velocity)):
        along += velocity[j] * (points[1, j] - points[0, j])
        squares += (points[1, j] - points[0, j]) ** 2
    speeds[0], speeds[last] = max(along / squares, 0.0), 0.0
    for i in range(1, last):
        speeds[i] = math.sqrt(speeds[i - 1] ** 2 + 2 * _rate(points, i - 1, hardest))
        speeds[i] = min(speeds[i], _rate(points, i, fastest))
        for j in range(len(velocity)):
            bend = abs(points[i + 1, j] - 2 * points[i, j] + points[i - 1, j])
            speeds[i] = min(speeds[i], math.sqrt(hardest[j] / (bend + 1e-12)))
    for i in range(last - 1, -1, -1):
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + 2 * _rate(points, i, hardest)))
    times[0] = 0.0
    for i in range(last):
        from_rest = min(_rate(points, i, fastest), math.sqrt(_rate(points, i, hardest))) / 2
        times[i + 1] = times[i] + 1 / max((speeds[i] + speeds[i + 1]) / 2, from_rest)


@compiled
def _rate(points: Array, i: int, limits: Array) -> float:
    """The limit along the edge after point `i`, in edges."""
    rate = 1e12
    for j in range(len(limits)):
        rate = min(rate, limits[j] / (abs(points[i + 1, j] - points[i, j]) + 1e-12))
    return rate
