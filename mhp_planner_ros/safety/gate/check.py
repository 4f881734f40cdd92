"""Judge a motion by the `Rules`. The answer depends on nothing else, and not on who proposed the motion."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.constraint import Constraint, Violation
from mhp_planner_ros.constraints.user.supervised import user_violation
from mhp_planner_ros.motion.limits import NO_JERK
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.gate.clearance import first_pair_breach, obstacle_pairs, whole_breach
from mhp_planner_ros.safety.gate.joint_limits import limit_violation
from mhp_planner_ros.safety.gate.rules import Rules

#: The reason of a violation of a margin to a still obstacle or to the arm itself, or of a path constraint.
NOT_CLEAR = "the way is not clear"

#: A body of the gripper, and a mover's index in the scene.
Pair = tuple[int, int]

_ROUNDING = 1e-6  # radians, and rad/s
_PIN_PLAY = 0.004  # radians beyond a pinned joint's range, for the noise in its estimate


def check(rules: Rules, motion: Trajectory, brake: float = math.inf) -> Violation | None:
    """The first rule that a motion to rest breaks; or None.

    Args:
        brake: When it begins to brake for want of a successor. By default it is a plan, which could
            brake at any moment.
    """
    return firm_violation(rules, motion) or next(_rate_violations(rules, motion, brake), None)


def check_whole(rules: Rules, motion: Trajectory) -> Violation | None:
    """The first rule that a motion from rest, planned in one piece, breaks; or None. See `check`.

    It has been shaped against the margins by other sweeps, so it may be half a sweep's resolution inside one.
    """
    motion = Trajectory(*(np.ascontiguousarray(each, float) for each in motion))
    if np.abs(motion.velocities[0]).max() > _ROUNDING:
        return Violation(0.0, math.inf, "the motion does not begin at rest", is_firm=True)
    slack = rules.checkers.still.resolution / 2
    if violation := firm_violation(rules, motion, slack):
        return violation
    if violation := limit_violation(rules.limits, _between_rests(motion)):
        return violation
    return next(_rate_violations(rules, motion, math.inf), None)


def check_stretches(stretches: Sequence[Rules], motion: Trajectory) -> Violation | None:
    """The first joint limit or margin that a motion pieced together from commitments breaks; or None.

    Each set of rules holds from its own time until the next one's, as a sequence may touch one thing after
    another.
    """
    ends = [*(rules.conditions.time for rules in stretches[1:]), motion.end]
    for rules, end in zip(stretches, ends):
        first, last = np.searchsorted(motion.times, (rules.conditions.time, end))
        piece = Trajectory(*(values[first : last + 1] for values in motion))
        if len(piece.times) < 2:
            continue
        if violation := limit_violation(rules.arm_limits, piece):
            return violation
        if (time := whole_breach(rules.checkers.still, piece)) < math.inf:
            return not_clear(rules.checkers.still, piece, time)
    return None


def firm_violation(
    rules: Rules, motion: Trajectory, slack: float = 0.0, struck: Collection[Pair] = ()
) -> Violation | None:
    """The first broken rule that nothing can excuse: the joints' limits, and the margins to what is still.

    Args:
        struck: The gripper's bodies, each with a mover that runs through it whatever the arm does.
    """
    start = float(motion.times[0])
    if violation := limit_violation(rules.limits, motion) or _pin_violation(rules, motion):
        return violation
    if np.abs(motion.positions[0] - rules.conditions.position).max() > _ROUNDING:
        return Violation(start, math.inf, "the motion does not begin where the arm is", is_firm=True)
    if np.abs(motion.velocities[-1]).max() > _ROUNDING:
        return Violation(motion.end, math.inf, "the motion does not end at rest", is_firm=True)
    if (doubt := rules.reason_to_stand) and (motion.positions != motion.positions[0]).any():
        return doubt._replace(time=start)
    if violation := next(filter(None, (grip.check(motion) for grip in rules.grips)), None):
        return violation
    crossings = (time for pair, time in crossings_of_movers(rules, motion).items() if pair not in struck)
    time = min([rules.clearance.first_breach(motion, slack), *crossings])
    return not_clear(rules.checkers.still, motion, time) if time < math.inf else None


def not_clear(checker: Checker, motion: Trajectory, time: float) -> Violation:
    """The violation of a motion that a checker passes only until `time`. A user's constraint is named."""
    named = user_violation(checker, motion)
    return named if named and named.time <= time else Violation(time, math.inf, NOT_CLEAR, is_firm=True)


def rate_constraints(rules: Rules) -> tuple[Constraint, ...]:
    """The constraints on how fast the arm moves, and the margins to movers.

    A stop may be unable to keep them.
    """
    margins = (rules.mover_margins,) if rules.mover_margins else ()
    return rules.loads + rules.approach + rules.load_separation + rules.swinging + margins


def _between_rests(motion: Trajectory) -> Trajectory:
    """The motion with a second of standing at each end, so that a step in acceleration there shows."""
    times = np.concatenate([motion.times[:1] - 1, motion.times, motion.times[-1:] + 1])
    positions = np.concatenate([motion.positions[:1], motion.positions, motion.positions[-1:]])
    rest = np.zeros((1, positions.shape[1]))
    return Trajectory(times, positions, np.concatenate([rest, motion.velocities, rest]))


def _pin_violation(rules: Rules, motion: Trajectory) -> Violation | None:
    """The violation if a joint outside the goal's group would move; or None."""
    arm = rules.checkers.fixed.arm
    if arm.is_free.all():
        return None
    pins = rules.limits._replace(lower=arm.lower - _PIN_PLAY, upper=arm.upper + _PIN_PLAY, jerk=NO_JERK)
    violation = limit_violation(pins, motion)
    return violation and violation._replace(reason="would move, and is not in the goal's group")


def _rate_violations(rules: Rules, motion: Trajectory, brake: float) -> Iterator[Violation]:
    geometry = rules.checkers.everything.geometry
    for constraint in rate_constraints(rules):
        if violation := constraint.check(geometry, motion, brake):
            yield violation


def crossings_of_movers(rules: Rules, motion: Trajectory) -> dict[Pair, float]:
    """When each body would first be through each mover that it may be in. The others are left out."""
    checker = rules.checkers.everything
    first_moving = rules.checkers.still.margins.shape[1]
    crossings = {}
    for each in checker.relaxations:
        if each.reason == Reason.USERS_WORD and each.margin < 0 and each.column >= first_moving:
            mover = each.column - checker.first_obstacle
            parts = (pair._replace(margin=-math.inf) for pair in obstacle_pairs(checker, each.body, mover))
            time = min((first_pair_breach(checker, part, motion) for part in parts), default=math.inf)
            if time < math.inf:
                crossings[each.body, mover] = time
    return crossings
