"""Join a commitment to the motion that the arm is on, with no step in position, velocity or acceleration."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.joint_limits import rate_violation

_SAME_VELOCITY = 1e-6  # rad/s of rounding
_SAME_ACCELERATION = 2e-3  # rad/s^2
# The seconds of a bridge's two stretches. The quicker ones come first, since they leave the arm less far off.
_BRIDGES = sorted(product((0.008, 0.02, 0.045, 0.09, 0.15), (0.008, 0.03, 0.12)), key=sum)
_CLOSEST = 2e-4  # seconds between points
_LEAST = 1e-3  # seconds: a shorter cubic is mostly rounding


class Splice(NamedTuple):
    """A commitment joined to the current commands, so that it begins exactly as the arm moves.

    Attributes:
        deviation: The radians by which a joint is off the commitment on it, at the most.
        catching_up: The seconds of full acceleration by which the arm's velocity differed from that.
    """

    motion: Trajectory
    deviation: float
    catching_up: float


def splice(state: Array, offset: Array, commitment: Trajectory, time: float, limits: Limits) -> Splice | None:
    """The rest of a commitment from `time` on, for commands that then have this `state`.

    The planner begins a commitment on the last one, so as a rule nothing changes. But one that is late has
    parted from it by `time`. Then the difference in velocity is made up as quickly as the limits allow, and the
    arm stays as far off as that leaves it. It is None if the limits do not allow that.

    Args:
        state: The position, velocity and acceleration of the commands, shape (3, joints).
        offset: Where the arm is, less the position of its commands.
    """
    rest = commitment.between(time, max(commitment.end, time + _LEAST))
    error = state - commitment.state_at(time)
    catching_up = float(np.abs(error[1] / limits.acceleration).max())
    has_jerk = len(limits.jerk) > 0
    if np.abs(error[1]).max() < _SAME_VELOCITY and not (
        has_jerk and np.abs(error[2]).max() > _SAME_ACCELERATION
    ):
        return Splice(rest.shifted(error[0]), float(np.abs(error[0] + offset).max()), catching_up)
    for first, second in _BRIDGES:
        bridge = _bridge(error, time, first, second if has_jerk else 0.0)
        motion, added = _sum(rest, bridge)
        if _keeps(limits, motion.between(time, bridge.end)):
            return Splice(motion, float(np.abs(added + offset).max()), catching_up)
    return None


def _keeps(limits: Limits, motion: Trajectory) -> bool:
    """Whether a bridged motion keeps the velocity, acceleration and jerk limits strictly.

    The gate forgives short cubics a little, for points that were merged. A bridge must not use that up.
    """
    durations = np.diff(motion.times)[:, None]
    first, last = motion.accelerations()
    is_beyond = np.maximum(np.abs(first), np.abs(last)) > limits.acceleration
    if len(limits.jerk):
        is_beyond |= np.abs(last - first) > limits.jerk * durations
    return not (is_beyond & (durations > _LEAST)).any() and rate_violation(limits, motion) is None


def _bridge(error: Array, time: float, first: float, second: float) -> Trajectory:
    """How an `error` in the state comes to rest, in two stretches of even jerk that last so many seconds.

    Without a `second`, it is one stretch of even acceleration.
    """
    position, velocity, acceleration = error
    rest = np.zeros_like(velocity)
    if not second:
        positions = np.array([position, position + first * velocity / 2])
        return Trajectory(time + np.array([0.0, first]), positions, np.array([velocity, rest]))
    middle_acceleration = -(2 * velocity + first * acceleration) / (first + second)
    middle_velocity = -second * middle_acceleration / 2
    middle = position + first * velocity + first**2 * (2 * acceleration + middle_acceleration) / 6
    return Trajectory(
        time + np.array([0.0, first, first + second]),
        np.array([position, middle, middle + second * middle_velocity / 3]),
        np.array([velocity, middle_velocity, rest]),
    )


def _sum(motion: Trajectory, bridge: Trajectory) -> tuple[Trajectory, Array]:
    """The sum of a motion and a bridge, and the bridge's positions at each point of that sum."""
    is_apart = np.abs(bridge.times[:, None] - motion.times).min(axis=1) > _CLOSEST
    times = np.sort(np.concatenate([motion.times, bridge.times[is_apart]]))
    added = bridge.states_at(times)
    positions, velocities, _ = motion.states_at(times) + added
    velocities[-1] = 0.0
    return Trajectory(times, positions, velocities), added[0]
