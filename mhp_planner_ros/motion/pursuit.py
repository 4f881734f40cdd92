"""Catch up with a goal that moves, and go on with it. Seen from that goal, it is a move to rest."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import Trajectory

_FASTEST = 0.9  # the share of the velocity limits that the goal's own motion may take
_HARDEST = 0.4  # the share of the acceleration limits
_SOFTNESS = (0.001, 0.01, 0.05, 0.2, 1.0)  # shares of the jerk limits, or else of the acceleration limits
_SOON = 0.2  # seconds: the softest move that takes no longer is the one, so that noise does not shake the arm
_BEYOND = 0.35  # seconds that it goes on for, and the time to brake


def pursuit(state: Array, goal: Array, limits: Limits) -> Trajectory | None:
    """A trajectory that catches up with a moving goal and goes on with it; None if there is none.

    Both `state` and `goal` are a position, a velocity and an acceleration at time 0. The trajectory does not
    end at rest.
    """
    velocity = goal[1] / max(float((np.abs(goal[1]) / limits.velocity).max()) / _FASTEST, 1.0)
    beyond = _BEYOND + float((np.abs(velocity) / limits.acceleration).max())
    acceleration = goal[2].clip(-_HARDEST * limits.acceleration, _HARDEST * limits.acceleration)
    for bend in (acceleration, 0 * acceleration):  # a long pursuit cannot count on the acceleration
        lasting = (_SOON + beyond) * np.abs(bend)
        left = limits._replace(
            velocity=limits.velocity - lasting, acceleration=limits.acceleration - np.abs(bend)
        )
        if not (left.velocity > np.abs(velocity)).all():
            continue
        move = softest_correction(state - [goal[0], velocity, bend], left, velocity)
        if move is not None and (move.end <= _SOON or not bend.any()):
            times = np.append(move.times, move.end + beyond)
            t = times[:, None]
            positions, velocities = (np.vstack([each, each[-1]]) for each in move[1:])
            return Trajectory(
                times, positions + goal[0] + velocity * t + bend * t * t / 2, velocities + velocity + bend * t
            )
    return None


def softest_correction(error: Array, limits: Limits, drift: Array) -> Trajectory | None:
    """The gentlest move that removes `error` within `_SOON` seconds, or else the quickest that was found.

    On so small an error Ruckig sometimes gives a move that takes seconds.
    """
    moves = []
    for share in _SOFTNESS:
        soft = limits.scaled(1.0, 1.0, share) if len(limits.jerk) else limits.scaled(1.0, share)
        if (move := quickest_move(error, 0 * drift, soft, drift)) is not None:
            if move.end <= _SOON:
                return move
            moves.append(move)
    return min(moves, key=lambda each: each.end, default=None)
