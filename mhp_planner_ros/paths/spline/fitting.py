"""Fit a smooth curve to many points, in time and memory in proportion to their number and to its length.

1. Points that crowd are thinned out, so that their rounding adds nothing to the length.
2. Cubics join the rest. A long piece sets the direction at its ends, so a straight edge stays straight.
3. Even samples of those are smoothed by a penalty on their third differences, as by Whittaker. Where that takes
   them too far, as in a corner, they weigh more and it runs again.
4. Just enough of the samples are kept for a cubic spline through them.
"""

import math
from collections.abc import Callable, Generator

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError

_SMOOTHING = 0.4  # the share of the tolerance by which a sample may move. The samples are as far apart
_STIFFNESS = 16.0**6  # evens out ripples over about 16 samples
_PINNED = 1e7 * _STIFFNESS  # the weight of the two ends
_AIM = 0.9  # the share of the allowed move that a heavier weight aims at
_MOST_HEAVIER = 40.0  # times, in one round
_THINNINGS = 4
_MOST_SAMPLES = 1_000_000
_FEWEST_SAMPLES = 33
_BLOCK = 12_000  # samples that are smoothed at once
_OVERLAP = 1000
_KNOT_ERROR = 0.002  # the share of the tolerance by which the spline may miss the samples
_WIDEST = 24  # samples between two knots
_CUBIC_ERROR = 5 / 384  # times the fourth derivative, for knots that are 1 apart
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


def fitted(
    points: Array, tolerance: float
) -> Generator[None, None, tuple["scipy.interpolate.CubicSpline", Array]]:
    """A curve over shares from 0 to 1 that passes within `tolerance` of the points, and the share of each.

    It yields between pieces of work, and raises a GoalError if the points are all in one place or go too far.
    """
    spacing = _SMOOTHING * tolerance
    yield
    kept = yield from _thinned(points, spacing / 2)
    lengths = _lengths(points[kept])
    if len(kept) < 2 or lengths[-1] < spacing:
        raise GoalError("through: all poses are in one place; a spline needs a way to go")
    if lengths[-1] > _MOST_SAMPLES * spacing:
        raise GoalError(
            f"through: the way is {lengths[-1]:,.0f} m long, and at this `tolerance` it may be "
            f"{_MOST_SAMPLES * spacing:,.0f} m; give metres, split it, or raise the tolerance"
        )
    places = np.linspace(0, lengths[-1], max(math.ceil(lengths[-1] / spacing) + 1, _FEWEST_SAMPLES))
    yield
    samples, fourth = yield from _in_blocks(_joined(lengths, points[kept]), places, spacing)
    knots = _knots(fourth, _KNOT_ERROR * tolerance) / (len(samples) - 1)
    yield
    curve = scipy.interpolate.CubicSpline(knots, _between(samples, knots * (len(samples) - 1)))
    return curve, np.interp(np.arange(len(points)), kept, lengths / lengths[-1])


def _lengths(points: Array) -> Array:
    """The length of the polyline up to each point."""
    return np.append(0.0, np.cumsum(_norms(np.diff(points, axis=0))))


def _norms(rows: Array) -> Array:
    """Several times as fast as NumPy's own, for short rows."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def _thinned(points: Array, least: float) -> Generator[None, None, Array]:
    """The indices of the first and the last point, and of others that are about `least` apart or more."""
    kept = np.arange(len(points))
    lengths = _lengths(points)
    for _ in range(_THINNINGS):  # points that jitter in one place seem to go somewhere at first
        yield
        is_kept = np.diff(np.floor(lengths / least), prepend=-1) > 0
        if is_kept.all():
            break
        kept = kept[is_kept]
        lengths = _lengths(points[kept])
    kept = kept[np.diff(lengths, prepend=-math.inf) > least / 10]
    if math.dist(points[kept[-1]], points[-1]) < least / 10:
        kept = kept[:-1]
    return np.append(kept, len(points) - 1)


def _joined(lengths: Array, points: Array) -> "scipy.interpolate.CubicHermiteSpline":
    """Cubics through the points. At each, the direction is that from its one neighbour to the other."""
    chords = np.diff(points, axis=0) / np.diff(lengths)[:, None]
    if len(points) == 2:
        return scipy.interpolate.CubicHermiteSpline(lengths, points, chords[[0, 0]])
    inner = (points[2:] - points[:-2]) / (lengths[2:] - lengths[:-2])[:, None]
    inner *= (2 - _norms(inner)[:, None]) ** 1.5  # which follows a circle closely
    first, last = (2 * abs(inner[end] @ chords[end]) * chords[end] - inner[end] for end in (0, -1))
    return scipy.interpolate.CubicHermiteSpline(lengths, points, np.vstack([first, inner, last]))


def _in_blocks(
    joined: Callable[[Array], Array], places: Array, allowed: float
) -> Generator[None, None, tuple[Array, Array]]:
    """The smoothed samples at some places, and the size of the fourth difference after each but the last.

    Each block fades into the one before it. So no piece of work is longer on a long curve.
    """
    samples = np.empty((len(places), joined(places[:1]).shape[1]))
    fourth = np.empty(len(places) - 1)
    fade = np.clip(np.linspace(-0.5, 1.5, _OVERLAP), 0, 1)[:, None]
    fade = fade**3 * (10 - 15 * fade + 6 * fade**2)
    for first in range(0, max(len(places) - _OVERLAP, 1), _BLOCK - _OVERLAP):
        yield
        block = yield from _smoothed(joined(places[first : first + _BLOCK]), allowed)
        if first:
            block[:_OVERLAP] += (1 - fade) * (samples[first : first + _OVERLAP] - block[:_OVERLAP])
        samples[first : first + _BLOCK] = block
        fourth[first : first + _BLOCK - 1] = np.pad(_norms(np.diff(block, 4, axis=0)), (2, 1), "edge")
    return samples, fourth


def _smoothed(samples: Array, allowed: float) -> Generator[None, None, Array]:
    """The samples with small third differences, each within `allowed` of where it was. The ends stay."""
    count = len(samples)
    bands = np.zeros((4, count))  # of the penalty's matrix, from its diagonal down
    pulls = np.zeros(samples.shape)
    differences = np.diff(samples, 3, axis=0)
    for row, factor in enumerate(_STIFFNESS * _THIRD_DIFFERENCE):
        pulls[row : count - 3 + row] -= factor * differences
        bands[: 4 - row, row : count - 3 + row] += factor * _THIRD_DIFFERENCE[row:, None]
    weights = np.ones(count)
    weights[[0, -1]] = _PINNED
    while True:
        yield
        moves = scipy.linalg.solveh_banded(np.vstack([bands[0] + weights, bands[1:]]), pulls, lower=True)
        excess = _norms(moves) / allowed
        if excess.max() <= 1:
            return samples + moves
        weights *= np.clip((excess / _AIM) ** 6, 1.0, _MOST_HEAVIER)


def _knots(fourth: Array, error: float) -> Array:
    """Places among the samples for a cubic spline that misses them by `error`. Their gaps change gently."""
    density = np.clip((_CUBIC_ERROR * fourth / error) ** 0.25, 1 / min(_WIDEST, len(fourth) / 8), 1.0)
    density = scipy.ndimage.uniform_filter1d(scipy.ndimage.maximum_filter1d(density, _WIDEST), _WIDEST)
    counts = np.append(0.0, np.cumsum(density))
    return np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1]) + 1), counts, np.arange(len(counts)))


def _between(samples: Array, places: Array) -> Array:
    """The values at places among even samples, each by the cubic through the nearest four."""
    firsts = np.clip(places.astype(int) - 1, 0, len(samples) - 4)
    factors = np.vander(places - firsts, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    return np.einsum("ki,kij->kj", factors, samples[firsts[:, None] + np.arange(4)])
