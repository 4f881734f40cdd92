"""For a joint trajectory controller, which plays its last message to the end and then holds the arm.

The controller goes to a message's first point from the *measured* joints, which lag. That would jerk the arm
back with each message, unless the first point is already due. So it is at time zero.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.execution.output import Setpoint
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.motion.trajectory import Trajectory

_STEP = 0.02  # seconds between points, where the commitment has fewer
_LEAST_STEP = 0.001  # seconds
_MOST_PARTS = 10  # of one of its cubics
_SLACK, _TOO_FAST = 1.001, 1.02  # times the limits


class TrajectoryOutput:
    """In each period, all that is left of the commitment: so every message ends at rest, on a checked path.

    Its times are those of full speed, since the controller applies the speed scaling.
    """

    def command(self, setpoint: Setpoint) -> Trajectory | None:
        """See `Output`."""
        if setpoint.position is None:
            return None
        times, velocities = _along_commitment(setpoint) or _straight_to_rest(setpoint)
        steps = np.diff(times)[:, None] * (velocities[:-1] + velocities[1:]) / 2
        return Trajectory(times, np.cumsum(np.vstack([setpoint.position, steps]), axis=0), velocities)


def _along_commitment(setpoint: Setpoint) -> tuple[Array, Array] | None:
    """Times and velocities, from the first point that the arm can catch up with; None if beyond the limits.

    The first period has the setpoint's velocity as its mean, and the commitment's acceleration.
    """
    time, _, velocity, commitment, limits, scaling = setpoint
    if commitment is None or not velocity.any():
        return None
    hardest = _SLACK * limits.acceleration / scaling  # a stop is not slowed by the scaling
    change = commitment.state_at(time + PERIOD / 2)[2] / scaling**2 * PERIOD / 2
    most = np.minimum(hardest / _SLACK * PERIOD / 2, np.maximum(limits.velocity - np.abs(velocity), 0.0))
    first = velocity + np.multiply.outer((-1, 1), np.clip(change, -most, most))
    points = commitment.sampled(_refined(commitment.times, _STEP / scaling))
    times, velocities = (points.times - time) * scaling, points.velocities / scaling
    kept = np.append(np.diff(times) > _LEAST_STEP, True) & (times > PERIOD + _LEAST_STEP)
    caught_up = (np.abs(velocities - first[1]) <= hardest * (times - PERIOD)[:, None]).all(axis=1)
    kept &= np.maximum.accumulate(kept & caught_up)
    times = np.concatenate([[0.0, PERIOD], times[kept]])
    velocities = np.vstack([first, np.clip(velocities[kept], -limits.velocity, limits.velocity)])
    gentle = (np.abs(np.diff(velocities, axis=0)) <= hardest * np.diff(times)[:, None]).all()
    slow = (np.abs(points.velocities) <= _TOO_FAST * scaling * limits.velocity).all()
    return (times, velocities) if gentle and slow and not velocities[-1].any() else None


def _refined(times: Array, step: float) -> Array:
    """With more between them, until none are much more than a `step` apart."""
    counts = np.append(0.0, np.cumsum(np.clip(np.round(np.diff(times) / step), 1, _MOST_PARTS)))
    return np.interp(np.arange(counts[-1] + 1), counts, times)


def _straight_to_rest(setpoint: Setpoint) -> tuple[Array, Array]:
    velocity = setpoint.velocity
    seconds = max(float(np.max(np.abs(velocity) / setpoint.limits.acceleration)), PERIOD)
    return np.array([0.0, PERIOD, PERIOD + seconds]), np.array([velocity, velocity, np.zeros_like(velocity)])
