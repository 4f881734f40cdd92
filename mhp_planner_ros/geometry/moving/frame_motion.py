"""How a frame moves, fitted to its recent poses.

A mover's `Track` has to notice a swerve at once, so its velocity is noisy. A tool that goes with a belt needs
the opposite: the fit takes the longest run of poses that one steady motion explains.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import rotation_matrices
from mhp_planner_ros.geometry.rotations import rotation_vectors

_SHRINK = 0.75  # from one run of poses to the next that is tried
_FEWEST_FOR_A_BEND = 8  # poses from which an acceleration is fitted
_FEWEST_TO_TRUST = 5
_SIGMAS = 5.0  # standard deviations that noise does not explain
_LEAST_NOISE = 2e-5  # metres and radians
_HALF_NORMAL_MEDIAN = 0.6745
_AHEAD = 0.2  # seconds beyond the last pose at which a plan uses the fit
_FADE = 0.3  # seconds in which a change of speed is taken to die away
_CREEP = 1e-3  # m/s below which a velocity has no direction to turn
_JUMPS = np.array([0.02, 0.2])  # metres and radians off the way so far that are a jump, beyond noise and...
_HARDEST = np.array([5.0, 20.0])  # ...an acceleration of so many m/s^2 and rad/s^2


class FrameMotion(NamedTuple):
    """A frame's pose in the world at `time`, and its motion then. By default it stands.

    Attributes:
        velocity, acceleration: Those of its origin. The part of the acceleration across the velocity is taken
            to last, as on a turntable.
        spin: In rad/s.
        error: The standard deviation of its position a moment ahead, in metres.
        is_settled: Whether enough poses agree on this motion that more would not change it much.
        jumped_at: When it was last seen where no motion could have taken it.
    """

    time: float
    pose: Array
    velocity: Array = np.zeros(3)
    acceleration: Array = np.zeros(3)
    spin: Array = np.zeros(3)
    error: float = 0.0
    is_settled: bool = True
    jumped_at: float = -math.inf

    @staticmethod
    def fitted(times: Array, poses: Array) -> FrameMotion:
        """The motion at the last of at least three rising `times`, from a 4 by 4 pose for each."""
        ages = times - times[-1]
        turns = rotation_vectors(poses[:, :3, :3] @ poses[-1, :3, :3].T)
        values = np.stack([poses[:, :3, 3], turns], axis=1)
        noise, first = _noise_and_last_jump(ages, values)
        count = len(times) - first
        jumped_at = float(times[first]) if first else -math.inf
        if count < 2:
            return FrameMotion(float(times[-1]), poses[-1], is_settled=False, jumped_at=jumped_at)
        while (fits := _fits(ages[-count:], values[-count:], noise)) is None:
            count = max(int(_SHRINK * count), 2)  # a line goes through any two
        place, turn = fits
        pose = np.eye(4)
        pose[:3, :3] = rotation_matrices(turn.terms[0]) @ poses[-1, :3, :3]
        pose[:3, 3] = place.terms[0]
        return FrameMotion(
            time=float(times[-1]),
            pose=pose,
            velocity=place.terms[1],
            acceleration=place.terms[2],
            spin=turn.terms[1],
            error=place.gain * float(noise[0].max()),
            is_settled=count >= _FEWEST_TO_TRUST and (place.gain < 1 or place.gain * noise[0].max() < 5e-4),
            jumped_at=jumped_at,
        )

    @property
    def stands(self) -> bool:
        """Whether it shows no motion beyond its noise."""
        return not (self.velocity.any() or self.acceleration.any() or self.spin.any())

    def poses_at(self, times: Array) -> Array:
        """Its expected poses, shape (times, 4, 4)."""
        poses = np.tile(self.pose, (len(times), 1, 1))
        if self.stands:
            return poses
        ages = (times - self.time)[:, None]
        speed = math.hypot(*self.velocity)
        across = np.zeros(3)
        if speed > _CREEP:
            across = self.acceleration - (self.acceleration @ self.velocity) * self.velocity / speed**2
        angles = ages * math.hypot(*across) / max(speed, _CREEP)
        poses[:, :3, 3] += ages * np.sinc(angles / math.pi) * self.velocity
        poses[:, :3, 3] += ages**2 / 2 * np.sinc(angles / math.tau) ** 2 * across
        poses[:, :3, 3] += _FADE * (ages + _FADE * np.expm1(-ages / _FADE)) * (self.acceleration - across)
        if self.spin.any():
            poses[:, :3, :3] = rotation_matrices(ages * self.spin) @ self.pose[:3, :3]
        return poses

    def pose_at(self, time: float) -> Array:
        """Its expected pose."""
        return self.poses_at(np.array([time]))[0]

    def speed_at(self, point: Array) -> float:
        """The m/s of a point that is given in this frame."""
        return math.hypot(*(self.velocity + np.cross(self.spin, self.pose[:3, :3] @ point)))


class _Fit(NamedTuple):
    """A value and its first two derivatives at age 0, and how much of the noise is in it a moment ahead."""

    terms: Array
    gain: float


def _noise_and_last_jump(ages: Array, values: Array) -> tuple[Array, int]:
    """The standard deviation of each of the values, and the index from which they show no jump."""
    intervals = np.diff(ages)[:, None, None]
    steps = np.diff(values, axis=0)
    ratios = intervals[1:] / intervals[:-1]
    bends = steps[1:] - ratios * steps[:-1]  # how far each is off the line through the two before it
    spreads = np.sqrt(1 + (1 + ratios) ** 2 + ratios**2)
    noise = np.median(np.abs(bends) / spreads, axis=0) / _HALF_NORMAL_MEDIAN
    noise = np.maximum(np.maximum(noise, noise.mean(axis=1, keepdims=True)), _LEAST_NOISE)
    usual = _JUMPS + _HARDEST * intervals[1:, 0] ** 2 + _SIGMAS * spreads[:, 0] * noise.max(axis=1)
    jumps = np.flatnonzero((np.linalg.norm(bends, axis=2) > usual).any(axis=1)) + 2
    if not len(jumps):
        return noise, 0
    is_echo = len(jumps) > 1 and jumps[-2] == jumps[-1] - 1  # the pose after a jump is off that line too
    return noise, int(jumps[-1] - is_echo)


def _fits(ages: Array, values: Array, noise: Array) -> tuple[_Fit, _Fit] | None:
    """The simplest fits to the positions and to the turns that leave only noise; or None."""
    places, turns = values.transpose(1, 0, 2)
    turn = _polynomial(ages, turns, noise[1], 1) or _polynomial(ages, turns, noise[1], 2)
    if turn is None:
        return None
    place = _circle(ages, places, noise[0], turn.terms[1]) if turn.terms[1].any() and len(ages) > 2 else None
    for count in range(1, 3 + (len(ages) >= _FEWEST_FOR_A_BEND)):
        place = place or _polynomial(ages, places, noise[0], count)
    return None if place is None else (place, turn)


def _polynomial(ages: Array, values: Array, noise: Array, count: int) -> _Fit | None:
    """The fit with so many terms, if it leaves only noise."""
    basis = np.column_stack([np.ones_like(ages), ages, ages**2 / 2][:count])
    solver = np.linalg.pinv(basis)
    terms = np.zeros((3, 3))
    terms[:count] = solver @ values
    if len(ages) > count and not _is_noise((values - basis @ terms[:count]) / noise):
        return None
    return _Fit(terms, float(np.linalg.norm(np.array([1, _AHEAD, _AHEAD**2 / 2][:count]) @ solver)))


def _circle(ages: Array, places: Array, noise: Array, spin: Array) -> _Fit | None:
    """The fit of a velocity that turns with the frame, as on a turntable, if it leaves only noise."""
    rate = math.hypot(*spin)
    cross = np.cross(np.eye(3), spin / rate)
    times = np.append(ages, _AHEAD)[:, None, None]
    angles = rate * times
    ways = times * np.eye(3) + ((1 - np.cos(angles)) * cross + (angles - np.sin(angles)) * cross @ cross) / rate
    bases = np.concatenate([np.broadcast_to(np.eye(3), ways.shape), ways], axis=2)
    solver = np.linalg.pinv(bases[:-1].reshape(-1, 6))
    unknowns = solver @ places.ravel()
    if not _is_noise((places - bases[:-1] @ unknowns) / noise):
        return None
    terms = np.array([unknowns[:3], unknowns[3:], np.cross(spin, unknowns[3:])])
    return _Fit(terms, float(np.linalg.norm(bases[-1] @ solver, axis=1).max()))


def _is_noise(errors: Array) -> bool:
    """Whether errors, in standard deviations, show no drift over any run from either end."""
    drifts = np.cumsum([errors, errors[::-1]], axis=1) / np.sqrt(np.arange(1, len(errors) + 1))[:, None]
    return bool(np.linalg.norm(drifts, axis=2).max() < _SIGMAS)
