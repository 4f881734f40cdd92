"""Replay a timed motion as fast as the velocity, acceleration and jerk limits really allow.

The timer limits the jerk along the path and that of its bends apart, and so crawls through a tight corner.
There the two cancel: one joint brakes while another starts. Here the limits are put on the joints themselves.

Let Q be the first timing, and x the squared pace of its clock. Then a joint's velocity is Q' sqrt(x), its
acceleration Q'' x + Q' x' / 2, and its jerk (Q''' x + 3 Q'' x' / 2 + Q' x'' / 2) sqrt(x).
"""

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.timing.paces import MIDDLE, Rows, quickest_paces
from mhp_planner_ros.timing.ticks import motion_of

# The weights of a tick's three coefficients in the middle one, and in the second derivative of x.
_OWN = np.array([0.0, 1.0, 0.0])
_BEND = np.array([1.0, -2.0, 1.0])

_JERK_OFFSETS = (-0.35, 0.35)  # ticks from a tick's middle, at which its jerk is limited
_LEAST = 0.25  # squared paces
_MOST = 100.0
_STEEPEST = 0.4  # the share by which a squared pace may change in a tick, so that two samples speak for it
_SHARPEST = 0.2  # the same, for that change
_JERK_SHARE = 0.98  # of the bound, since the jerk is only sampled
_CRUISING = 0.97  # the share of the top speed from which there is little to gain
_FEWEST_TICKS = 8
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def quickened(points: Array, tick: float, bounds: Array, tops: Array, reach: int) -> Trajectory:
    """The motion of these points, as for `motion_of`, played faster wherever it can be.

    It begins and ends in the same states. Where the points break a bound, it does so by no more.

    Args:
        bounds: Those on the points' first three differences, shape (3, joints).
        tops: For each tick, the highest pace that any further limit allows. There are three fewer than points.
        reach: The ticks of cruising that may change too, to either side of a slower stretch.
    """
    squares = np.ones(len(points) - 1)
    speeds = np.maximum((np.abs(np.diff(points[1:-1], axis=0)) / bounds[0]).max(axis=1), 1 / tops)
    is_chosen = scipy.ndimage.maximum_filter1d(speeds < _CRUISING, 2 * reach + 1)
    edges = np.flatnonzero(np.diff(is_chosen, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        if end - first >= _FEWEST_TICKS:
            found = quickest_paces(_rows(points[first : end + 3], bounds, speeds[first:end]))
            squares[first : end + 2] = 1.0 if found is None else found
    motion = motion_of(points, tick)
    times = tick * np.append(0.0, np.cumsum(_durations(squares)))
    if times[-1] >= motion.end:
        return motion
    ends = (1, motion.velocities[0]), (1, motion.velocities[-1])
    velocities = scipy.interpolate.CubicSpline(times, motion.positions, bc_type=ends)(times, 1)
    velocities[[0, -1]] = motion.velocities[[0, -1]]
    return Trajectory(times, motion.positions, velocities)


def _rows(points: Array, bounds: Array, speeds: Array) -> Rows:
    """The limits on the ticks of these points, whose `speeds` are shares of the top. A pace of 1 keeps all."""
    triples = np.lib.stride_tricks.sliding_window_view(np.diff(points, axis=0), 3, axis=0)
    jerks = (triples @ _BEND)[..., None]
    value, slope = _weights(0.5)
    velocities = (triples @ value)[..., None]
    accelerations = (triples @ slope)[..., None]
    on_acceleration = accelerations * value + velocities * slope / 2
    on_acceleration /= np.maximum(bounds[1, :, None], np.abs(accelerations))
    on_paces = [
        -_OWN,
        *(sign * each - _OWN for each in (slope / _STEEPEST, _BEND / _SHARPEST) for sign in (1, -1)),
    ]
    on_speed = np.clip(speeds**2, 1 / _MOST, 1.0)[:, None, None] * _OWN
    linear = np.hstack([np.tile(on_paces, (len(speeds), 1, 1)), on_speed, on_acceleration, -on_acceleration])
    limits = np.ones(linear.shape[:2])
    limits[:, 0] = -_LEAST
    limits[:, 1 : len(on_paces)] = 0.0

    on_jerk = []
    places = []
    for value, slope in map(_weights, _JERK_OFFSETS):
        velocities = (triples @ value)[..., None]
        accelerations = (triples @ slope)[..., None]
        row = jerks * value + 1.5 * accelerations * slope + velocities * _BEND / 2
        row /= np.maximum(_JERK_SHARE * bounds[2, :, None], np.abs(jerks))
        on_jerk += [row, -row]
        places += [value] * (2 * points.shape[1])
    return Rows(linear, limits, np.hstack(on_jerk), np.array(places))


def _weights(offset: float) -> tuple[Array, Array]:
    """A tick's three weights in a quadratic B-spline and in its slope, so many ticks from its middle."""
    slope = np.array([-0.5, 0.0, 0.5])
    return MIDDLE + slope * offset + _BEND * offset**2 / 2, slope + _BEND * offset


def _durations(squares: Array) -> Array:
    """How many ticks each tick lasts at these squared paces."""
    samples = np.array([_weights(point / 2)[0] for point in _GAUSS_POINTS])
    triples = np.lib.stride_tricks.sliding_window_view(squares, 3)
    return (triples @ samples.T) ** -0.5 @ _GAUSS_WEIGHTS / 2
