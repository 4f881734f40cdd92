"""Each cycle's motion along a path that the arm never leaves. Only its speed answers to what is round it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.sources.source import Briefing
from mhp_planner_ros.timing.smooth import LEVELS, Grid, Profile, timed

#: Radians off the path from which the arm does not go on.
LOST = 0.02

_PACES = (1.0, 0.6, 0.3, 0.12, 0.04)  # shares of the top speed, for the approach rule
_PRUDENCE = 0.3  # seconds for which a pace must keep that rule
_DRIFT = 2.5e-4  # radians by which the arm may be off a motion that it goes on with
_UNSURE = 0.006  # seconds by which it may be ahead or behind too, since the driver's lag is only estimated
_LAG_ERROR = 0.004  # seconds: half a step of that estimate
_LAGS = np.array([0.5, 1.0]) * LONGEST_LAG
_SAME = 2e-3  # the share of the limits by which it may differ in velocity and acceleration
_SHORT_OF = 0.05  # radians before a blocked place at which the arm waits, at least
_RESTLESS = 0.02  # radians by which that place may move on without a new timing
_AHEAD = 1.0  # seconds of a plan, beyond the time to brake


class _Timing(NamedTuple):
    motion: Trajectory
    pace: int
    end: float


class PathFollower:
    """Attributes:
    arc, offset: The arm's place on the path, and the radians by which its farthest joint is off it.
    blocked: The first arc at which something is in the way now; or infinity.
        blocked_in: The stricter checker that shows it, if only such a one does.
    """

    def __init__(self, arm: ArmModel, path: SmoothPath, speeds: Array) -> None:
        """`speeds` are the tool's, in m/s: one for each piece of the path."""
        self.path, self.grid = path, Grid.of(arm, path, speeds)
        self.arc, self.offset, self.blocked = 0.0, 0.0, math.inf
        self._outline, self._q = Path(path.at(self.grid.arcs)), path.points[0]
        self._kept: _Timing | None = None
        self.blocked_in: Checker | None = None
        self._checked: list[Checker] = []
        self._level = 0
        self._arm, self._speeds = arm, speeds

    def locate(
        self, q: Array, everything: Checker, stricter: Sequence[tuple[float, float, Checker]] = ()
    ) -> None:
        """Find the arm, and look ahead of it.

        Args:
            stricter: Stretches between two arcs, each with a checker that lets less be touched there.
        """
        outline, arcs, reach = self._outline, self.grid.arcs, 3 * math.dist(q, self._q) + 0.01
        before = float(np.interp(self.arc, arcs, outline.arcs))
        arc = float(np.interp(outline.project(q, before - reach, before + reach), outline.arcs, arcs))
        slope = self.path.at(arc, 1)
        self.arc = min(max(arc + (q - self.path.at(arc)) @ slope / (slope @ slope), 0.0), self.path.length)
        self.offset, self._q = float(np.abs(q - self.path.at(self.arc)).max()), q
        checkers = [everything, *(checker for _, _, checker in stricter)]
        if checkers != self._checked:
            clearance = Clearance.of(everything, np.array([q, self.path.at(self.arc)]))
            self.blocked, self._checked = self.path.first_violation(clearance, self.arc), checkers
            self.blocked_in = None
            for start, end, checker in stricter:
                first = max(start, self.arc)
                starts = [self.path.at(first), q] if start <= self.arc else [self.path.at(first)]
                arc = self.path.first_violation(Clearance.of(checker, np.array(starts)), first)
                if arc < min(end, self.blocked):
                    self.blocked, self.blocked_in = arc, checker

    @property
    def top_speed(self) -> float:
        """The highest that the rest of the path allows the tool, in m/s."""
        return float(self._speeds[self._piece :].max())

    def forget(self) -> None:
        """The arm has left its timing, or the limits have changed."""
        self._kept, self._level = None, 0

    def plan(self, problem: Problem, briefing: Briefing, end: float) -> Trajectory | None:
        """The next second or so on the way to the arc `end`; None if the arm has to brake."""
        if self._kept and not _is_on(self._kept.motion, problem):
            self._kept = self._kept._replace(motion=self._kept.motion.caught_up(problem.time, problem.position))
        kept = self._kept if self._kept and _is_on(self._kept.motion, problem) else None
        usable = kept if kept and kept.end <= end <= kept.end + _RESTLESS * (end < self.path.length) else None
        first = max(self._kept.pace - 1, 0) if self._kept and briefing.near_movers else 0
        for pace in range(first, len(_PACES) if briefing.near_movers else 1):
            timing = usable if usable and usable.pace == pace else self._timing(problem, briefing, pace, end)
            if timing and (plan := self._if_prudent(timing, problem, briefing)):
                return plan
        kept = kept or self._drifted(problem)
        return self._if_prudent(kept, problem, briefing) if kept and kept.end <= end else None

    def short_of_block(self, metres: float) -> float:
        """The arc at which to wait, if the tool is to stay so far back; or the path's end."""
        if self.blocked == math.inf:
            return self.path.length
        arcs, gone = self.grid.arcs, self.grid.metres
        return min(
            float(np.interp(np.interp(self.blocked, arcs, gone) - metres, gone, arcs)), self.blocked - _SHORT_OF
        )

    @property
    def _piece(self) -> int:
        """The index of the one that the arm is on."""
        return int(np.searchsorted(self.path.arcs[1:-1], self.arc))

    def _way_back(self, q: Array) -> float:
        """The seconds that the tool would need at its top speed to get onto the path."""
        if (speed := self._speeds[self._piece]) == math.inf:
            return 0.0
        return float(tool_speeds(self._arm, q[None], (q - self.path.at(self.arc))[None])[0] / speed)

    def _drifted(self, problem: Problem) -> _Timing | None:
        """The last timing, if the arm is only beside it. That is put right at the end."""
        return self._kept if self._kept and _is_on(self._kept.motion, problem, LOST / 10) else None

    def _timing(self, problem: Problem, briefing: Briefing, pace: int, end: float) -> _Timing | None:
        scaling, is_last = briefing.scaling, end >= self.path.length
        if end <= self.arc and not is_last:
            return None
        acceleration = 0 * problem.position if problem.acceleration is None else problem.acceleration
        state = np.array([problem.position, problem.velocity / scaling, acceleration / scaling**2])
        stretch, way_back = (self.arc, end), self._way_back(problem.position)
        for level in range(self._level, min(self._level + 4, LEVELS) if problem.velocity.any() else LEVELS):
            profile = Profile.of(self.grid, briefing.limits, level)
            profile = profile._replace(tops=profile.tops * _PACES[pace])
            motion, has_hope = timed(self.path, self.grid, profile, briefing.limits, state, stretch, way_back)
            if not has_hope:
                return None
            if motion is not None:
                motion = Trajectory(
                    problem.time + motion.times / scaling, motion.positions, motion.velocities * scaling
                )
                if not any(each.check(problem.geometry, motion, math.inf) for each in briefing.loads):
                    self._level = self._level if problem.velocity.any() else level
                    return _Timing(motion, pace, end)
        return None

    def _if_prudent(self, timing: _Timing, problem: Problem, briefing: Briefing) -> Trajectory | None:
        motion, time, limits = timing.motion, problem.time, problem.limits
        braking = float((np.abs(motion.velocities) / limits.acceleration).max())
        plan = motion.between(
            time, min(time + _AHEAD / briefing.scaling + 2 * braking, max(motion.end, time + 0.1))
        )
        plan = plan.shifted(problem.position - plan.positions[0])
        soon = plan.between(time, min(time + _PRUDENCE, plan.end))
        if any(each.check(problem.geometry, soon, math.inf) for each in briefing.near_movers):
            return None
        self._kept = timing
        return plan


def _is_on(motion: Trajectory, problem: Problem, drift: float = _DRIFT) -> bool:
    (q, velocity, acceleration), limits = motion.state_at(problem.time), problem.limits
    ahead = np.clip((q - problem.position) @ velocity / max(velocity @ velocity, 1e-12), -_UNSURE, _UNSURE)
    # An error in the lag counts at the velocity of the last measurement, which may have been another.
    earlier = motion.states_at(problem.time - _LAGS)[1]
    drift += _LAG_ERROR * np.abs(earlier - velocity).max()
    is_over = problem.time > motion.end + LONGEST_LAG  # only then do the joints show where it has ended
    is_on = not is_over and np.abs(q - problem.position - ahead * velocity).max() < drift
    is_on = is_on and (np.abs(velocity - problem.velocity) < _SAME * limits.velocity).all()
    if is_on and problem.acceleration is not None:
        is_on = (np.abs(acceleration - problem.acceleration) < _SAME * limits.acceleration).all()
    return bool(is_on)
