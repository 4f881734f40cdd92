"""Motions in time, and how to brake along one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.braking import ON_PATH, Effort, brake_hard, brake_smoothly, follow
from mhp_planner_ros.motion.interpolation import interpolate, sample
from mhp_planner_ros.motion.limits import NO_JERK

_BRAKING_STEP = 0.02  # seconds between the points of a braking motion
_BRAKING_POINTS = 100  # beyond which the steps grow
_JOINING_POINTS = 400
_NEWTON_STEPS = 6
_MOST_DELAY = 0.1  # seconds
_ON_IT = 1e-6  # radians
_RESTING = 0.1  # seconds between the two points of a standstill
_JUST_BEFORE = 1e-6  # seconds
_INSTANT = 3e-4  # seconds of jerk that may come as a step, where points that close were merged


class Trajectory(NamedTuple):
    """Joint positions and velocities at rising times, joined by cubics as a trajectory controller joins them.

    Before its first point and after its last it stays there.

    Attributes:
        times: In seconds, shape (points,).
        positions: In radians or metres, shape (points, joints).
        velocities: In rad/s or m/s, shape (points, joints).
    """

    times: Array
    positions: Array
    velocities: Array

    @staticmethod
    def stopping(time: float, position: Array, velocity: Array, acceleration: Array) -> Trajectory:
        """The quickest stop along a straight line."""
        duration = max(float(np.max(np.abs(velocity) / acceleration)), 1e-6)
        return Trajectory(
            np.array([time, time + duration]),
            np.array([position, position + velocity * duration / 2]),
            np.array([velocity, np.zeros_like(velocity)]),
        )

    @staticmethod
    def resting(time: float, position: Array) -> Trajectory:
        """A trajectory that stands still at `position`, from `time` on."""
        return Trajectory(
            np.array([time, time + _RESTING]), np.array([position, position]), np.zeros((2, len(position)))
        )

    @property
    def rests_at(self) -> float:
        """The time from which it no longer moves; minus infinity if it never does."""
        moves = self.velocities[:-1].any(axis=1) | (self.positions[:-1] != self.positions[1:]).any(axis=1)
        return float(self.times[1:][moves][-1]) if moves.any() else -math.inf

    @property
    def end(self) -> float:
        """The time of the last point."""
        return float(self.times[-1])

    def at(self, time: float) -> tuple[Array, Array]:
        """The position and the velocity at one time."""
        state = self.state_at(time)
        return state[0], state[1]

    def state_at(self, time: float) -> Array:
        """The position, the velocity and the acceleration at one time, shape (3, joints)."""
        state = np.empty((3, self.positions.shape[1]))
        interpolate(self[:], float(time), state)
        return state

    def states_at(self, times: Array) -> Array:
        """The positions, velocities and accelerations at several times, shape (3, times, joints)."""
        result = np.empty((3, len(times), self.positions.shape[1]))
        sample(self[:], times, np.empty((3, self.positions.shape[1])), result)
        return result

    def time_at(self, position: Array, near: float, within: float) -> float:
        """When it passes closest to `position`, at most `within` seconds from the time `near`."""
        time = near
        for _ in range(_NEWTON_STEPS):
            here, velocity, _ = self.state_at(time)
            step = (position - here) @ velocity / max(velocity @ velocity, 1e-12)
            time = min(max(time + step, near - within), near + within)
            if abs(step) < 1e-9:
                break
        return float(time)

    def caught_up(self, time: float, position: Array) -> Trajectory:
        """The same motion, for an arm that is on it but a little early or late: it is at `position` at `time`.

        It is unchanged if the arm is only beside it.
        """
        passing = self.time_at(position, time, _MOST_DELAY)
        if abs(passing - time) < 1e-9 or np.abs(self.state_at(passing)[0] - position).max() > _ON_IT:
            return self
        return self.delayed(time - passing)

    def delayed(self, seconds: float) -> Trajectory:
        """The same motion, `seconds` later."""
        return self._replace(times=self.times + seconds)

    def sampled(self, times: Array) -> Trajectory:
        """The same motion with its points at other `times`, such as those of a controller's cycles."""
        return Trajectory(times, *self.states_at(times)[:2])

    def accelerations(self) -> Array:
        """The accelerations at the start and at the end of each cubic, shape (2, points - 1, joints)."""
        durations = np.diff(self.times)[:, None]
        before = self.velocities[:-1]
        after = self.velocities[1:]
        bend = 6 * np.diff(self.positions, axis=0) / durations - 3 * (before + after)
        return np.array([after - before + bend, after - before - bend]) / durations

    def excess_jerk(self, jerk: Array) -> Array:
        """The rad/s^2 by which each cubic, or the step to it, changes too fast; shape (points - 1, joints)."""
        first, last = self.accelerations()
        durations = np.diff(self.times)[:, None]
        rounding = 24 * np.spacing(self.times[-1]) * np.abs(self.velocities).max() / durations**2
        steps = np.abs(first - np.concatenate([first[:1], last[:-1]])) - np.roll(rounding, 1, axis=0)
        return np.maximum(np.abs(last - first) - jerk * durations, steps) - rounding - jerk * _INSTANT

    def between(self, start: float, end: float) -> Trajectory:
        """A stretch of this motion."""
        result = self._room(2)
        state = np.empty((3, self.positions.shape[1]))
        return result._first(follow(self[:], start, end, state, result[:]))

    def shifted(self, offset: Array) -> Trajectory:
        """The same motion, with `offset` added to all its positions."""
        return self._replace(positions=self.positions + offset)

    def paced(self, time: float, pace: float) -> Trajectory:
        """The same path, `pace` times as fast, and at the same place at `time`."""
        return Trajectory(time + (self.times - time) / pace, self.positions, self.velocities * pace)

    def joined(self, time: float, position: Array, velocity: Array) -> Trajectory | None:
        """The same path, retimed for an arm that is near it at `time` and has its own speed.

        Returns None if the arm moves the other way.
        """
        way = self.sampled(np.linspace(self.times[0], self.end, _JOINING_POINTS))
        distances = np.where(
            way.velocities @ velocity > 0, np.linalg.norm(way.positions - position, axis=1), np.inf
        )
        nearest = int(distances.argmin())
        tangent = way.velocities[distances.argmin()]
        if distances[nearest] == np.inf:
            return None
        paced = self.paced(way.times[nearest], float(np.linalg.norm(velocity) / np.linalg.norm(tangent)))
        return paced._replace(times=paced.times + time - way.times[nearest])

    def braked(
        self,
        start: float,
        brake: float,
        acceleration: Array,
        jerk: Array = NO_JERK,
        seconds: float = 0.0,
        scaling: float = 1.0,
        share: float = 1.0,
    ) -> Trajectory:
        """The motion from `start` that follows this one until `brake`, then slows to rest along its path.

        It takes about `seconds` for that at least. With `jerk` limits, a sharp bend can make it leave the path.
        So a trajectory that ends at rest is followed to its end if braking at once would do that.

        If it will be run at a speed `scaling` below 1, its points are that much closer: a stop needs several.

        No joint loses speed with more than a `share` of its `acceleration`. Unlike a stop that is drawn out to
        some `seconds`, such a one ceases to gain speed at once.
        """
        if self.velocities[-1].any():  # it has no way to go on
            brake = min(brake, self.end - _JUST_BEFORE)
        speed = np.abs(self.velocities).max(axis=0)
        is_smooth = len(jerk) > 0
        longest = max(float(np.max(speed / acceleration)), seconds)
        if share < 1:
            longest = max(longest, float(np.max(np.abs(self.at(brake)[1]) / (share * acceleration))))
        if is_smooth:
            hardest = np.abs(self.state_at(brake)[2])
            longest += float(np.max(2 * np.sqrt(speed / jerk) + 3 * hardest / jerk))
        step = max(_BRAKING_STEP * scaling, longest / _BRAKING_POINTS)
        result = self._room(4 * _BRAKING_POINTS + len(self.times))
        buffers = np.empty((2, 3, len(speed)))
        effort = Effort(acceleration, jerk, step, step / max(2 * seconds, 1e-9), share, *buffers)
        count = follow(self[:], start, max(brake, start), effort.state, result[:])
        if not is_smooth:
            return result._first(brake_hard(self[:], effort, result[:], count))
        count, strayed = brake_smoothly(self[:], effort, result[:], count)
        is_no_better = result.times[count - 1] > self.end - step or (strayed > ON_PATH and brake <= start)
        if is_no_better and not self.velocities[-1].any():
            return self.between(start, max(self.end, start + step))
        return result._first(count)

    def _room(self, more: int) -> Trajectory:
        size = len(self.times) + more
        return Trajectory(np.empty(size), *np.empty((2, size, self.positions.shape[1])))

    def _first(self, count: int) -> Trajectory:
        return Trajectory(
            self.times[:count].copy(), self.positions[:count].copy(), self.velocities[:count].copy()
        )


def path_length(points: Array) -> float:
    """The length of the polyline through configurations, in radians."""
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
