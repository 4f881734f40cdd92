"""Make a trace fit to be followed: smooth, and so dense that the spline through it stays on the curves."""

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.paths.joints.task import SINGULAR, CurveTask, Trace
from mhp_planner_ros.paths.tracing import FEWEST, SPACING
from mhp_planner_ros.scheduling.pausable import Pausable

_BATCH = 400  # configurations between two pauses
_HALVINGS = 16
_SPARSE = 1.4  # times the step that a curve asks for, from which a step is halved
_FINEST = 1e-5  # radians: a step that is not halved, as where a curve turns back on itself
_BULGE = 0.1  # the share of the allowed miss that the spline may add between two points
_FARTHEST = 0.5  # radians by which a smoothed configuration is moved back onto the curves
_CORNER_WIDTH = 1.5  # points over which the way through a singularity is smoothed
_SAME = 1e-9  # radians


def smoothed(task: CurveTask, trace: Trace, joints: Array, width: float) -> Pausable[Trace]:
    """The trace averaged over about `width` points to either side, and put back on the curves by `joints`."""
    rows = np.column_stack(trace)
    padding = int(4 * width) + 1
    mirrored = np.pad(rows, ((padding, padding), (0, 0)), "reflect", reflect_type="odd")  # keeps both ends
    rows[1:-1] = scipy.ndimage.gaussian_filter1d(mirrored, width, axis=0)[padding + 1 : -padding - 1]
    return (yield from _on_curves(task, Trace(rows[:, 0], rows[:, 1:]), joints))


def without_corners(task: CurveTask, trace: Trace, joints: Array) -> Pausable[Trace]:
    """A trace in steps, without the crowded points and the corners that a singularity leaves in it."""
    _, agility = yield from measures(task, trace, joints)
    if agility.min() >= SINGULAR:
        return trace
    arcs = Path(trace.points).arcs
    counts = np.append(0.0, np.cumsum(np.minimum(np.diff(arcs) / SINGULAR, 1.0)))
    even = np.linspace(0, counts[-1], max(round(counts[-1]), FEWEST) + 1)
    rows = np.column_stack([np.interp(even, counts, column) for column in np.column_stack(trace).T])
    return (yield from smoothed(task, Trace(rows[:, 0], rows[:, 1:]), joints, _CORNER_WIDTH))


def refined(task: CurveTask, trace: Trace, joints: Array) -> Pausable[Trace]:
    """The trace with further points, wherever the curves need them; or a GoalError if it cannot follow them."""
    for halvings_left in reversed(range(_HALVINGS + 1)):
        is_new = np.append(True, np.diff(Path(trace.points).arcs) > _SAME)
        trace = Trace(trace.shares[is_new], trace.points[is_new])
        arcs = Path(trace.points).arcs
        rows = scipy.interpolate.CubicSpline(arcs, np.column_stack(trace))((arcs[1:] + arcs[:-1]) / 2)
        middles = Trace(np.clip(rows[:, 0], trace.shares[:-1], trace.shares[1:]), rows[:, 1:])
        misses, _ = yield from measures(task, trace, joints)
        between, _ = yield from measures(task, middles, joints)
        is_coarse = between > np.maximum(misses[1:], misses[:-1]) + _BULGE
        is_coarse |= (np.diff(trace.shares) * task.fewest > _SPARSE) | (np.diff(arcs) > 2 * SPACING)
        coarse = np.flatnonzero(is_coarse & ((np.diff(arcs) > _FINEST) | (between > 1)))
        if misses.max() > 1 or not (len(coarse) and halvings_left):
            break
        shares = (trace.shares[coarse] + trace.shares[coarse + 1]) / 2
        added = yield from _on_curves(task, Trace(shares, middles.points[coarse]), joints)
        trace = Trace(*(np.insert(old, coarse + 1, new, axis=0) for old, new in zip(trace, added)))

    if (is_off := np.maximum(misses[1:], between) > 1).any():
        raise task.dead_end(trace.shares[is_off.argmax()])
    task.check_ranges(trace)
    return Trace(trace.shares, np.clip(trace.points, task.lower, task.upper))


def measures(task: CurveTask, trace: Trace, joints: Array) -> Pausable[Array]:
    """The `miss` and the `agility` at each point of a trace, in two rows."""
    found = np.empty((2, len(trace.shares)))
    for batch in _batches(trace):
        if batch.start:
            yield
        solutions = task.measured(trace.points[batch], trace.shares[batch], joints)
        found[:, batch] = solutions.miss, solutions.agility
    return found


def _on_curves(task: CurveTask, trace: Trace, joints: Array) -> Pausable[Trace]:
    """The nearest solutions. What is near enough in a singularity stays, since its solution may be far off."""
    points = trace.points.copy()
    misses, agility = yield from measures(task, trace, joints)
    is_off = (agility >= SINGULAR) | (misses > 1)
    for batch in _batches(trace):
        if batch.start:
            yield
        if len(off := batch.start + np.flatnonzero(is_off[batch])):
            points[off] = task.solved(points[off], trace.shares[off], joints, _FARTHEST).points
    return Trace(trace.shares, points)


def _batches(trace: Trace) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, len(trace.shares), _BATCH)]
