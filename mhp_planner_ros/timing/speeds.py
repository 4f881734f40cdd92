"""The quickest speeds along a path within the joints' velocity and acceleration limits.

The path is given at nodes, by its first and second derivatives there: its `slopes` and `bends`. In the cell
between two nodes, each joint's acceleration is linear in the squared speeds at both. So one pass backwards
finds the speeds from which the arm can still stop, and one forwards those that it can reach. This is the
reachability analysis of TOPP-RA. It keeps to speeds that the arm could also hold, and so needs no solver.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled

#: Radians of path a second, where nothing limits the speed.
UNLIMITED = 1e3

_HARDER = 1.15  # times the planned deceleration, for a start that is too fast
_TINY = 1e-12


def top_speeds(slopes: Array, bends: Array, velocity: Array, acceleration: Array) -> Array:
    """The highest speed that the arm could hold at each node, with this `acceleration` in bends."""
    by_velocity = (np.abs(slopes) / velocity).max(axis=1)
    by_bends = np.sqrt((np.abs(bends) / acceleration).max(axis=1))
    return 1 / np.maximum(np.maximum(by_velocity, by_bends), 1 / UNLIMITED)


@compiled
def fill_speeds(
    arcs: Array,
    slopes: Array,
    bends: Array,
    tops: Array,
    shares: Array,
    acceleration: Array,
    first_speed: float,
    plateau: float,
    speeds: Array,
    times: Array,
) -> int:
    """Write the speed at each node, and the time at which the arm passes it, on its way to rest at the last.

    Args:
        tops, shares: At each node, the highest speed and the share of `acceleration` that may be used.
        plateau: The least seconds between speeding up and slowing down.

    Returns:
        The first node at which the arm is slow enough: 0, unless `first_speed` makes it brake harder at first.
    """
    last = len(arcs) - 1
    speeds[last] = 0.0
    for node in range(last - 1, -1, -1):
        share = min(shares[node], shares[node + 1])
        most = _reachable(arcs, slopes, bends, acceleration, share, node + 1, node, speeds[node + 1])[1]
        speeds[node] = min(most, tops[node])
    settled = int(first_speed > speeds[0])
    speeds[0] = first_speed
    for node in range(last):
        share = min(shares[node], shares[node + 1]) if settled <= node else _HARDER
        least, most = _reachable(arcs, slopes, bends, acceleration, share, node, node + 1, speeds[node])
        if settled > node and least > speeds[node + 1]:
            settled += 1
            speeds[node + 1] = least
        else:
            speeds[node + 1] = min(speeds[node + 1], most)
    _flatten_peaks(arcs[settled:], speeds[settled:], plateau)
    times[0] = 0.0
    for node in range(last):
        mean_speed = (speeds[node] + speeds[node + 1]) / 2
        times[node + 1] = times[node] + (arcs[node + 1] - arcs[node]) / max(mean_speed, _TINY)
    return settled


@compiled
def _reachable(
    arcs: Array,
    slopes: Array,
    bends: Array,
    acceleration: Array,
    share: float,
    known: int,
    other: int,
    speed: float,
) -> tuple[float, float]:
    """The least and the greatest speed at the node `other` that go with a `speed` at its neighbour `known`."""
    square = speed * speed
    per_width = 0.25 / (arcs[other] - arcs[known])
    least = 0.0
    most = UNLIMITED**2
    for j in range(len(acceleration)):
        along = (slopes[known, j] + slopes[other, j]) * per_width
        across = (bends[known, j] + bends[other, j]) * 0.25
        inverse = 1 / (abs(along + across) + _TINY)
        coasting = math.copysign(inverse, along + across) * (along - across) * square
        least = max(least, coasting - share * acceleration[j] * inverse)
        most = min(most, coasting + share * acceleration[j] * inverse)
    return math.sqrt(min(least, square)), math.sqrt(max(most, square))


@compiled
def _flatten_peaks(arcs: Array, speeds: Array, seconds: float) -> None:
    """Cut each peak of the speed down to a level that is held for so many seconds."""
    last = len(arcs) - 1
    peak = 1
    while peak < last:
        left = right = peak
        if speeds[peak - 1] < speeds[peak] >= speeds[peak + 1]:
            level = speeds[peak]
            while arcs[right] - arcs[left] < level * seconds and right < last - 1:
                if left > 1 and speeds[left - 1] > speeds[right + 1]:
                    left -= 1
                elif left == 1 and speeds[0] > speeds[right + 1]:
                    break
                else:
                    right += 1
                level = min(level, speeds[left], speeds[right])
            for node in range(left, right + 1):
                speeds[node] = level
        peak = right + 1
