"""Decide what of a solution the arm may execute. Nothing reaches the arm without passing here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.intrusion import spares_the_rest
from mhp_planner_ros.constraints.constraint import Constraint, Violation
from mhp_planner_ros.motion.commitment import SCALING_DELAY
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.brakes import Brakes

_LEAST_STRETCH = 0.03  # seconds: to follow a solution for less would only shake the arm
_LEAST_SURGE_STRETCH = 0.01  # seconds
_SLACK, _ROUNDING = 1.02, 0.002  # times the acceleration limit; seconds of it, where close points were merged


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
    brakes: Brakes,
    constraints: Sequence[Constraint],
    still: Checker,
    everything: Checker,
    scaling: float = 1.0,
) -> Verdict:
    """Commit to `valid_for` seconds of a solution and then to braking, if safe; else brake along `last`.

    Still obstacles, the arm itself, the joints' ranges and their jerk are checked all along the way. A
    mover can make a constraint impossible to keep, so the arm must keep each, or break it no more than if it
    braked now. A solution that keeps them only at first is followed for as long as it does.

    Below full speed `scaling`, the slider may be pushed up at any moment. The commitment is then played faster,
    but only after the arm has run ahead of it, and there must be room for that too.
    """
    start, q, limits = float(solution.times[0]), solution.positions[0], brakes.limits
    margins, brake = still.margins_from(q), start + valid_for
    commitment = brakes.along(solution, start, brake)
    broken = _violations(constraints, everything, commitment, brake)
    if broken and start + _LEAST_STRETCH < (kept_until := min(each.time for each in broken.values())) < brake:
        brake = kept_until
        commitment = brakes.along(solution, start, brake)
        broken = _violations(constraints, everything, commitment, brake)
    is_free = _is_free(commitment, limits, still, margins)
    while is_free and not _has_room_to_surge(commitment, brake, scaling, limits, still, margins):
        brake, is_free = (start + brake) / 2, brake > start + _LEAST_SURGE_STRETCH
        commitment = brakes.along(solution, start, brake)
        broken = _violations(constraints, everything, commitment, brake)
        is_free = is_free and _is_free(commitment, limits, still, margins)
    if not is_free:
        braking = brakes.now(last, start, q)
        return Verdict(braking, braking, False)
    if broken:
        braking = brakes.now(last, start, q)
        anyway = _violations(constraints, everything, braking, brake)
        for index, (_, excess, _, mover, _, is_firm) in broken.items():
            if is_firm or index not in anyway or excess > anyway[index].excess + 1e-3:
                return Verdict(braking, braking, False, everything.scene.names[mover] if mover >= 0 else "")
    violation = still.first_violation(*solution, margins)
    if violation == math.inf:
        return Verdict(commitment, solution, True)
    free = np.searchsorted(solution.times, violation)
    return Verdict(
        commitment, Trajectory(*(each[:free] for each in solution)) if free > 1 else commitment, True
    )


def _is_free(trajectory: Trajectory, limits: Limits, still: Checker, margins: Array) -> bool:
    if not _is_within(trajectory.positions, trajectory.positions[0], limits):
        return False
    if not _is_gentle(trajectory, limits):
        return False
    if still.first_violation(*trajectory, margins) < math.inf:
        return False
    return not (margins < still.margins).any() or spares_the_rest(still, margins, *trajectory)


def _is_gentle(trajectory: Trajectory, limits: Limits) -> bool:
    """The streamer would not follow a harder one, and so would leave the path that has been checked."""
    hardest = limits.acceleration * (_SLACK + _ROUNDING / np.diff(trajectory.times)[:, None])
    if not (np.abs(trajectory.accelerations()) <= hardest).all():
        return False
    return not len(limits.jerk) or trajectory.excess_jerk(limits.jerk).max() <= 0


def _has_room_to_surge(
    commitment: Trajectory, brake: float, scaling: float, limits: Limits, still: Checker, margins: Array
) -> bool:
    """Whether it stays free if the arm runs at full speed scaling for a moment: at its start or its brake."""
    q = commitment.positions[0]
    for velocity in (commitment.velocities[0], commitment.at(brake)[1]) if scaling < 1 else ():
        ahead = commitment._replace(
            positions=commitment.positions + velocity * (1 / scaling - 1) * SCALING_DELAY
        )
        if not (
            _is_within(ahead.positions, q, limits)
            and still.is_edge_free(q, ahead.positions[0], margins)
            and still.first_violation(*ahead, margins) == math.inf
        ):
            return False
    return True


def _is_within(positions: Array, q: Array, limits: Limits) -> bool:
    """A joint that is past its limit at `q` may go no farther."""
    lower, upper = np.minimum(limits.lower, q) - 1e-6, np.maximum(limits.upper, q) + 1e-6
    return bool(((positions >= lower) & (positions <= upper)).all())


def _violations(
    constraints: Sequence[Constraint], checker: Checker, trajectory: Trajectory, brake: float
) -> dict[int, Violation]:
    """By the index of the constraint."""
    found = (each.check(checker.geometry, trajectory, brake) for each in constraints)
    return {index: violation for index, violation in enumerate(found) if violation}
