"""The motion source for an arm that may go any way, and takes the same one each time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import Clearance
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
from mhp_planner_ros.sources.repeat.trip import Trip, dynamics_of
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.source import Proposal

_LEAD = 0.3  # seconds by which a rehearsal is ahead of the arm, beyond the time to brake
_ON_PLAN = 1e-3  # the share of the limits by which an arm that follows a plan differs from it
_FAR = 3.0  # metres
_REFUSALS = 3  # cycles in a row with no accepted motion, after which an arm at rest leaves its path


@dataclass
class _Repetition:
    """One goal's way along its usual path.

    Attributes:
        waypoints: The route that it is for.
        motion: The ideal arm's, as far as that is known.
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
    rehearsal: Rehearsal | None = None
    retiming: Retiming | None = None
    is_in_step: bool = True
    proposed: Trajectory | None = None
    accepted: Trajectory | None = None
    refusals: int = 0
    unsolved_seed: str = "remembered"


class RepeatingSource(HorizonSource[RepeatingGuidance]):
    """Plays the rehearsed or the remembered motion. Once something is in its way, the solver leads."""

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
        if self._repetition is not None and self._repetition.waypoints is not route.waypoints:
            self._repetition = None
        if route.is_repeating and self._repetition is None:
            if route.trip is None and (direct := self._direct.propose(context)).motion is not None:
                route.leave()  # it is the same each time, too
                route.is_on_direct_move = True
                return direct
            self._repetition = self._begin(context)
        if self._repetition is not None:
            started = perf_counter()
            proposal = self._repeat(self._repetition, context)
            if route.is_repeating:
                return proposal._replace(solve_ms=1000 * (perf_counter() - started), added_length=0.0)
            self._repetition = None
        proposal = super().propose(context)
        if route.is_on_direct_move and proposal.seed != "direct" and proposal.motion is not None:
            self._note_detour(context, proposal.motion)
        return proposal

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
        if route.trip is None:
            rehearsal = Rehearsal(self._settings, self._horizon.sibling(), route.waypoints, context)
            return _Repetition(route.waypoints, rehearsal.motion(), playback, rehearsal)
        repetition = _Repetition(route.waypoints, route.trip.motion, playback)
        if route.trip.dynamics != dynamics_of(context):
            repetition.retiming = Retiming(self._settings, route.trip.motion, 0.0, context)
        return repetition

    def _repeat(self, repetition: _Repetition, context: CycleContext) -> Proposal:
        """The next part of the motion. It tells the route if the arm has to leave it."""
        route = self.route
        playback = repetition.playback
        if repetition.is_in_step and repetition.retiming is None:
            repetition.is_in_step = playback.locate(repetition.motion, context)
        proposal = self._rehearse(repetition, context)
        motion = None
        if repetition.is_in_step and repetition.retiming is None:
            motion = playback.propose(repetition.motion, context)
            repetition.is_in_step = is_in_range(motion, context)  # an arm that lags needs room to overrun
        is_complete = repetition.rehearsal is None
        if repetition.retiming is None and not repetition.is_in_step and is_complete:
            repetition.retiming = Retiming(self._settings, repetition.motion, playback.moment, context)
            repetition.refusals = 0

        moment = playback.moment
        if (retiming := repetition.retiming) is not None:
            if not retiming.locate(context):
                route.leave("since it had been moved off it")
            motion = retiming.propose(context)
            moment = retiming.moment
            is_over = retiming.is_at_end
        else:
            motion = motion if repetition.is_in_step else None
            period = context.scaling / context.rules.parameters.rate
            is_over = is_complete and moment + period >= repetition.motion.rests_at

        route.is_path_ahead = not is_over
        if cause := self._disturbance(context, repetition.motion, moment, motion):
            route.leave(cause)
        elif is_over and not context.velocity.any():
            route.leave()  # what is left to do lies within a hair
        elif is_complete and repetition.refusals >= _REFUSALS and not context.velocity.any():
            route.leave("since it could not follow it safely")
        elif motion is not None:
            self._horizon.warm_start.keep(motion)
        repetition.proposed = motion
        return proposal._replace(motion=motion)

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
            self._memory.add(Trip.of(repetition.waypoints, repetition.motion, self.route.origin, context))
            repetition.rehearsal = None
        return next((each for each in steps if each.cost is not None), Proposal(None, repetition.unsolved_seed))

    def _disturbance(
        self, context: CycleContext, whole: Trajectory, moment: float, motion: Trajectory | None
    ) -> str:
        """Why a mover makes the solver's way the better one; or nothing."""
        if context.yield_distance:
            return "to make way"
        everything = context.surroundings.everything
        if not len(everything.scene.predictions):
            return ""
        outlook = context.at_scaling(whole.delayed(-moment))
        problem = self._horizon.problem(context, self.route)
        is_hindered = motion is None or context.is_too_fast_for_movers(motion)
        if not (is_hindered or is_near_a_mover(outlook, problem, context.surroundings.fixed)):
            return ""
        return _for_nearest_mover(everything, problem.states_along(outlook))

    def _note_detour(self, context: CycleContext, motion: Trajectory) -> None:
        """Tell the route why the solver has taken over from the direct move, if something has changed."""
        everything = context.surroundings.everything
        straight = np.array([context.position, self.route.goal])
        if not Clearance.of(context.surroundings.fixed, context.position).is_path_clear(straight):
            self.route.leave("since that was blocked")
        elif len(everything.scene.predictions):
            self.route.leave(_for_nearest_mover(everything, motion.positions))


def _for_nearest_mover(everything: Checker, configurations: Array) -> str:
    """Words that name the mover which is nearest to the arm in any of the `configurations`."""
    first_mover = everything.scene.fixed_count
    distances = everything.distances(configurations, _FAR)[:, everything.first_obstacle + first_mover :]
    return f"for '{everything.scene.names[first_mover + int(distances.min(axis=0).argmin())]}'"
