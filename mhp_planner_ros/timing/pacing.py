"""Where along a path the arm can be at each knot of the horizon. It samples the timer's `speeds`."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.timing.speeds import fill_speeds, top_speeds

_SPACING = 0.05  # radians


def paced_along(
    path: Path, start: float, end: float, limits: Limits, velocity: Array, spline: Spline, steps: int
) -> Array:
    """The states of the quickest way along a stretch, from about this `velocity` to rest.

    They are only targets for a solver. So jerk is left out, and the acceleration limits hold for each of
    speeding up and turning: kept to their sum, the targets would hold the arm back.
    """
    nodes = np.arange(math.ceil(max(end - start, 0.0) / _SPACING) + 3.0)  # speeds count these a second
    arcs = start + (end - start) / nodes[-1] * nodes
    points = path.at(arcs)
    edges = points[1:] - points[:-1]
    edges = np.concatenate([edges[:1], edges, edges[-1:]])
    slopes = (edges[1:] + edges[:-1]) / 2
    bends = edges[1:] - edges[:-1]
    tops = top_speeds(slopes, bends, limits.velocity, limits.acceleration)
    speed = max(float(velocity @ edges[0] / (edges[0] @ edges[0] + 1e-18)), 0.0)
    speeds, times = np.empty((2, len(nodes)))
    no_bends = np.zeros(bends.shape)
    shares = np.ones(len(nodes))
    fill_speeds(nodes, slopes, no_bends, tops, shares, limits.acceleration, speed, 0.0, speeds, times)
    knots = spline.first + spline.dt * (np.arange(steps) + (spline.degree - 1) / 2)
    return path.at(np.interp(knots, times, arcs))
