"""Each cycle's motion along a path that the arm never leaves. Only its speed answers to what is round it."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.source import MotionSource, Proposal
from mhp_planner_ros.sources.tool_path.route import LOST, PathRoute
from mhp_planner_ros.timing.profile import LEVELS, Profile
from mhp_planner_ros.timing.smooth import timed

_PACES = (1.0, 0.6, 0.3, 0.12, 0.04)  # shares of the top speed, tried in turn beside movers
_DRIFT = 2.5e-4  # radians by which the arm may be off a motion that it goes on with
_UNSURE = 0.006  # seconds by which it may be ahead or behind too, since the driver's lag is only estimated
_LAG_ERROR = 0.004  # seconds: half a step of that estimate
_LAGS = np.array([0.5, 1.0]) * LONGEST_LAG
_SAME = 2e-3  # the share of the limits by which it may differ in velocity and acceleration
_END_SLACK = 0.02  # radians by which the place to wait may move on without a new timing
_BEHIND = 0.5  # radians of the path behind the arm that a new timing still looks at
_PLAN_LENGTH = 1.0  # seconds of a plan, beyond the time to brake
_LEVELS_UNDER_WAY = 4  # gentler profiles that are tried in one cycle while the arm moves


class _Timing(NamedTuple):
    """A motion along the path to rest at the arc length `end`, at one of the `_PACES` by its index."""

    motion: Trajectory
    pace: int
    end: float


class ToolPathSource(MotionSource[PathRoute]):
    """Times the path, and keeps that timing for as long as the arm is on it. It needs no solver."""

    def __init__(self, route: PathRoute) -> None:
        super().__init__(route)
        self._kept: _Timing | None = None
        self._level = 0  # of the quickest `Profile` that has kept the torque limit and the like

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        started = perf_counter()
        plan = self._plan(context, min(self.route.stopping_arc(), self.route.horizon))
        return Proposal(plan, "direct", 1000 * (perf_counter() - started))

    def _plan(self, context: CycleContext, end: float) -> Trajectory | None:
        """The next second or so on the way to the arc length `end`, at the highest pace that movers allow."""
        if self._kept and not _is_on(self._kept.motion, context, _DRIFT):
            self._kept = self._kept._replace(motion=self._kept.motion.caught_up(context.time, context.position))
        kept = self._kept_timing(context, _DRIFT)
        slack = _END_SLACK if end < self.route.path.length else 0.0
        usable = kept if kept and kept.end <= end <= kept.end + slack else None
        paces = range(1)
        if context.rules.near_movers:
            paces = range(max(self._kept.pace - 1, 0) if self._kept else 0, len(_PACES))
        for pace in paces:
            timing = usable if usable and usable.pace == pace else self._new_timing(context, pace, end)
            if timing and (plan := self._adopt(timing, context)):
                return plan
        kept = kept or self._kept_timing(context, LOST / 10)  # such a drift is put right at the end
        return self._adopt(kept, context) if kept and kept.end <= end else None

    def _kept_timing(self, context: CycleContext, drift: float) -> _Timing | None:
        """The last timing, if the arm is within `drift` radians of it."""
        return self._kept if self._kept and _is_on(self._kept.motion, context, drift) else None

    def _new_timing(self, context: CycleContext, pace: int, end: float) -> _Timing | None:
        """The quickest timing from the arm's state that keeps the constraints on its load."""
        route = self.route
        if end <= route.arc and end < route.path.length:
            return None
        limits = context.rules.motion_model.path_limits(context.planned_limits)
        state = context.unscaled_state
        time_to_rejoin = route.time_to_rejoin(context.position)
        is_moving = context.velocity.any()
        last_level = min(self._level + _LEVELS_UNDER_WAY, LEVELS) if is_moving else LEVELS
        grid = route.grid.between(route.arc - _BEHIND, end)
        for level in range(self._level, last_level):
            profile = Profile.of(grid, limits, level).slowed(_PACES[pace])
            motion, has_hope = timed(grid, profile, limits, state, (route.arc, end), time_to_rejoin)
            if not has_hope:
                return None
            if motion is None:
                continue
            motion = context.at_scaling(motion)
            if not any(each.check(context.geometry, motion, math.inf) for each in context.rules.loads):
                if not is_moving:
                    self._level = level
                return _Timing(motion, pace, end)
        return None

    def _adopt(self, timing: _Timing, context: CycleContext) -> Trajectory | None:
        """Keep `timing` and return its next part, unless that is too fast for a mover."""
        motion = timing.motion
        time = context.time
        braking_time = float((np.abs(motion.velocities) / context.scaled_limits.acceleration).max())
        end = min(time + _PLAN_LENGTH / context.scaling + 2 * braking_time, max(motion.end, time + 0.1))
        plan = motion.between(time, end)
        plan = plan.shifted(context.position - plan.positions[0])
        if context.is_too_fast_for_movers(plan):
            return None
        self._kept = timing
        return plan


def _is_on(motion: Trajectory, context: CycleContext, drift: float) -> bool:
    """Whether the arm is within `drift` radians of `motion`, and moves as it does."""
    q, velocity, acceleration = motion.state_at(context.time)
    ahead = np.clip((q - context.position) @ velocity / max(velocity @ velocity, 1e-12), -_UNSURE, _UNSURE)
    # An error in the lag counts at the velocity of the last measurement, which may have been another.
    earlier = motion.states_at(context.time - _LAGS)[1]
    drift += _LAG_ERROR * np.abs(earlier - velocity).max()
    is_over = context.time > motion.end + LONGEST_LAG  # only then do the joints show where it has ended
    is_near = np.abs(q - context.position - ahead * velocity).max() < drift
    return bool(is_near and not is_over) and context.moves_at(velocity, acceleration, _SAME)
