"""How far something may move in one step, if its steps can only change by so much and it is to stop in time."""

import math

from mhp_planner_ros.jit import compiled

_CATCHING_UP = 0.6  # the share of the jerk limit with which a velocity eases onto another


@compiled
def stoppable_step(room: float, change: float) -> float:
    """The longest step after which it still stops within `room`, if steps shrink by `change` each."""
    if room <= change:
        return room
    steps = math.floor((math.sqrt(1 + 8 * room / change) - 1) / 2) + 1
    return room / steps + change * (steps - 1) / 2


@compiled
def step_towards(gap: float, change: float) -> float:
    """As `stoppable_step`, for a `gap` of either sign."""
    return math.copysign(stoppable_step(abs(gap), change), gap)


@compiled
def followed(
    velocity: float, wanted: float, carried: float, bounds: tuple[float, float], hardest: float, bend: float
) -> float:
    """The next change of a velocity that eases onto `wanted` and stays within `bounds`.

    `wanted` itself changes by `carried` a step.

    It is at most `hardest`. Changes may differ by `bend` from step to step, which the caller has to see to.
    """
    change = carried + step_towards(wanted - velocity - carried, _CATCHING_UP * bend)
    change = min(change, hardest, stoppable_step(bounds[1] - velocity, bend))
    return max(change, -hardest, -stoppable_step(velocity - bounds[0], bend))
