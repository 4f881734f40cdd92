"""Filter out the points that show nothing: flying pixels at depth edges, and lone specks."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import Vector, dot, subtract
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.perception.cloud.samples import Samples, neighbours

_LEAST_JUMP = 0.06  # metres across a pixel
_EDGE = 8.0  # times the spacing of the points beside it, across a pixel
_ADRIFT = 2.0  # the same, to either side
_STRAIGHT = 0.8  # the cosine of the turn at a point that lies between two others
_LONE = 2  # points in 15 cm
_CROWD = 25  # points in 15 cm, among which one that is alone in 7.5 cm is a speck too
_SPARSE = 0.02  # the share of lone points from which they are all that a cloud has
_PICTURES = 30  # over which the usual number of lone points is taken
_CHANCE = 4.0  # standard deviations of that number


def without_flying_pixels(points: Array) -> Array:
    """A copy of an image's points, shape (height, width, 3), with its flying pixels made NaN.

    A thin rod lies before both its sides, and stays.
    """
    cleaned = points.copy()
    flies = np.zeros(points.shape[:2], bool)
    for step in (1, points.shape[1]):
        _find_flying(points.reshape(-1), step, flies.reshape(-1))
    flies[:2] = flies[-2:] = flies[:, :2] = flies[:, -2:] = False
    cleaned.reshape(-1, 3)[np.flatnonzero(flies), 0] = math.nan
    return cleaned


class SpeckFilter:
    """Finds the isolated outliers in one sensor's pictures. In a sparse cloud they are all kept.

    The number of lone points varies by chance. A picture that has only so many more than usual is not sparse:
    all its dirt would appear at once in empty space, as a crowd of movers.
    """

    def __init__(self) -> None:
        self._usual = 0.0  # lone points in a picture
        self._pictures = 0

    def find(self, samples: Samples, pitch: float, total: int) -> Array:
        """For each sample, whether it is a speck. `total` is how many points the cloud had."""
        around = neighbours(samples, 2 * pitch)
        if self._is_sparse(float(samples.counts[around <= _LONE].sum()), total):
            return np.zeros(len(around), bool)
        return (around <= _LONE) | ((around >= _CROWD) & (neighbours(samples, pitch) <= 1))

    def _is_sparse(self, lone: float, total: int) -> bool:
        usual = self._usual
        self._pictures = min(self._pictures + 1, _PICTURES)
        self._usual += (lone - usual) / self._pictures
        is_by_chance = max(usual, self._usual) <= _SPARSE * total and lone <= usual + _CHANCE * math.sqrt(usual)
        return lone > _SPARSE * total and not is_by_chance


@inlined
def _at(numbers: Array, n: int) -> Vector:
    return numbers[3 * n], numbers[3 * n + 1], numbers[3 * n + 2]


@compiled
def _find_flying(numbers: Array, step: int, flies: Array) -> None:
    """Mark the flying pixels in `flies`, along lines of points that are `step` apart.

    It uses squares for lengths and has no branch, so that it vectorises.
    """
    first = numbers
    second = numbers[3 * step :]
    third = numbers[6 * step :]
    fourth = numbers[9 * step :]
    fifth = numbers[12 * step :]
    found = flies[2 * step :]
    for n in range(len(fifth) // 3):
        a = _at(second, n)
        point = _at(third, n)
        b = _at(fourth, n)
        before = subtract(a, _at(first, n))
        after = subtract(_at(fifth, n), b)
        from_a = subtract(point, a)
        to_b = subtract(b, point)
        across = subtract(b, a)
        spacing = np.fmin(dot(before, before), dot(after, after))
        near = dot(from_a, from_a)
        far = dot(to_b, to_b)
        turn = dot(from_a, to_b)
        jump = dot(across, across)
        is_adrift = (near > _ADRIFT**2 * spacing) & (far > _ADRIFT**2 * spacing)
        is_between = turn * abs(turn) > _STRAIGHT**2 * near * far
        found[n] |= is_adrift & is_between & (jump > _EDGE**2 * spacing) & (jump > _LEAST_JUMP**2)
