"""The part of a run that is on a spline, and how steady the tool was there."""

import numpy as np

from benchmarks.campaign.judging.history import History
from benchmarks.splines import off_polyline
from mhp_planner_ros.arrays import Array

_SETTING_OUT = 0.01  # metres along a spline that show that the tool has not just left its start freely
_WINDOW = 0.1  # seconds
_MIDDLE = (0.3, 0.7)  # the shares of the way that are taken to be between the ramps


def on_spline(way: History, points: Array, seam: Array, slack: float, is_reached: bool) -> History | None:
    """The way from the last time that the tool was at the seam's start; or None, if it never set out on it.

    Args:
        points: The tool's positions on the way.
        is_reached: Whether the goal was. Then the tool must have set out, or the whole way counts.
    """
    distances = np.linalg.norm(points - seam[0], axis=1)
    if not len(visits := np.flatnonzero(distances < slack)):
        return way if is_reached else None
    first = visits[-1]
    near = points[first:][np.maximum.accumulate(distances[first:]) < _SETTING_OUT]
    has_set_out = len(near) < len(points) - first and (off_polyline(near, seam) < slack).all()
    return History(way.t[first:], way.q[first:]) if is_reached or has_set_out else None


def slowest_speed(times: Array, points: Array) -> float:
    """The tool's lowest speed in the middle of its way, in m/s."""
    lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    middle = times[slice(*np.searchsorted(lengths, np.multiply(_MIDDLE, lengths[-1])))]
    before, after = (np.interp(middle + side * _WINDOW / 2, times, lengths) for side in (-1, 1))
    return float((after - before).min() / _WINDOW)
