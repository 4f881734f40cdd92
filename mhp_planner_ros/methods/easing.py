"""Bring a method's trajectory within the limits that the method does not know, and keep its own timing.

That timing is the method's result: it is what was optimised, or what calms a load. So it is not timed anew. Its
average over a sliding window has no steps in acceleration, and stays within every range and limit that it was
in. But it cuts bends a little, the less the slower it is.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.gate.verifier import Verifier

_SLOWER = 1.1
_TRIES = 30
_WINDOWS = (0.505, 0.7, 1.01)  # shares of the window that will surely do
_SHORTEST = 2e-4  # seconds between points
_INSTANT = 1e-6  # seconds, within which a piece's acceleration is only rounding


def eased(rules: Rules, trajectory: Trajectory) -> Trajectory | Violation:
    """A motion from rest at time 0, `smoothed` and slowed until the gate passes it; or its last refusal."""
    for slower in range(_TRIES):
        trial = smoothed(trajectory.paced(0.0, _SLOWER**-slower), rules.limits.jerk)
        if (refusal := Verifier(rules).check(trial)) is None:
            return trial
    assert refusal is not None
    return refusal._replace(time=refusal.time * trajectory.end / trial.end)


def slowed(trajectory: Trajectory, limits: Limits) -> Trajectory:
    """The same motion on a clock that runs just so much slower that it is within the limits."""
    times, positions, velocities = trajectory
    accelerations = np.abs(np.diff(velocities, axis=0)) / np.diff(times)[:, None]
    speeding = float(np.max(np.abs(velocities) / limits.velocity))
    factor = max(1.0, speeding, math.sqrt(np.max(accelerations / limits.acceleration)))
    return Trajectory(times * factor, positions, velocities / factor)


def smoothed(trajectory: Trajectory, jerk: Array) -> Trajectory:
    """Within the jerk limits. Unless it is so already, it ends later by the window's length."""
    if not (len(jerk) and trajectory.velocities.any()):
        return trajectory
    accelerations = trajectory.accelerations()[:, np.diff(trajectory.times) > _INSTANT]
    at_ends = np.abs([accelerations[0, 0], accelerations[1, -1]])
    if (at_ends < _INSTANT * jerk).all() and trajectory.excess_jerk(jerk).max() <= 0:
        return trajectory
    swing = accelerations.max(axis=(0, 1), initial=0) - accelerations.min(axis=(0, 1), initial=0)
    for share in _WINDOWS:
        result = _averaged(trajectory, max(share * float(np.max(swing / jerk)), 2 * _SHORTEST))
        if result.excess_jerk(jerk).max() <= 0:
            break
    return result


def _averaged(trajectory: Trajectory, window: float) -> Trajectory:
    times = np.unique(np.append(trajectory.times, trajectory.times + window))
    times = times[np.append(True, np.diff(times) > _SHORTEST)]
    times[-1] = trajectory.end + window
    (now, whole), (then, before) = (_integral(trajectory, each) for each in (times, times - window))
    positions = trajectory.positions[0] + (whole - before) / window
    velocities = (now - then) / window
    positions[-1] = trajectory.positions[-1]
    velocities[-1] = 0.0
    return Trajectory(times, positions, velocities)


def _integral(trajectory: Trajectory, times: Array) -> tuple[Array, Array]:
    """The way from the start at these times, and its integral over time."""

    def area(duration: Array, ways: tuple[Array, Array], velocities: tuple[Array, Array]) -> Array:
        duration = duration[:, None]
        return duration * (ways[0] + ways[1]) / 2 + duration**2 * (velocities[0] - velocities[1]) / 12

    knots = trajectory.times
    ways = trajectory.positions - trajectory.positions[0]
    speeds = trajectory.velocities
    areas = np.cumsum(area(np.diff(knots), (ways[:-1], ways[1:]), (speeds[:-1], speeds[1:])), axis=0)
    piece = np.maximum(np.searchsorted(knots, times, "right") - 1, 0)
    _, positions, velocities = trajectory.sampled(times)
    way = positions - trajectory.positions[0]
    rest = area(times - knots[piece], (ways[piece], way), (speeds[piece], velocities))
    return way, np.vstack([ways[:1], areas])[piece] + rest
