"""The budget for the arm's tracking error. The arm is never quite where a commitment takes it to be.

It may be ahead or behind, since the driver's lag is only estimated, and since the speed slider may be pushed up
at any moment. That error grows with the arm's speed and lag, and is zero at rest. It may also be beside the
commitment when the streamer takes that up, so the streamer is told how much of that there is room for.

An arm that is given velocities keeps such an error to the commitment's end. One that is given positions is
early or late along the commitment's own path, but lagging servos round that path's bends, and may overshoot
its end.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.commitment import MOST_OFFSET, SCALING_DELAY
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.safety.gate.rules import Rules

_TIMING = 0.004  # seconds by which any lag is unsure: half a step of its estimate
_LAG_SHARE = 0.1  # of the measured lag, by which it is unsure too
_OFFSET_SHARES = (1.0, 0.4)  # of `MOST_OFFSET`, for which room is looked for in turn
_MARGIN_SHARE = 0.5  # of a margin, that the servos, or an offset which the streamer accepts, may use up
_OVERSHOOT = 0.16  # of a step, for a servo that is damped by half
_RINGING = 2.5  # lags before the end of a motion, within which its way is like a step to that servo
_RESTING = 1e-3  # rad/s, below which a motion has no direction
_RANGE_ROUNDING = 1e-6  # radians


def allowed_offset(rules: Rules, commitment: Trajectory, brake: float) -> float | None:
    """The radians by which each joint may be off a free commitment as the streamer takes it up.

    It is None if the commitment leaves no room for the error in time.
    """
    checker = rules.checkers.still
    velocity = commitment.velocities[0]
    lagging = rules.conditions.lagging_velocity
    if lagging is not None and lagging @ lagging > velocity @ velocity:
        velocity = lagging
    lead = velocity * (_TIMING + _LAG_SHARE * rules.conditions.lag)
    if not _has_room_for_a_surge(rules, commitment, brake, lead):
        return None
    spare = _MARGIN_SHARE * max(checker.margin, checker.resolution)
    takes_positions = rules.conditions.takes_positions
    if takes_positions and lead.any() and not _has_room_for_servos(rules, commitment, spare):
        return None
    least = min(spare / max(float(checker.arm.levers.sum(axis=1).max()), 1e-9), MOST_OFFSET)
    for share in _OFFSET_SHARES:
        errors = np.abs(lead) + max(share * MOST_OFFSET - least, 0.0)
        margins = rules.clearance.margins + _widening(checker, errors)
        if Checker.first_violation(checker, *commitment, margins) == math.inf:
            return max(share * MOST_OFFSET, least)
    if takes_positions or not lead.any():
        return least
    is_clear = _is_clear_ahead(rules, commitment, lead) and _is_clear_behind(rules, commitment, lead)
    return least if is_clear else None


def _widening(checker: Checker, errors: Array) -> Array:
    """A [body, column] table of the most that each distance can shrink if the joints are off by `errors`."""
    probes = checker.arm.probes
    metres = checker.arm.levers @ errors
    is_own = probes["other"] != OBSTACLES
    table = np.zeros(checker.margins.shape)
    table[probes["body"][is_own], probes["other"][is_own]] = metres[is_own]
    table[probes["body"][~is_own], checker.first_obstacle :] = metres[~is_own, None]
    return table


def _has_room_for_a_surge(rules: Rules, commitment: Trajectory, brake: float, lead: Array) -> bool:
    """Whether a commitment stays free if the speed scaling jumps to 100%, at its start or as it brakes.

    The commitment is then played faster, but only after the arm has run ahead of it.
    """
    scaling = rules.conditions.scaling
    limits = rules.limits
    q = commitment.positions[0]
    if scaling == 1:
        return True
    lower = np.minimum(limits.lower, q) - _RANGE_ROUNDING
    upper = np.maximum(limits.upper, q) + _RANGE_ROUNDING
    for velocity in (commitment.velocities[0], commitment.at(brake)[1]):
        surge = velocity * (1 / scaling - 1) * SCALING_DELAY
        positions = commitment.positions + surge
        if not ((positions >= lower) & (positions <= upper)).all():
            return False
        if not _is_clear_ahead(rules, commitment, surge + lead / scaling, slack=0.0):
            return False
    return True


def _is_clear_ahead(rules: Rules, commitment: Trajectory, lead: Array, slack: float | None = None) -> bool:
    checker = rules.checkers.still
    q = commitment.positions[0]
    margins = rules.clearance.margins - (checker.resolution / 2 if slack is None else slack)
    ahead = commitment.shifted(lead)
    return checker.is_edge_free(q, q + lead, margins) and checker.first_violation(*ahead, margins) == math.inf


def _is_clear_behind(rules: Rules, commitment: Trajectory, lead: Array) -> bool:
    """Whether a commitment keeps the margins if the arm is `lead` behind it.

    The arm has come from there, so that start is excused even if it is inside a margin.
    """
    checker = rules.checkers.still
    behind = commitment.shifted(-lead)
    margins = np.minimum(rules.clearance.margins, checker.margins_from(behind.positions[0]))
    return checker.first_violation(*behind, margins - checker.resolution / 2) == math.inf


def _has_room_for_servos(rules: Rules, commitment: Trajectory, spare: float) -> bool:
    """Whether servos that lag use at most half of each margin: inside the bends, and past the end.

    All of the lag counts as theirs, though some is mere delay. A touch has no margin, and gives `spare` metres.
    """
    checker = rules.checkers.still
    margins = rules.clearance.margins
    slack = np.maximum(_MARGIN_SHARE * margins, checker.resolution / 2)
    margins = margins - np.where(checker.margins > 0, slack, spare)
    lag = _TIMING + rules.conditions.lag
    end = commitment.positions[-1]
    return (
        checker.is_edge_free(end, end + _overshoot(commitment, lag), margins)
        and checker.first_violation(*_rounded(commitment, lag), margins) == math.inf
    )


def _rounded(commitment: Trajectory, lag: float) -> Trajectory:
    """The commitment's path as a first-order servo with this time constant cuts its bends."""
    _, velocities, accelerations = commitment.states_at(commitment.times)
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    tangents = velocities / np.maximum(speeds, _RESTING)
    inwards = accelerations - tangents * np.sum(accelerations * tangents, axis=1, keepdims=True)
    return commitment.shifted((speeds > _RESTING) * inwards * lag**2 / 2)


def _overshoot(commitment: Trajectory, lag: float) -> Array:
    """About how far a second-order servo with this lag, damped by half, goes past the commitment's end."""
    since = commitment.end - _RINGING * lag
    start = float(commitment.times[0])
    before = commitment.at(max(since, start))[0] + min(since - start, 0.0) * commitment.velocities[0]
    return _OVERSHOOT * (commitment.positions[-1] - before)
