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
    kept off, so for them the arm must not close too fast, or at least no faster than if it braked now.
    """
    start, q = float(solution.times[0]), solution.positions[0]
    margins = still.margins_from(q)
    commitment = solution.braked(start, start + valid_for, limits.acceleration)
    within = (commitment.positions >= np.minimum(limits.lower, q) - 1e-6) & (
        commitment.positions <= np.maximum(limits.upper, q) + 1e-6
    )
    is_free = bool(within.all()) and still.first_violation(*commitment, margins) == math.inf
    excess, mover = (
        _excess(commitment, start + valid_for, limits, approach, everything) if is_free else (0.0, "")
    )
    if not is_free or excess > _CLOSING_SLACK:
        braking = last.braked_from(start, q, limits.acceleration)
        if not is_free or excess > _excess(braking, start + valid_for, limits, approach, everything)[0] + 1e-3:
            return Verdict(braking, braking, False, mover)
    violation = still.first_violation(*solution, margins)
    if violation == math.inf:
        return Verdict(commitment, solution, True)
    free = np.searchsorted(solution.times, violation)
    return Verdict(
        commitment, Trajectory(*(each[:free] for each in solution)) if free > 1 else commitment, True
    )


def _excess(
    motion: Trajectory, brake: float, limits: Limits, approach: Approach, checker: Checker
) -> tuple[float, str]:
    if len(checker.scene.motions) == 0:
        return 0.0, ""
    samples = motion.sampled(np.arange(motion.times[0] + _SAMPLING, motion.end + _SAMPLING, _SAMPLING))
    buffer = np.empty_like(limits.acceleration)
    excess, mover = _worst_closing(
        checker.geometry,
        approach,
        checker.margin,
        samples,
        motion.times[0],
        brake,
        limits.acceleration,
        buffer,
    )
    return excess, checker.scene.names[mover] if mover >= 0 else ""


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
) -> tuple[float, int]:
    """Until `brake` the whole rule holds. After it, the arm must only not close inside the margin."""
    worst = (0.0, -1)
    for k, time in enumerate(samples.times):
        q, velocity, braking = samples.positions[k], samples.velocities[k], 0.0
        for j in range(len(q)):
            braking = max(braking, abs(velocity[j]) / acceleration[j])
        rule = Approach(approach.limited and time <= brake, approach.speed, approach.reaction)
        found = excess_closing(geometry, rule, margin, time - start, q, velocity, braking, buffer)
        if found[0] > worst[0]:
            worst = found
    return worst
