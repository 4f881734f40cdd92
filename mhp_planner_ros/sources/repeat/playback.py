"""Play a rehearsed motion at its own timing, and steer the real arm onto it."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.sources.context import CycleContext

_LEAST_PLAN = 1.0  # seconds of a plan, beyond the time to brake
_SLIP = 0.05  # seconds by which the arm may have fallen behind since the last cycle
_ON_TIME = 2e-3  # the share of the limits by which an arm that is on time differs in acceleration
_IN_STEP = 0.06  # the same, for one that can still be steered back
_OFF_PATH = 0.02  # radians
_STEERING_TIMES = np.array([0.15, 0.3, 0.45])  # seconds after which its three phases of constant jerk end
_STEERING_SHARE = 0.04  # of the acceleration and jerk limits
_VELOCITY_CHECKS = np.linspace(0.15, 0.9, 16)  # shares of the steering's time; before them it has no hold
_TOP_SPEED = 0.9995  # the share of the velocity limits that steering may use
_APART = 0.02  # seconds within which a phase ends at a point of the motion's own


class Playback:
    """The arm's place in a motion that is timed from 0, for full speed scaling.

    Attributes:
        moment: The motion's own time at the last cycle.
    """

    def __init__(self, start: Array, goal_offset: Array) -> None:
        """The arm rests at `start`. It is to end `goal_offset` radians from the motion's rounded goal."""
        self._start = start
        self._goal_offset = goal_offset
        self._time: float | None = None
        self._scaling = 1.0
        self.moment = 0.0

    def locate(self, motion: Trajectory, context: CycleContext) -> bool:
        """Find the arm in the motion. Returns False if it has fallen out of step, as after a stop."""
        state = context.unscaled_state
        if self._time is None or (not state[1].any() and np.abs(state[0] - self._start).max() < _OFF_PATH / 20):
            self.moment = 0.0
        else:
            self.moment += self._scaling * (context.time - self._time)
        self._time = context.time
        self._scaling = context.scaling
        if self.moment > 0 and _mismatch(motion, self.moment, context) > _ON_TIME:
            near = motion.time_at(state[0] - self._goal_offset, self.moment, _SLIP)
            self.moment = min(self.moment, near, key=lambda moment: _mismatch(motion, moment, context))
        is_near = np.abs(state[0] - motion.at(self.moment)[0]).max() < _OFF_PATH
        return bool(is_near) and _mismatch(motion, self.moment, context) < _IN_STEP

    def propose(self, motion: Trajectory, context: CycleContext) -> Trajectory:
        """The next horizon's worth of the motion, from the arm's state."""
        limits = context.planned_limits
        braking_time = float((limits.velocity / limits.acceleration).max())
        horizon = context.rules.parameters.horizon
        length = max(horizon.steps * horizon.dt, _LEAST_PLAN + 2 * braking_time)
        plan = motion.between(self.moment, self.moment + length)
        plan = plan.delayed(-self.moment)
        gaps = np.abs(plan.times[:, None] - _STEERING_TIMES)
        ends = np.where(gaps.min(axis=0) < _APART, plan.times[gaps.argmin(axis=0)], _STEERING_TIMES)
        plan = plan.sampled(np.union1d(plan.times, ends))

        error = context.unscaled_state - motion.state_at(self.moment)
        if context.acceleration is None:
            error[2] = 0.0
        seconds = ends[-1]
        most = _STEERING_SHARE * limits.acceleration * seconds**2 / 9
        if len(limits.jerk):
            most = np.minimum(most, _STEERING_SHARE * limits.jerk * seconds**3 / 54)
        offset = error[0] + np.clip(self._goal_offset - error[0], -most, most)
        offset = np.clip(offset, *_offsets_within(limits.velocity, plan, error, ends))
        positions, velocities = _steering(error, offset, ends, plan.times)
        return context.at_scaling(
            Trajectory(plan.times, plan.positions + positions, plan.velocities + velocities)
        )


def _mismatch(motion: Trajectory, moment: float, context: CycleContext) -> float:
    """By what share of its limits the arm moves otherwise than the motion does at a `moment`."""
    error = np.abs(context.unscaled_state - motion.state_at(moment))
    limits = context.planned_limits
    share = (error[1] / limits.velocity).max()
    return float(share if context.acceleration is None else max(share, (error[2] / limits.acceleration).max()))


def _offsets_within(velocity: Array, plan: Trajectory, error: Array, ends: Array) -> tuple[Array, Array]:
    """The least and the greatest offsets to which a `plan` can be steered within the `velocity` limits.

    So an arm that has fallen behind a motion at full speed stays behind it.
    """
    times = ends[-1] * _VELOCITY_CHECKS
    to_zero = plan.sampled(times).velocities + _steering(error, np.zeros_like(velocity), ends, times)[1]
    per_radian = _steering(np.zeros((3, 1)), np.ones(1), ends, times)[1]
    top = _TOP_SPEED * velocity
    return ((-top - to_zero) / per_radian).max(axis=0), ((top - to_zero) / per_radian).min(axis=0)


def _steering(error: Array, offset: Array, ends: Array, times: Array) -> tuple[Array, Array]:
    """The positions and velocities that take an `error` of all three orders to rest at `offset`.

    It is the sum of three cubics, each of which comes smoothly to zero at one of the `ends`.
    """
    at_start = np.array([ends**3, -3 * ends**2, 6 * ends])
    weights = np.linalg.solve(at_start, np.array([error[0] - offset, error[1], error[2]]))
    left = np.maximum(ends - times[:, None], 0.0)
    return offset + left**3 @ weights, -3 * left**2 @ weights
