"""A band: the points of a whole motion's quadratic `Spline`, and the seconds between its knots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory

_FEWEST_SEGMENTS = 8
_MOST_SEGMENTS = 120
_FADING = 2.0  # seconds in which an offset at the start fades


class Band(NamedTuple):
    """A motion to rest. Its first two points give the start and its velocity, and its last two are the goal."""

    points: Array
    dt: float

    @staticmethod
    def through(times: Array, positions: Array, spacing: float) -> Band:
        """From rest to rest, roughly along configurations at rising times."""
        count = _count(float(times[-1]), spacing)
        at = np.pad(np.linspace(0, times[-1], count), 1, "edge")
        return Band(np.column_stack([np.interp(at, times, each) for each in positions.T]), times[-1] / count)

    @property
    def duration(self) -> float:
        """In seconds."""
        return (len(self.points) - 2) * self.dt

    def trajectory(self, time: float = 0.0) -> Trajectory:
        """The motion, if it begins at `time`."""
        points = self.points
        times = time + self.dt * np.arange(len(points) - 1)
        return Trajectory(times, (points[:-1] + points[1:]) / 2, np.diff(points, axis=0) / self.dt)

    def rest_from(self, elapsed: float, q: Array, spacing: float) -> Band:
        """What is left after some seconds, with points about `spacing` seconds apart, for a robot at `q`."""
        seconds = max(self.duration - elapsed, spacing)
        count = _count(seconds, spacing)
        way = self.trajectory(-elapsed)
        dt = seconds / count
        times = dt * (np.arange(count + 2) - 0.5)
        positions, _, accelerations = way.states_at(times)
        fading = np.clip(1 - times / min(_FADING, seconds - dt), 0, 1)
        points = (
            positions - accelerations * dt**2 / 8 + np.outer(fading**2 * (3 - 2 * fading), q - way.at(0.0)[0])
        )
        points[-2:] = self.points[-1]
        return Band(points, dt)

    def led_to(self, start: Array, goal: Array) -> Band:
        """This band with other ends, and a share of the difference at each point between them."""
        shares = np.clip((np.arange(len(self.points)) - 1) / (len(self.points) - 3), 0.0, 1.0)[:, None]
        shares = shares**2 * (3 - 2 * shares)
        offsets = (1 - shares) * (start - self.points[:2].mean(axis=0)) + shares * (goal - self.points[-1])
        return Band(self.points + offsets, self.dt)


def _count(seconds: float, spacing: float) -> int:
    return min(max(math.ceil(seconds / spacing), _FEWEST_SEGMENTS), _MOST_SEGMENTS)
