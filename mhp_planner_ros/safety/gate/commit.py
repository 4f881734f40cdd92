"""Choose what the arm may execute: the start of a proposed motion and the braking after it, or else a stop."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.constraints.constraint import Constraint, Violation
from mhp_planner_ros.constraints.swing import HARD_MARGINS
from mhp_planner_ros.motion.commitment import LATE_PLAN, MOST_OFFSET
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.safety.gate.calm_stops import calm_stops, is_calm
from mhp_planner_ros.safety.gate.check import Pair, check, firm_violation
from mhp_planner_ros.safety.gate.joint_limits import MALFORMED, is_well_formed
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.gate.tracking import allowed_offset
from mhp_planner_ros.safety.gate.unavoidable import (
    broken_rates,
    stays_too_fast,
    struck_in_any_stop,
    worse_than_braking,
)

_LEAST_STRETCH = 0.03  # seconds: to follow a proposal for less would only shake the arm
_LEAST_TRACKED_STRETCH = 0.01  # the same, where it is cut short to leave room for the tracking error
_SEAM = 0.004  # seconds of full acceleration by which a proposal's first velocity may differ from the arm's
_WHOLE_ARM = "the arm"


class Verdict(NamedTuple):
    """The gate's answer to a proposal: a checked motion that ends at rest.

    Attributes:
        commitment: What the arm does unless a newer verdict replaces it.
        plan: As much of the proposal as is free of still obstacles.
        accepted: False if the commitment is only a stop.
        refusal: The rule that the proposal broke, if it broke one.
        allowed_offset: The radians by which each joint may be off the commitment as the streamer takes it up.
        exemptions: The exceptions that this motion needs, beyond those of the cell and the goal.
    """

    commitment: Trajectory
    plan: Trajectory
    accepted: bool
    refusal: Violation | None = None
    allowed_offset: float = MOST_OFFSET
    exemptions: tuple[Exemption, ...] = ()


def commit(rules: Rules, proposal: Trajectory, last: Trajectory) -> Verdict:
    """Follow a proposal until the next one is overdue, and then brake; or, if that is not safe, `stop`.

    One that keeps the rules only at first is followed for as long as it does. A mover can make a rule
    impossible to keep, and then the arm may break it no more than if it braked now.

    Args:
        last: What the arm executes until the proposal begins.
    """
    if not is_well_formed(proposal):
        return stop(rules, last)._replace(refusal=MALFORMED)
    start = rules.conditions.time
    if (np.abs(proposal.at(start)[1] - last.at(start)[1]) > _SEAM * rules.limits.acceleration).any():
        refusal = Violation(start, math.inf, "the motion does not begin as fast as the arm moves", is_firm=True)
        return stop(rules, last)._replace(refusal=refusal)
    brake = start + 1 / rules.parameters.rate + LATE_PLAN
    commitment = rules.brakes.along(proposal, start, brake)
    broken = broken_rates(rules, commitment, brake)
    kept_until = min((each.time for _, each in broken), default=math.inf)
    if start + _LEAST_STRETCH < kept_until < brake:
        brake = kept_until
        commitment = rules.brakes.along(proposal, start, brake)
        broken = broken_rates(rules, commitment, brake)

    while True:
        violation = firm_violation(rules, commitment)
        struck = struck_in_any_stop(rules, proposal, commitment, brake, last) if violation else []
        if struck:
            violation = firm_violation(rules, commitment, struck=struck)
        if violation := violation or stays_too_fast(rules, commitment, brake):
            return stop(rules, last)._replace(refusal=violation)
        if (offset := allowed_offset(rules, commitment, brake)) is not None:
            break
        if brake < start + _LEAST_TRACKED_STRETCH:
            refusal = Violation(start, math.inf, "there is no room for the arm's tracking error", is_firm=True)
            return stop(rules, last)._replace(refusal=refusal)
        brake = (start + brake) / 2
        commitment = rules.brakes.along(proposal, start, brake)
        broken = broken_rates(rules, commitment, brake)

    exemptions = [rules.named(each) for each in rules.clearance.starts_inside]
    exemptions += [grip.exemption for grip in rules.grips]
    exemptions += [_struck(rules, pair) for pair in struck]
    if broken:
        stopping = stop(rules, last)
        if violation := worse_than_braking(rules, broken, commitment, stopping.commitment, brake):
            return stopping._replace(refusal=violation)
        exemptions += [_unavoidable(rules, each) for _, each in broken]
    if _swings_too_far(rules, commitment):  # a fault brakes like that, but a requested stop must not
        if calm := _calm_commitment(rules, proposal, brake):
            commitment = calm[0]
            offset = min(offset, calm[1])
        elif not _swings_too_far(rules, (stopping := stop(rules, last)).commitment):
            return stopping._replace(refusal=Violation(start, math.inf, "a stop would swing the load too far"))
    plan = _free_part(rules, proposal) or commitment
    return Verdict(commitment, plan, True, allowed_offset=offset, exemptions=tuple(exemptions))


def stop(rules: Rules, last: Trajectory) -> Verdict:
    """Brake at once, along what the arm executes.

    That path was clear when it was committed to. But a smooth stop can leave a sharp bend, a gentle one is
    longer, and the scene may have changed. So the stop is checked too, and another is taken if only that is
    clear. Where it would swing a load too far, the last commitment ends as it was to, if that is still safe.

    A user's constraint that allows no stop at all, as one that has failed, has no say in the choice.
    """
    verdict = _clear_stop(rules, last)
    if verdict is None and rules.checkers.fixed.arm.constraints:
        verdict = _clear_stop(rules.without_user_constraints(), last)
    if verdict is not None:
        return verdict
    quickest = _quickest_stop(rules, last)
    detail = "no stop keeps every margin, so it takes the quickest"
    exemption = Exemption(_WHOLE_ARM, "what is in its way", -math.inf, Reason.NO_WORSE_THAN_BRAKING, detail)
    return Verdict(quickest, quickest, False, exemptions=(exemption,))


def _clear_stop(rules: Rules, last: Trajectory) -> Verdict | None:
    """The gentlest way to rest that keeps the margins and the path constraints, if there is one."""
    time = rules.conditions.time
    q = rules.conditions.position
    usual = rules.brakes.now(last, time, q)
    if not usual.velocities.any():
        return Verdict(usual, usual, False)
    if _swings_too_far(rules, usual) and (rest := _rest_of(rules, last)) and check(rules, rest) is None:
        return Verdict(rest, rest, False)
    is_clear = _is_clear(rules, usual)
    if is_clear and not _is_too_gentle_for_a_mover(rules, usual):
        return Verdict(usual, usual, False)
    quickest = _quickest_stop(rules, last)
    if _is_clear(rules, quickest):
        detail = "a gentle stop would not be clear, so it takes the quickest"
        exemption = Exemption(_WHOLE_ARM, "its limits", math.nan, Reason.NO_WORSE_THAN_BRAKING, detail)
        return Verdict(quickest, quickest, False, exemptions=(exemption,) if quickest.end < usual.end else ())
    if is_clear:
        return Verdict(usual, usual, False)
    if (rest := _rest_of(rules, last)) and check(rules, rest, time) is None:
        return Verdict(rest, rest, False)
    return None


def _quickest_stop(rules: Rules, last: Trajectory) -> Trajectory:
    """The quickest stop along `last`. It ignores load constraints, but a base moves only as its wheels can."""
    brakes = rules.brakes._replace(loads=rules.rolling)
    return brakes.now(last, rules.conditions.time, rules.conditions.position)


def _rest_of(rules: Rules, last: Trajectory) -> Trajectory | None:
    """What is left of the last commitment, from where the arm is."""
    if rules.conditions.time >= last.end:
        return None
    rest = last.between(rules.conditions.time, last.end)
    return rest.shifted(rules.conditions.position - rest.positions[0])


def _swings_too_far(rules: Rules, motion: Trajectory) -> bool:
    return not all(is_calm(rule, rules.checkers.fixed.arm.bodies, motion) for rule in rules.swinging)


def _calm_commitment(rules: Rules, proposal: Trajectory, brake: float) -> tuple[Trajectory, float] | None:
    """A commitment that brakes gently enough for a swinging load, and its allowed offset; or None.

    It keeps every rule to its end.
    """
    bodies = rules.checkers.fixed.arm.bodies
    start = rules.conditions.time
    for motion in calm_stops(rules.swinging[0], bodies, proposal, start, brake, rules.brakes.limits):
        if _ends_too_late_for_a_person(rules, motion, brake):
            continue
        if check(rules, motion) is None and (offset := allowed_offset(rules, motion, brake)) is not None:
            return motion, offset
    return None


def _ends_too_late_for_a_person(rules: Rules, commitment: Trajectory, brake: float) -> bool:
    """Whether a calm commitment breaks separation monitoring anywhere up to its end.

    A requested stop follows a calm commitment to its end, so separation has to hold for all that time.
    """
    if rules.separation is None:
        return False
    monitoring: list[Constraint] = [rules.separation, *rules.load_separation]
    return any(each.check(rules.checkers.everything.geometry, commitment, brake) for each in monitoring)


def _is_clear(rules: Rules, braking: Trajectory) -> bool:
    """Whether a stop keeps the margins to still obstacles, and a suspended load's hard margins.

    The arm has drifted a little since its path was checked, so a stop gets the slack of a second sweep.
    """
    slack = rules.checkers.still.resolution
    geometry = rules.checkers.everything.geometry
    for rule in rules.swinging:
        course = rule.along(geometry.bodies, braking)
        if HARD_MARGINS.intersection(rule._replace(margin=rule.margin - slack).hazards(geometry, course, 0.0)):
            return False
    return rules.clearance.first_breach(braking, slack) == math.inf


def _is_too_gentle_for_a_mover(rules: Rules, braking: Trajectory) -> bool:
    """Whether a stop that may be sparing the arm's load enters a mover's margin, or a person's reach."""
    geometry = rules.checkers.everything.geometry
    time = rules.conditions.time
    return bool(rules.loads) and any(each.check(geometry, braking, time) for each in rules.near_movers)


def _struck(rules: Rules, pair: Pair) -> Exemption:
    body, mover = pair
    detail = "it runs into the gripper if the arm stops, and sooner if that is now"
    return Exemption(
        rules.link_name(body), rules.scene.names[mover], math.nan, Reason.NO_WORSE_THAN_BRAKING, detail
    )


def _unavoidable(rules: Rules, violation: Violation) -> Exemption:
    against = rules.scene.names[violation.obstacle] if violation.obstacle >= 0 else "its limits"
    return Exemption(_WHOLE_ARM, against, math.nan, Reason.NO_WORSE_THAN_BRAKING, violation.reason)


def _free_part(rules: Rules, proposal: Trajectory) -> Trajectory | None:
    blocked = rules.checkers.still.first_violation(*proposal, rules.clearance.margins)
    if blocked == math.inf:
        return proposal
    count = np.searchsorted(proposal.times, blocked)
    return Trajectory(*(each[:count] for each in proposal)) if count > 1 else None
