"""The greatest velocity, acceleration and jerk in a controller's commands, by divided differences.

A divided difference of order n, times n!, is a value that the n-th derivative really takes between its samples,
however unevenly they are spaced. So neither a late cycle nor a lost one makes a rate look greater than it was.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, OwnClock

RATES = ("velocity", "acceleration", "jerk")

#: The share of a limit that still counts as within it: the controller's clock counts whole nanoseconds.
TOLERATED = 1.02


class Peak(NamedTuple):
    """The greatest rate, in relation to its joint's limit.

    Attributes:
        value, limit: In radians and seconds.
        column: The joint's index.
        time: The stamp of the cycle.
        beyond: In how many cycles some joint was beyond its limit.
    """

    value: float
    limit: float
    column: int
    time: float
    beyond: int


def peak(
    cycles: Cycles, clock: OwnClock, order: int, limit: Array, judged: Array, span: float = 0.0
) -> Peak | None:
    """The peak of the joint positions' derivative of this `order`; None if nothing can be judged.

    Args:
        limit: One a joint; infinite for none.
        judged: Whether each step from one cycle to the next may be part of a difference.
        span: The seconds between the samples of one difference, if that is more than a cycle.
    """
    times = np.append(0.0, np.cumsum(clock.steps))
    kept = np.flatnonzero(np.append(True, clock.steps > cycles.period / 4))  # not one that catches up at once
    gaps_before = np.append(0, np.cumsum(~judged))[kept]
    times = times[kept]
    rates = cycles.commands[kept]
    stride = max(round(span / cycles.period), 1)
    differences = order - cycles.order
    if len(kept) <= differences * stride:
        return None
    for level in range(1, differences + 1):
        widths = times[level * stride :] - times[: -level * stride]
        rates = level * (rates[stride:] - rates[:-stride]) / widths[:, None]
    is_whole = gaps_before[differences * stride :] == gaps_before[: len(rates)]
    is_whole &= np.isfinite(rates).all(axis=1)
    if not is_whole.any():
        return None
    rates = np.abs(rates[is_whole])
    shares = rates / limit
    row, column = np.unravel_index(np.argmax(shares if shares.any() else rates), rates.shape)
    return Peak(
        value=float(rates[row, column]),
        limit=float(limit[column]),
        column=int(column),
        time=float(cycles.stamps[kept[: len(is_whole)][is_whole][row]]),
        beyond=int((shares > TOLERATED).any(axis=1).sum()),
    )
