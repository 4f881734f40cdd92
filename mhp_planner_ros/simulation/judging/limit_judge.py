"""Whether the simulated joints have kept their limits, judged from their positions alone."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.records.record import BrokenLimit

_WINDOW = 0.1  # seconds over which acceleration is measured, since commands come in steps
_STEP = 0.008  # seconds between commands
_RANGE_SLACK = 0.002  # radians: the arm follows its plan without feedback
_SLACK = 1e-3  # as a share of the other limits
_BATCH = 500  # samples


class LimitJudge:
    """Checks the simulated joints' positions, velocities and accelerations against their limits.

    A joint that starts past its range may go no farther.

    A robot that is `servoed` to positions makes up for a late command, and runs after its target once it was
    held back. So its velocity is judged as accelerations are: over a window, and not after a jolt.
    """

    def __init__(
        self, limits: Limits, joints: tuple[str, ...], start: Array, period: float, servoed: bool = False
    ) -> None:
        self._limits = limits
        self._joints = joints
        self._period = period
        self._servoed = servoed
        self._lower = np.minimum(limits.lower, start)
        self._upper = np.maximum(limits.upper, start)
        self._window = round(_WINDOW / period)
        self._samples = [(0.0, start, False)] * (self._window + 1)
        self._found: dict[tuple[str, str], BrokenLimit] = {}

    def add(self, time: float, q: Array, jolted: bool) -> None:
        """Take the joints of one period. If `jolted`, the robot changed its speed by itself, as in a pause."""
        self._samples.append((time, q, jolted))
        if len(self._samples) > _BATCH:
            self._judge()

    def set_limits(self, limits: Limits) -> None:
        """From now on these velocities and accelerations hold."""
        self._judge()
        self._limits = limits
        self._samples = self._samples[-1:] * (self._window + 1)

    def narrow(self, joint: int, bound: float) -> None:
        """From now on a joint's range ends this far from zero, or where the joint is."""
        self._judge()
        q = self._samples[-1][1][joint]
        self._lower[joint] = max(self._lower[joint], min(-bound, q))
        self._upper[joint] = min(self._upper[joint], max(bound, q))

    def broken(self) -> list[BrokenLimit]:
        """The first breach of each limit, earliest first."""
        self._judge()
        return sorted(self._found.values(), key=lambda each: each.t)

    def _judge(self) -> None:
        window = self._window
        limits = self._limits
        times, q, jolted = (np.array(each) for each in zip(*self._samples))
        self._samples = self._samples[-window - 1 :]
        if len(q) <= window + 1:
            return
        velocity = np.diff(q, axis=0) / self._period
        calm = np.convolve(jolted[1:], np.ones(window + 1), "valid") == 0
        seconds = window * self._period + 2 * _STEP
        acceleration = np.abs(velocity[window:] - velocity[:-window]) / seconds * calm[:, None]
        mean = (q[window + 1 :] - q[1:-window]) / seconds * calm[:, None]
        times = times[window + 1 :]
        q = q[window + 1 :]
        velocity = np.abs(mean if self._servoed else velocity[window:])
        for limit, values, broken in (
            ("position", q, (q < self._lower - _RANGE_SLACK) | (q > self._upper + _RANGE_SLACK)),
            ("velocity", velocity, velocity > limits.velocity * (1 + _SLACK)),
            ("acceleration", acceleration, acceleration > limits.acceleration * (1 + _SLACK)),
        ):
            for joint in np.flatnonzero(broken.any(axis=0)):
                first = broken[:, joint].argmax()
                name = self._joints[joint]
                breach = BrokenLimit(
                    t=round(times[first], 4), joint=name, limit=limit, value=values[first, joint]
                )
                self._found.setdefault((name, limit), breach)
