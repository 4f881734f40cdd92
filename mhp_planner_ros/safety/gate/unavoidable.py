"""When a motion may break a rule on how fast it moves: only where braking at once would be no better.

The comparison is made anew in each cycle, so whatever it tolerates can add up. Hard margins therefore tolerate
only rounding, and an arm that is too fast has to slow down, and not merely get no faster.
"""

import math

import numpy as np

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Constraint, Violation
from mhp_planner_ros.constraints.mover_margins import NEGLIGIBLE, MoverMargins
from mhp_planner_ros.constraints.swing import HARD_MARGINS, Swing
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.check import Pair, crossings_of_movers, rate_constraints
from mhp_planner_ros.safety.gate.joint_limits import SLACK
from mhp_planner_ros.safety.gate.rules import Rules

_NO_WORSE = 1e-3  # in a constraint's own unit
_MOMENT = 0.004  # seconds

#: Constraints, each with how a motion breaks it.
Broken = list[tuple[Constraint, Violation]]


def broken_rates(rules: Rules, motion: Trajectory, brake: float) -> Broken:
    """The constraints on how fast the arm moves, and the margins to movers, that a motion breaks."""
    geometry = rules.checkers.everything.geometry
    found = ((each, each.check(geometry, motion, brake)) for each in rate_constraints(rules))
    return [(constraint, violation) for constraint, violation in found if violation]


def worse_than_braking(
    rules: Rules, broken: Broken, commitment: Trajectory, braking: Trajectory, brake: float
) -> Violation | None:
    """The first of a commitment's violations that `braking` does not excuse; or None."""
    geometry = rules.checkers.everything.geometry
    for constraint, violation in broken:
        if violation.is_firm:
            return violation
        if isinstance(constraint, MoverMargins):
            worse = _worse_for_a_link(constraint, rules.checkers.everything, commitment, braking, brake)
        elif isinstance(constraint, Swing):
            worse = _worse_for_the_load(constraint, geometry, commitment, braking, brake)
        else:
            anyway = constraint.check(geometry, braking, brake)
            worse = violation if _exceeds(violation, anyway, _NO_WORSE) else None
        if worse is None and isinstance(constraint, ToolSpeed):
            worse = constraint.check(geometry, commitment.between(brake, commitment.end), brake)
        if worse:
            return worse
    return None


def stays_too_fast(rules: Rules, commitment: Trajectory, brake: float) -> Violation | None:
    """The violation if a joint that starts beyond its velocity limit is still beyond it at `brake`.

    It has to be within the limit again when the next plan is overdue.
    """
    if (np.abs(commitment.velocities[0]) <= rules.limits.velocity).all():
        return None
    excess = np.abs(commitment.at(brake)[1]) - SLACK * rules.limits.velocity
    if excess.max() <= 0:
        return None
    joint = int(excess.argmax())
    return Violation(brake, float(excess[joint]), "exceeds its velocity limit", joint=joint, is_firm=True)


def struck_in_any_stop(
    rules: Rules, proposal: Trajectory, commitment: Trajectory, brake: float, last: Trajectory
) -> list[Pair]:
    """The crossings in a commitment's stop that come only of its braking, and no sooner than if that began now.

    With fingers before and behind a part on a belt, every stop ends with the part running through one. To
    refuse a commitment for the stop at its end would only bring that about.

    The same way at the proposal's own pace must have none. Otherwise a tray's rim that runs into a finger would
    let the arm plunge through the tray's floor.

    Args:
        last: What the arm executes until the proposal begins.
    """
    crossings = crossings_of_movers(rules, commitment)
    if not crossings or crossings_of_movers(rules, _unbraked(proposal, commitment, brake)):
        return []
    anyway = crossings_of_movers(rules, _stopped_now(rules, last, commitment.end))
    return [pair for pair, time in crossings.items() if time > brake and time >= anyway.get(pair, math.inf)]


def _worse_for_a_link(
    margins: MoverMargins, checker: Checker, commitment: Trajectory, braking: Trajectory, brake: float
) -> Violation | None:
    """The violation if `commitment` takes a link deeper into a mover's margin than `braking` does.

    Each link's margin is compared by itself, so that one which a mover has reached excuses no other.

    A part on a belt runs into a finger that brakes, whose last creep then counts as a push. So the depth of a
    touch holds in the commitment's stop as exactly as a sweep holds it. That is not on top of what braking
    does, or it would add up over the cycles.
    """
    anyway = margins.intrusions(checker.geometry, braking).metres
    intrusions = margins.intrusions(checker.geometry, commitment)
    if intrusions.began > brake:
        is_touch = np.isfinite(margins.margins) & (margins.margins < 0)
        anyway = np.maximum(anyway, checker.resolution * is_touch)
    return margins.violation(intrusions, anyway)


def _worse_for_the_load(
    rule: Swing, geometry: Geometry, commitment: Trajectory, braking: Trajectory, brake: float
) -> Violation | None:
    """The violation if `commitment` is worse for a suspended load than `braking` is.

    Each hazard is compared by itself, so that a mover near the load does not excuse a wall.
    """
    anyway = rule.hazards(geometry, rule.along(geometry.bodies, braking), brake)
    for hazard, violation in rule.hazards(geometry, rule.along(geometry.bodies, commitment), brake).items():
        tolerance = NEGLIGIBLE if hazard in HARD_MARGINS else _NO_WORSE
        if _exceeds(violation, anyway.get(hazard), tolerance):
            return violation
    return None


def _exceeds(violation: Violation, anyway: Violation | None, tolerance: float) -> bool:
    return anyway is None or violation.excess > anyway.excess + tolerance


def _unbraked(proposal: Trajectory, commitment: Trajectory, brake: float) -> Trajectory:
    """The proposal, up to the place at which the commitment comes to rest."""
    half = max(commitment.end - brake, 0.0) / 2
    passes = proposal.time_at(commitment.positions[-1], brake + half, half)
    return proposal.between(float(commitment.times[0]), min(passes, proposal.end))


def _stopped_now(rules: Rules, last: Trajectory, until: float) -> Trajectory:
    """A stop at once, and the stand after it."""
    times, positions, velocities = rules.brakes.now(last, rules.conditions.time, rules.conditions.position)
    return Trajectory(
        times=np.append(times, max(until, times[-1] + _MOMENT)),
        positions=np.vstack([positions, positions[-1]]),
        velocities=np.vstack([velocities, velocities[-1]]),
    )
