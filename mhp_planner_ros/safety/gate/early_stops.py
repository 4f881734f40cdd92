"""The stops that the streamer may make by itself, when there is no time to ask the planner.

The gate has passed the path of a commitment, and some room beside it. A stop that keeps within that room, and
rests no later than the commitment would, is therefore passed too. Any other stop is not, and then the arm
finishes the commitment, which ends at rest. Under a torque limit, a requested stop has to keep that too.
"""

from collections.abc import Iterator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.torque import Torque
from mhp_planner_ros.motion.braking import ON_PATH
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION, BRAKING_JERK
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.motion.trajectory import Trajectory

_PATH_POINTS = 120
_STOP_POINTS = 24
_SHARES = tuple(0.75**step for step in range(14))  # of the acceleration limits, which are tried in turn
_WHOLE = 1e-3  # seconds, to which a joint's time to stop is rounded up


def early_stop(
    passed: Trajectory,
    onward: Trajectory,
    time: float,
    limits: Limits,
    room: float,
    is_urgent: bool,
    scaling: float = 1.0,
) -> Trajectory:
    """The quickest stop from `time` on that keeps to what the gate has `passed`; or else `onward` to its end.

    Args:
        onward: What the arm would do from then on. It is `passed` itself, unless the arm is braking already.
        room: The radians beside the path that the gate has passed too.
        is_urgent: Whether the jerk limit gives way, as it does for a fault.
        scaling: The speed scaling at which the stop will be run, from 0 to 1.
    """
    for stop in _stops(onward, time, limits, is_urgent, scaling):
        if stop.end <= onward.end and _distance(stop, passed) <= max(room, ON_PATH):
            return stop
    return onward.between(time, max(onward.end, time + _WHOLE))


def stop_within_torque(
    passed: Trajectory, time: float, limits: Limits, room: float, torque: Torque
) -> Trajectory | None:
    """The quickest stop from `time` on that keeps to what the gate has `passed`, and to the `torque` limit.

    It is None if no such stop rests sooner than `passed` does. See `early_stop` for `room`.
    """
    limits = limits.scaled(1.0, BRAKING_ACCELERATION, BRAKING_JERK)
    for share in _SHARES:
        stop = passed.braked(time, time, limits.acceleration, limits.jerk, share=share)
        if stop.end >= passed.end:
            break
        if torque.violation(stop) is None and _distance(stop, passed) <= max(room, ON_PATH):
            return stop
    return None


def shortest_stop(time: float, position: Array, velocity: Array, limits: Limits) -> Trajectory:
    """The stop in which each joint brakes as quickly as it can, by itself.

    It is for an arm that has strayed, which has no checked path left to keep to.
    """
    seconds = np.abs(velocity) / (BRAKING_ACCELERATION * limits.acceleration)
    seconds = _WHOLE * np.maximum(np.ceil(seconds / _WHOLE), 1)
    times = np.unique(np.append(0.0, seconds))
    braked = np.minimum(times[:, None], seconds)
    velocities = velocity * (1 - braked / seconds) + 0.0
    return Trajectory(time + times, position + braked * (velocity + velocities) / 2, velocities)


def _stops(
    onward: Trajectory, time: float, limits: Limits, is_urgent: bool, scaling: float
) -> Iterator[Trajectory]:
    limits = limits.scaled(1.0, BRAKING_ACCELERATION, BRAKING_JERK)
    if is_urgent and len(limits.jerk):
        yield onward.braked(time, time, limits.acceleration, NO_JERK, scaling=scaling)
    yield onward.braked(time, time, limits.acceleration, limits.jerk, scaling=scaling)


def _distance(stop: Trajectory, passed: Trajectory) -> float:
    """The most that a joint is off the nearest place of the path, in radians."""
    times = np.linspace(passed.times[0], passed.end, _PATH_POINTS)
    path = passed.states_at(times)[0]
    points = stop.states_at(np.linspace(stop.times[0], stop.end, _STOP_POINTS))[0]
    chords = np.diff(path, axis=0)
    ways = points[:, None] - path[:-1]
    shares = np.einsum("pcj,cj->pc", ways, chords) / np.maximum(np.einsum("cj,cj->c", chords, chords), 1e-24)
    beside = ways - shares.clip(0, 1)[:, :, None] * chords
    return float(np.abs(beside).max(axis=2).min(axis=1).max())
