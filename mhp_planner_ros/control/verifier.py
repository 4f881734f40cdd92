"""Decide what of a solution the arm may execute. Nothing reaches the arm without passing here."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.approach import Approach, excess_closing
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.horizon.limits import Limits
from mhp_planner_ros.horizon.trajectory import Trajectory
from mhp_planner_ros.jit import compiled

_SAMPLING = 0.02  # seconds between checks against movers
_CLOSING_SLACK = 0.02  # m/s: the optimiser holds the rule only at its knots
_LEAST_STRETCH = 0.03  # seconds: to follow a solution for less would only shake the arm


class Verdict(NamedTuple):
    """A verified motion that ends at rest.

    Attributes:
        commitment: What the arm does unless a newer verdict replaces it.
        plan: As much of the solution as is free of still obstacles.
        accepted: False if the commitment only brakes along the last good one.
        mover: The name of the mover that made it so, if one did.
    """

    commitment: Trajectory
    plan: Trajectory
    accepted: bool
    mover: str = ""


class _Excess(NamedTuple):
    """By how many m/s a motion closes too fast at worst, on which obstacle, and until when it does not."""

    speed: float
    mover: int
    safe_until: float


def verify(
    solution: Trajectory,
    last: Trajectory,
    valid_for: float,
    limits: Limits,
    approach: Approach,
    still: Checker,
    everything: Checker,
) -> Verdict:
    """Commit to `valid_for` seconds of a solution and then to braking, if safe; else brake along `last`.

    Still obstacles, the arm itself and the joints' ranges are checked all along the motion. Movers cannot be
    kept off, so for them the arm must not close too fast, or at least no faster than if it braked now. A
    solution that keeps that rule only at first is followed for as long as it does.
    """
    start, q = float(solution.times[0]), solution.positions[0]
    margins, brake = still.margins_from(q), start + valid_for
    commitment = solution.braked(start, brake, limits.acceleration)
    excess = _excess(commitment, brake, limits, approach, everything)
    if start + _LEAST_STRETCH < excess.safe_until < brake:
        brake = excess.safe_until
        commitment = solution.braked(start, brake, limits.acceleration)
        excess = _excess(commitment, brake, limits, approach, everything)
    if not _is_free(commitment, limits, still, margins):
        braking = last.braked_from(start, q, limits.acceleration)
        return Verdict(braking, braking, False)
    if excess.speed > _CLOSING_SLACK:
        braking = last.braked_from(start, q, limits.acceleration)
        if excess.speed > _excess(braking, brake, limits, approach, everything).speed + 1e-3:
            return Verdict(braking, braking, False, everything.scene.names[excess.mover])
    violation = still.first_violation(*solution, margins)
    if violation == math.inf:
        return Verdict(commitment, solution, True)
    free = np.searchsorted(solution.times, violation)
    return Verdict(
        commitment, Trajectory(*(each[:free] for each in solution)) if free > 1 else commitment, True
    )


def _is_free(motion: Trajectory, limits: Limits, still: Checker, margins: Array) -> bool:
    q = motion.positions[0]
    lower, upper = np.minimum(limits.lower, q) - 1e-6, np.maximum(limits.upper, q) + 1e-6
    within = (motion.positions >= lower) & (motion.positions <= upper)
    return bool(within.all()) and still.first_violation(*motion, margins) == math.inf


def _excess(motion: Trajectory, brake: float, limits: Limits, approach: Approach, checker: Checker) -> _Excess:
    if len(checker.scene.motions) == 0:
        return _Excess(0.0, -1, math.inf)
    start, buffer = motion.times[0], np.empty_like(limits.acceleration)
    samples = motion.sampled(np.arange(start + _SAMPLING, motion.end + _SAMPLING, _SAMPLING))
    rule = (checker.geometry, approach, checker.margin)
    return _Excess(*_worst_closing(*rule, samples, start, brake, limits.acceleration, buffer))


@compiled
def _worst_closing(
    geometry: Geometry,
    approach: Approach,
    margin: float,
    samples: Trajectory,
    start: float,
    brake: float,
    acceleration: Array,
    buffer: Array,
) -> tuple[float, int, float]:
    """Until `brake` the whole rule holds. After it, the arm must only not close inside the margin."""
    worst, mover, safe_until = 0.0, -1, math.inf
    for k, time in enumerate(samples.times):
        q, velocity, braking = samples.positions[k], samples.velocities[k], 0.0
        for j in range(len(q)):
            braking = max(braking, abs(velocity[j]) / acceleration[j])
        limited = approach.limited and time <= brake + 1e-6
        excess, index = excess_closing(
            geometry, approach, margin, limited, time - start, q, velocity, braking, buffer
        )
        if excess > _CLOSING_SLACK:
            safe_until = min(safe_until, time - _SAMPLING)
        if excess > worst:
            worst, mover = excess, index
    return worst, mover, safe_until
