"""The B-spline that a plan follows: quadratic, or cubic where jerk is limited.

A plan of K segments has K + degree points. Segment k depends on the points k to k + degree, and the first
`degree` points are fixed by the arm's state. The spline's derivatives are B-splines of the points' differences,
so limits on those hold at every instant.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled, inlined

#: The weights of a segment's points. A quadratic spline has none on the last.
Blend = tuple[float, float, float, float]


class Spline(NamedTuple):
    """The degree and the knots of a plan's B-spline. Each segment lasts `dt` seconds, except the `first`.

    With a different first segment a plan keeps the knots of the last plan, which is then among those that it
    can choose.

    With that one a plan keeps the knots of the last plan, which is then among those that it can choose.
    """

    degree: int
    dt: float
    first: float

    @staticmethod
    def quadratic(dt: float) -> "Spline":
        """A quadratic spline with evenly spaced knots, `dt` seconds apart."""
        return Spline(2, dt, dt)


@inlined
def knot(spline: Spline, k: int) -> float:
    """When segment `k` begins."""
    return k * spline.dt + (spline.first - spline.dt) * (k > 0)


@inlined
def span(spline: Spline, order: int, k: int) -> float:
    """The seconds over which a derivative is taken, between segment `k`'s last two values of the one before."""
    knots = spline.degree - order + 1
    return spline.dt + (spline.first - spline.dt) / knots * (k <= 0 < k + knots)


@inlined
def time_of(spline: Spline, index: int) -> float:
    """When the arm passes near one of the points."""
    total = 0.0
    for k in range(index - spline.degree + 1, index + 1):
        total += knot(spline, k)
    return total / spline.degree


@compiled
def blend_at(spline: Spline, k: int, share: float) -> Blend:
    """The weights of segment `k`'s points in the position at a `share` of it, by de Boor's recursion."""
    time = knot(spline, k) + share * (knot(spline, k + 1) - knot(spline, k))
    left = _rise(spline, k - 1, k + 1, time)
    right = _rise(spline, k, k + 2, time)
    a = (1 - share) * (1 - left)
    c = share * right
    b = 1 - a - c
    if spline.degree == 2:
        return a, b, c, 0.0
    x = _rise(spline, k - 2, k + 1, time)
    y = _rise(spline, k - 1, k + 2, time)
    z = _rise(spline, k, k + 3, time)
    return a * (1 - x), a * x + b * (1 - y), b * y + c * (1 - z), c * z


@inlined
def _rise(spline: Spline, first: int, last: int, time: float) -> float:
    return (time - knot(spline, first)) / (knot(spline, last) - knot(spline, first))


@compiled
def fill_position(spline: Spline, points: Array, k: int, share: float, q: Array) -> Blend:
    """Write the configuration at a `share` of segment `k`."""
    blend = blend_at(spline, k, share)
    for j in range(len(q)):
        q[j] = blend[0] * points[k, j] + blend[1] * points[k + 1, j] + blend[2] * points[k + 2, j]
        q[j] += blend[3] * points[k + spline.degree, j]
    return blend


def states_of(spline: Spline, points: Array, share: float = 1.0) -> Array:
    """The position, the velocity and the acceleration at a `share` of each segment, shape (3, K, joints)."""
    states = np.zeros((3, len(points) - spline.degree, points.shape[1]))
    _add_states(stencils_of(spline, states.shape[1], share), points, states)
    return states


def stencils_of(spline: Spline, steps: int, share: float = 1.0) -> Array:
    """The weights of each segment's points in the position, velocity and acceleration at a `share` of it.

    The shape is (K, 3, degree + 1).
    """
    stencils = np.zeros((steps, 3, spline.degree + 1))
    _fill_stencils(spline, share, stencils)
    return stencils


@compiled
def _add_states(stencils: Array, points: Array, states: Array) -> None:
    """Add the stencils' weighted sums of the points to `states`.

    It sums the points' differences, so that an arm at rest has a velocity of exactly zero.
    """
    for k in range(len(stencils)):
        for j in range(points.shape[1]):
            states[0, k, j] = points[k + 1, j]
            for order in range(3):
                for i in range(stencils.shape[2]):
                    states[order, k, j] += stencils[k, order, i] * (points[k + i, j] - points[k + 1, j])


@compiled
def _fill_stencils(spline: Spline, share: float, stencils: Array) -> None:
    """Write the weights that `stencils_of` returns.

    The acceleration changes evenly through a segment, and leads back from the velocity at its end.
    """
    last = spline.degree
    for k in range(len(stencils)):
        blend = blend_at(spline, k, share)
        rest = (1 - share) * (knot(spline, k + 1) - knot(spline, k))
        ahead = (last - 2) * (knot(spline, k + 2) - knot(spline, k + 1)) / 2
        for i in range(last + 1):
            final = _bend(spline, k, i - last + 2)
            now = final + (1 - share) * (_bend(spline, k + 2 - last, i) - final)
            velocity = ((i == last) - (i == last - 1)) / span(spline, 1, k) - ahead * final
            stencils[k, 0, i] = blend[i]
            stencils[k, 1, i] = velocity - rest * (now + final) / 2
            stencils[k, 2, i] = now


@inlined
def _bend(spline: Spline, k: int, index: int) -> float:
    """The weight of one of segment `k`'s last three points in the acceleration at its end."""
    older = 1 / span(spline, 1, k - 1)
    newer = 1 / span(spline, 1, k)
    return (older * (index == 0) - (older + newer) * (index == 1) + newer * (index == 2)) / span(spline, 2, k)
