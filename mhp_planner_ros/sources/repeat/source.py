"""The motion source for an arm that may go any way, and takes the same one each time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.horizon.direct import is_in_range, is_near_a_mover
from mhp_planner_ros.sources.horizon.moving_horizon import MovingHorizon
from mhp_planner_ros.sources.horizon.source import HorizonSource
from mhp_planner_ros.sources.repeat.memory import TripMemory
from mhp_planner_ros.sources.repeat.playback import Playback
from mhp_planner_ros.sources.repeat.rehearsal import Rehearsal
from mhp_planner_ros.sources.repeat.retiming import Retiming
from mhp_planner_ros.sources.repeat.route import RepeatingGuidance
from mhp_planner_ros.sources.repeat.trip import dynamics_of, for_nearest_mover
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.source import Proposal

_LEAD = 0.3  # seconds by which a rehearsal is ahead of the arm, beyond the time to brake
_ON_PLAN = 1e-3  # the share of the limits by which an arm that follows a plan differs from it
_ON_PATH = 3e-4  # radians by which a new direct move may lead farther off the first
_AT_GOAL = 0.005  # radians, within which a direct move has no path left to keep to
_MOVE_POINTS = 100  # along a direct move
_STRIDE = 11  # of those, between two that are compared
_LEAST_WAY = 0.02  # radians of a settled path, below which it is not worth timing
_REFUSALS = 3  # cycles in a row with no accepted motion, after which an arm at rest leaves its path


@dataclass
class _Repetition:
    """One goal's way along its usual path.

    Attributes:
        waypoints: The route that it is for.
        motion: The ideal arm's, as far as that is known.
        dynamics: What its timing is for: see `dynamics_of`.
        direct_move: The latest one that has kept to the `motion`, if that is a direct move too.
        rehearsal: What extends the `motion`, until that is complete.
        retiming: What leads the arm in place of the `playback`, if it cannot keep the motion's timing.
        is_in_step: Whether it has kept that timing so far.
        proposed, accepted: The last cycle's plan, and the last that the gate has accepted.
        refusals: The cycles in a row in which the gate has accepted nothing.
        unsolved_seed: What a record calls a cycle with no solve: `direct` if the rehearsal has come to that.
    """

    waypoints: Array
    motion: Trajectory
    playback: Playback
    dynamics: int
    direct_move: Trajectory | None = None
    rehearsal: Rehearsal | None = None
    retiming: Retiming | None = None
    is_in_step: bool = True
    proposed: Trajectory | None = None
    accepted: Trajectory | None = None
    refusals: int = 0
    unsolved_seed: str = "remembered"


class RepeatingSource(HorizonSource[RepeatingGuidance]):
    """Keeps to the direct, rehearsed or remembered motion. Once something is in its way, the solver leads."""

    def __init__(
        self, guidance: RepeatingGuidance, horizon: MovingHorizon, settings: SourceSettings, memory: TripMemory
    ) -> None:
        super().__init__(guidance, horizon)
        self._settings = settings
        self._memory = memory
        self._repetition: _Repetition | None = None

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        route = self.route
        if context.goal_state is not None:
            route.leave()  # a goal that moves has no usual path
        if self._repetition is not None and self._repetition.waypoints is not route.waypoints:
            self._repetition = None
        if not route.is_repeating:
            return super().propose(context)
        may_go_directly = route.trip is None if self._repetition is None else self._repetition.direct_move
        direct = self._direct.propose(context) if may_go_directly else None
        repetition = self._repetition = self._repetition or self._begin(context)
        if direct is not None and self._keeps_to_direct_move(repetition):
            repetition.proposed = direct.motion
            if math.dist(context.position, route.goal) < _AT_GOAL:
                route.leave()  # or each further try for a fine tolerance would count as progress
            return direct
        started = perf_counter()
        proposal = self._repeat(repetition, context)
        if route.is_repeating:
            return proposal._replace(solve_ms=1000 * (perf_counter() - started), added_length=0.0)
        self._repetition = None
        return direct if direct is not None and direct.motion is not None else super().propose(context)

    def fallbacks(self, context: CycleContext) -> Iterator[Trajectory]:
        """See `MotionSource`. An arm that repeats has no other way, but it may go on with its last plan."""
        if not self.route.is_repeating:
            yield from super().fallbacks(context)
        elif self._repetition is not None and (plan := self._repetition.accepted) and plan.end > context.time:
            q, velocity, acceleration = plan.state_at(context.time)
            if context.moves_at(velocity, acceleration, _ON_PLAN):
                yield plan.between(context.time, plan.end).shifted(context.position - q)

    def on_verdict(self, accepted: bool, time: float) -> None:
        """See `MotionSource`."""
        super().on_verdict(accepted, time)
        if (repetition := self._repetition) is not None:
            repetition.refusals = 0 if accepted else repetition.refusals + 1
            if accepted:
                repetition.accepted = repetition.proposed

    def _begin(self, context: CycleContext) -> _Repetition:
        route = self.route
        assert route.waypoints is not None
        playback = Playback(context.position, route.goal - route.waypoints[-1])
        if route.trip is not None:
            return _Repetition(route.waypoints, route.trip.motion, playback, route.trip.dynamics)
        dynamics = dynamics_of(context)
        if (move := self._direct.move) is not None:
            unscaled = Trajectory(
                (move.times - context.time) * context.scaling, move.positions, move.velocities / context.scaling
            )
            return _Repetition(route.waypoints, unscaled, playback, dynamics, move, unsolved_seed="direct")
        rehearsal = Rehearsal(self._settings, self._horizon.sibling(), route.waypoints, context)
        return _Repetition(route.waypoints, rehearsal.motion(), playback, dynamics, rehearsal=rehearsal)

    def _keeps_to_direct_move(self, repetition: _Repetition) -> bool:
        """Whether this cycle's direct move goes the way of the first. One that begins under way seldom does."""
        move = self._direct.move
        if repetition.direct_move is None:
            return False
        if move is not None and (move is repetition.direct_move or _keeps_to(repetition.motion, move)):
            repetition.direct_move = move
            repetition.retiming = None
            self.route.is_path_ahead = False  # it ends at the goal itself
            return True
        if move is not None:
            self._direct.on_restart()
        repetition.is_in_step = False
        repetition.playback.moment = repetition.motion.end  # the arm may be anywhere before that
        return False

    def _repeat(self, repetition: _Repetition, context: CycleContext) -> Proposal:
        """The next part of the motion. It tells the route if the arm has to leave it."""
        route = self.route
        playback = repetition.playback
        if repetition.is_in_step:
            has_same_timing = repetition.dynamics == dynamics_of(context)
            repetition.is_in_step = playback.locate(repetition.motion, context) and has_same_timing
        proposal = self._rehearse(repetition, context)
        motion = None
        if repetition.is_in_step:
            motion = playback.propose(repetition.motion, context)
            repetition.is_in_step = is_in_range(motion, context)  # an arm that lags needs room to overrun
        if not repetition.is_in_step:
            self._retime(repetition, context)
        is_complete = repetition.rehearsal is None

        moment = playback.moment
        if (retiming := repetition.retiming) is not None:
            if not retiming.locate(context) and is_complete:  # it may have run past what is settled
                route.leave("since it had been moved off it")
            motion = retiming.propose(context)
            moment = retiming.moment
            is_over = is_complete and retiming.is_at_end
        else:
            motion = motion if repetition.is_in_step else None
            period = context.scaling / context.rules.parameters.rate
            is_over = is_complete and moment + period >= repetition.motion.rests_at

        route.is_path_ahead = not is_over
        if cause := self._disturbance(context, repetition, moment, motion):
            route.leave(cause)
        elif is_over and not context.velocity.any():
            route.leave()  # what is left to do lies within a hair
        elif is_complete and repetition.refusals >= _REFUSALS and not context.velocity.any():
            route.leave("since it could not follow it safely")
        elif motion is not None:
            self._horizon.warm_start.keep(motion)
        repetition.proposed = motion
        # On a slow machine each cycle with a rehearsed step is too late for the arm, which then stands.
        return proposal._replace(motion=motion, is_preparing=context.is_standing and not is_complete)

    def _retime(self, repetition: _Repetition, context: CycleContext) -> None:
        """Give the path timer all of the motion that is settled, so that the arm need not wait for the rest."""
        settled = repetition.motion
        if repetition.rehearsal is not None:
            settled = settled.between(0.0, repetition.rehearsal.settled_until)
            if path_length(settled.positions) < _LEAST_WAY:
                return
        before = repetition.retiming
        if before is None:
            repetition.retiming = Retiming(self._settings, settled, repetition.playback.moment, context)
            repetition.refusals = 0
        elif before.end < settled.end:
            before.locate(context)
            repetition.retiming = Retiming(self._settings, settled, before.moment, context)

    def _rehearse(self, repetition: _Repetition, context: CycleContext) -> Proposal:
        """Rehearse so far ahead that the arm could brake on what is settled. Returns the first solve's seed."""
        if (rehearsal := repetition.rehearsal) is None:
            return Proposal(None, repetition.unsolved_seed)
        limits = context.planned_limits
        braking_time = float((np.abs(context.unscaled_state[1]) / limits.acceleration).max()) + limits.ramp_time
        needed = repetition.playback.moment + _LEAD + braking_time if repetition.is_in_step else math.inf
        deadline = stopwatch.now() + context.time_budget
        steps: list[Proposal] = []
        while not (rehearsal.is_complete or rehearsal.has_failed):
            if (step := rehearsal.step()) is not None:
                steps.append(step)
                is_direct = step.seed == "direct" and repetition.is_in_step
                repetition.unsolved_seed = "direct" if is_direct else "remembered"
            if rehearsal.settled_until >= needed or stopwatch.now() > deadline:
                break
        repetition.motion = rehearsal.motion()
        if rehearsal.has_failed:
            self.route.leave("since the solver got no farther on it")
        elif rehearsal.is_complete and self.route.origin is not None:
            self._memory.add(rehearsal.trip(self.route.origin))
            repetition.rehearsal = None
        return next((each for each in steps if each.cost is not None), Proposal(None, repetition.unsolved_seed))

    def _disturbance(
        self, context: CycleContext, repetition: _Repetition, moment: float, motion: Trajectory | None
    ) -> str:
        """Why a mover makes the solver's way the better one; or nothing."""
        if context.yield_distance:
            return "to make way"
        everything = context.surroundings.everything
        if not len(everything.scene.predictions):
            return ""
        outlook = context.at_scaling(repetition.motion.delayed(-moment))
        problem = self._horizon.problem(context, self.route)
        is_hindered = context.is_too_fast_for_movers(motion) if motion else repetition.retiming is not None
        if not (is_hindered or is_near_a_mover(outlook, problem, context.surroundings.fixed)):
            return ""
        return for_nearest_mover(everything, problem.states_along(outlook))


def _keeps_to(usual: Trajectory, move: Trajectory) -> bool:
    """Whether a `move` gets no farther off the `usual` one's path than it is at its start."""
    way, points = (
        each.sampled(np.linspace(each.times[0], each.end, _MOVE_POINTS)).positions for each in (usual, move)
    )
    path = Path(way)
    offsets = [math.dist(q, path.at(path.project(q, 0.0, path.length))) for q in points[::_STRIDE]]
    return max(offsets) < offsets[0] + _ON_PATH
