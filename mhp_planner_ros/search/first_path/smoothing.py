"""Turn a free polyline into a B-spline that can be followed quickly, and that is still free.

The control points stand for even steps in time, from rest to rest. Each joint has an energy: the squares of its
steps, and those of their changes. A move takes some joints of a run of points towards their least energy, and
is kept if the spline stays clear. So corners widen, and a joint that nothing hinders comes to move evenly.
"""

import math

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.batch import HIT, check_batch
from mhp_planner_ros.collision.batch_edges import Edges, are_lanes_free
from mhp_planner_ros.geometry.lanes import WIDTH
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.search.first_path.rrt_connect import copy, distance, uniform

_STEPS_IN_A_RAMP = 2  # between control points, in the time to get up to speed...
_FEWEST_STEPS = 12  # ...and the fewest and the most along the whole path
_MOST_STEPS = 24
_SPREAD = 1.2  # times that time, over which a bend is spread
_GAIN = 0.001  # the share of the energy that a move must save
_MOVES = 400
_BATCHES = 1000  # that may be checked
_ALL_JOINTS = 0.3  # the share of the moves that take all joints...
_SOME_JOINTS = 0.4  # ...and about half of them. The others take one


def smoothed(edges: Edges, waypoints: Array, lower: Array, upper: Array, ramp_share: float) -> Array:
    """The control points for `SmoothPath.within`.

    Args:
        ramp_share: About the share of the motion's time in which the arm gets up to speed.
    """
    points = _stopping_at_corners(
        waypoints, min(max(_STEPS_IN_A_RAMP / ramp_share, _FEWEST_STEPS), _MOST_STEPS)
    )
    stiffness = max(_SPREAD * ramp_share * len(points), 1.0) ** 2
    band = np.outer([2 + 6 * stiffness, -1 - 4 * stiffness, stiffness], np.ones(len(points)))
    factor = np.ascontiguousarray(scipy.linalg.cholesky_banded(band, lower=True, check_finite=False))
    factor[0] = 1 / factor[0]
    buffers = np.zeros((3, *points.shape))
    _smooth(edges, points, stiffness, factor, lower, upper, buffers)
    return points[1:-1]


def _stopping_at_corners(waypoints: Array, whole_steps: float) -> Array:
    """Control points whose spline is the polyline itself: each corner three times, and each end twice."""
    lengths = np.linalg.norm(waypoints[1:] - waypoints[:-1], axis=1)
    places = [0.0]
    for index, steps in enumerate(np.ceil(whole_steps * lengths / lengths.sum()).astype(int).tolist()):
        places += [index + step / steps for step in range(steps)] + [index + 1.0] * 2
    before = np.minimum(np.array(places, int), len(lengths) - 1)
    shares = (places - before)[:, None]
    return (1 - shares) * waypoints[before] + shares * waypoints[before + 1]


@compiled
def _smooth(
    edges: Edges, points: Array, stiffness: float, factor: Array, lower: Array, upper: Array, buffers: Array
) -> None:
    """Move all `points` but two at either end. The first moves take the whole path, one joint at a time."""
    trial = buffers[0]
    steps = buffers[1]
    shares = buffers[2, 0]
    joints = points.shape[1]
    movable = len(points) - 4
    energy = 0.0
    for k in range(len(points) - 1):
        energy += distance(points[k], points[k + 1]) ** 2
    budget = edges.checks[0] + _BATCHES
    for move in range(_MOVES):
        if edges.checks[0] > budget:
            break
        size = movable if move < joints else min(2 + int(movable * uniform() ** 2), movable)
        first = 2 + min(max(int((movable + size) * uniform()) - size, 0), movable - size)
        end = first + size
        _draw_shares(move, shares)
        gain = 0.0
        for j in range(joints):
            if shares[j]:
                gain += (
                    shares[j] * (2 - shares[j]) * _fill_steps(points, j, first, end, stiffness, factor, steps)
                )
        if gain <= _GAIN * energy:
            continue
        for j in range(joints):
            for k in range(len(points)):
                trial[k, j] = points[k, j]
            for k in range(first, end if shares[j] else first):
                trial[k, j] = clamp(points[k, j] + shares[j] * steps[k, j], lower[j], upper[j])
            trial[0, j] = 2 * trial[1, j] - trial[2, j]  # as `SmoothPath.within` goes on beyond the ends
            trial[-1, j] = 2 * trial[-2, j] - trial[-3, j]
        if _is_clear(edges, trial, max(first - 2, 1), min(end + 1, movable + 2)):
            for k in range(first, end):
                copy(trial[k], points[k])


@compiled
def _draw_shares(move: int, shares: Array) -> None:
    """Write the share of its step that each joint takes in a move: a whole, a half, a quarter or none."""
    joints = len(shares)
    is_early = move < joints
    share = 1.0 if is_early else 0.5 ** int(3 * uniform())
    surely = joints - 1 - move if is_early else int(joints * uniform())
    kind = 1.0 if is_early else uniform()
    chance = 1.0 if kind < _ALL_JOINTS else 0.5 if kind < _ALL_JOINTS + _SOME_JOINTS else 0.0
    for j in range(joints):
        shares[j] = share if j == surely or uniform() < chance else 0.0


@compiled
def _fill_steps(
    points: Array, j: int, first: int, end: int, stiffness: float, factor: Array, steps: Array
) -> float:
    """Write the `steps` that take joint `j` of a run of points to its least energy. Returns the energy saved.

    `factor` is the banded Cholesky factor of the energy's matrix, with its diagonal inverted. Its leading part
    serves a run of any length.
    """
    gain = near = far = 0.0
    for row, k in enumerate(range(first, end)):
        bend = points[k - 1, j] - 2 * points[k, j] + points[k + 1, j]
        wide_bend = points[k - 2, j] - 2 * points[k, j] + points[k + 2, j]
        force = bend - stiffness * (wide_bend - 4 * bend)
        steps[k, j] = (force - factor[1, row - 1] * near - factor[2, row - 2] * far) * factor[0, row]
        far = near
        near = steps[k, j]
        gain += near * near
    near = far = 0.0
    for k in range(end - 1, first - 1, -1):
        row = k - first
        steps[k, j] = (steps[k, j] - factor[1, row] * near - factor[2, row] * far) * factor[0, row]
        far = near
        near = steps[k, j]
    return gain


@compiled
def _is_clear(edges: Edges, points: Array, first: int, last: int) -> bool:
    """Whether samples of the spline between two of its control points keep the batch's margins."""
    batch = edges.batch
    travel = 1e-9
    for k in range(first, last):
        step = 0.0
        for j in range(points.shape[1]):
            step += batch.levers[j] * abs(points[k + 1, j] - points[k, j])
        travel = max(travel, step)
    batches = math.ceil(travel * (last - first) / edges.spacing / WIDTH)
    for index in range(batches):
        for lane in range(WIDTH):
            place = first + (last - first) * (lane + (index + 0.5) / batches) / WIDTH
            k = int(place)
            ahead = place - k
            behind = 1 - ahead
            for j in range(points.shape[1]):
                bend_here = points[k - 1, j] - 2 * points[k, j] + points[k + 1, j]
                bend_next = points[k, j] - 2 * points[k + 1, j] + points[k + 2, j]
                straight = behind * points[k, j] + ahead * points[k + 1, j]
                batch.q[j, lane] = straight + (behind**3 * bend_here + ahead**3 * bend_next) / 6
        edges.checks[0] += 1
        unsure = check_batch(batch)[0]
        if unsure == HIT or (unsure and not are_lanes_free(edges, unsure)):
            return False
    return True
