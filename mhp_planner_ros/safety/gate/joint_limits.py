"""The joints' ranges, velocities, accelerations and jerks, at and between a trajectory's points."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.interpolation import middle_velocity, way_at
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory

MALFORMED = Violation(0.0, math.inf, "the motion is not finite, or its times do not rise", is_firm=True)

#: Times a velocity or an acceleration limit, for a solver's rounding.
SLACK = 1.001

_ROUNDING = 1e-5  # radians past a range
_MERGED = 3e-4  # seconds of acceleration that may come as a step, where close points were merged
_KEPT, _RANGE, _VELOCITY, _ACCELERATION = range(4)
_WORDS = {
    _RANGE: "leaves its range",
    _VELOCITY: "exceeds its velocity limit",
    _ACCELERATION: "exceeds its acceleration limit",
}


def is_well_formed(motion: Trajectory) -> bool:
    """Whether its values are finite and its times rise, as the kernels need."""
    total = motion.positions.sum() + motion.velocities.sum() + motion.times[-1] - motion.times[0]
    return math.isfinite(total) and bool((motion.times[1:] > motion.times[:-1]).all())


def limit_violation(limits: Limits, motion: Trajectory) -> Violation | None:
    """The first limit that a motion breaks. A joint that starts past its range or too fast may get no worse."""
    if not is_well_formed(motion):
        return MALFORMED
    rates = limits.lower, limits.upper, limits.velocity, limits.acceleration
    kind, piece, joint, excess = _first_excess(*rates, *motion)
    if kind != _KEPT:
        return Violation(float(motion.times[piece]), excess, _WORDS[kind], joint=joint, is_firm=True)
    if len(limits.jerk) and len(motion.times) > 1 and (jerks := motion.excess_jerk(limits.jerk)).max() > 0:
        piece, joint = np.argwhere(jerks > 0)[0].tolist()
        time = float(motion.times[piece])
        excess = float(jerks[piece, joint])
        return Violation(time, excess, "exceeds its jerk limit", joint=joint, is_firm=True)
    return None


def rate_violation(limits: Limits, motion: Trajectory) -> Violation | None:
    """`limit_violation`, without the joints' ranges."""
    unbounded = np.full(len(limits.lower), math.inf)
    return limit_violation(limits._replace(lower=-unbounded, upper=unbounded), motion)


@compiled
def _first_excess(
    lower: Array,
    upper: Array,
    fastest: Array,
    hardest: Array,
    times: Array,
    positions: Array,
    velocities: Array,
) -> tuple[int, int, int, float]:
    """The first broken limit: its kind, the cubic's index, the joint's index, and the excess."""
    for k in range(len(times) - 1):
        duration = times[k + 1] - times[k]
        for j in range(len(lower)):
            before = velocities[k, j]
            after = velocities[k + 1, j]
            middle = middle_velocity(positions[k + 1, j] - positions[k, j], before, after, duration)
            least, most = _extreme_ways(before, middle, after, duration)
            below = min(lower[j], positions[0, j]) - positions[k, j] - least
            above = positions[k, j] + most - max(upper[j], positions[0, j])
            if max(below, above) > _ROUNDING:
                return _RANGE, k, j, max(below, above)
            excess = _peak_speed(before, middle, after) - SLACK * max(fastest[j], abs(velocities[0, j]))
            if excess > 0:
                return _VELOCITY, k, j, excess
            peak = 2 * max(abs(middle - before), abs(after - middle)) / duration
            if peak > hardest[j] * (SLACK + _MERGED / duration):
                return _ACCELERATION, k, j, peak - hardest[j]
    return _KEPT, 0, -1, 0.0


@inlined
def _extreme_ways(before: float, middle: float, after: float, duration: float) -> tuple[float, float]:
    """The least and the greatest way from a cubic's start. Each is at an end, or where it turns back."""
    whole = way_at(before, middle, after, duration, 1.0)
    least = min(whole, 0.0)
    most = max(whole, 0.0)
    discriminant = middle * middle - before * after
    if discriminant >= 0:
        for sign in (-1.0, 1.0):
            share = before / (before - middle + sign * math.sqrt(discriminant))
            if 0 < share < 1:
                way = way_at(before, middle, after, duration, share)
                least = min(least, way)
                most = max(most, way)
    if before == 0 and middle * after < 0:  # the formula above loses this turn
        way = way_at(before, middle, after, duration, 2 * middle / (2 * middle - after))
        least = min(least, way)
        most = max(most, way)
    return least, most


@inlined
def _peak_speed(before: float, middle: float, after: float) -> float:
    """The greatest speed on a cubic."""
    peak = max(abs(before), abs(after))
    if (middle - before) * (after - middle) < 0:
        share = (before - middle) / (before - 2 * middle + after)
        peak = max(peak, abs(before + share * (middle - before)))
    return peak
