"""The moving horizon, run a little ahead of the arm for an ideal arm among the fixed obstacles.

The real arm's state differs from run to run, as do the moments at which the planner gets to work. A solver that
starts from those gives paths that lie centimetres apart. So each of these solves starts from the last solution,
a fixed step later, and ends on a budget of counted work. The path then depends on the problem alone.
"""

import math
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.rules import Conditions
from mhp_planner_ros.safety.gate.verifier import Verifier
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.guidance.free import FreeGuidance
from mhp_planner_ros.sources.horizon.moving_horizon import MovingHorizon
from mhp_planner_ros.sources.horizon.source import HorizonSource
from mhp_planner_ros.sources.repeat.trip import Trip, dynamics_of
from mhp_planner_ros.sources.route import RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.source import Proposal, verdict_on

_SHORTEST_STEP = 0.025  # seconds of motion from one solve to the next, which is a cycle's if it can be
_LONGEST_STEP = 0.1
_WORK = 0.08  # seconds of counted work for a solve
_CRUISING = 0.997  # the share of the velocity limits. The rest is for steering the real arm onto the motion
_RANGE_RESERVE = 0.005  # radians at the ends of the ranges, for the same
_LEAST_PROGRESS = 5e-4  # radians
_PATIENCE = 1.0  # seconds of motion that bring the goal no nearer


class _GivenRoute(FreeGuidance):
    """Guidance along one route, which no guide improves."""

    def __init__(self, settings: SourceSettings, waypoints: Array) -> None:
        super().__init__(settings, GuideClient(None, settings, 0))
        self.set_goals(waypoints[-1:])
        self._set_path(waypoints, 0.0)


class Rehearsal:
    """Shapes the motion along a route, step by step.

    Attributes:
        settled_until: The time up to which later steps no longer change the motion.
        is_complete: Whether the motion has come to rest at the goal.
        has_failed: Whether the solver gets no nearer to the goal.
    """

    def __init__(
        self, settings: SourceSettings, horizon: MovingHorizon, waypoints: Array, context: CycleContext
    ) -> None:
        """Begin at the route's first waypoint, under the rules of a `context` but without its movers."""
        horizon.solver.forget()
        self._route = _GivenRoute(settings, waypoints)
        self._source = HorizonSource(self._route, horizon)
        self._waypoints = waypoints
        self._dynamics = dynamics_of(context)
        self._step = min(max(1 / context.rules.parameters.rate, _SHORTEST_STEP), _LONGEST_STEP)
        self._context = _ideal(context, self._step, waypoints[[0, -1]])
        self._last = Trajectory.resting(0.0, waypoints[0])  # the last commitment
        self._ahead = self._last  # the last solution
        self._pieces: list[Trajectory] = []
        self._least_remaining = math.inf
        self._progressed_at = 0.0
        self.settled_until = 0.0
        self.is_complete = False
        self.has_failed = False

    def step(self) -> Proposal | None:
        """Solve once, and keep what the gate lets the ideal arm do until the next solve. None at the goal."""
        context = self._next_context()
        verifier = Verifier(context.rules)
        if self._is_at_goal(context.position) and self._is_at_goal(
            (stop := verifier.stop(self._last).commitment).positions
        ):
            self._ahead = stop
            self.is_complete = True
            return None
        assert self._route.subgoal is not None
        self._route.subgoal.locate(context.position)
        clock = stopwatch.WorkClock()
        with stopwatch.using(clock):
            proposal = self._source.propose(context)
            verdict = verdict_on(proposal, self._source, verifier, context, self._last)
        stopwatch.charge(clock.now())
        self._last = verdict.commitment
        self._ahead = verdict.plan
        self.settled_until += self._step
        self._pieces.append(self._last.between(context.time, self.settled_until))

        remaining = self._route.remaining(context.position)
        if remaining < self._least_remaining - _LEAST_PROGRESS:
            self._least_remaining = remaining
            self._progressed_at = self.settled_until
        self.has_failed = self.settled_until > self._progressed_at + _PATIENCE
        return proposal

    def motion(self) -> Trajectory:
        """The ideal arm's motion from time 0: what is settled, and then how it is likely to go on."""
        start = self.settled_until
        ahead = self._ahead
        if not np.allclose(ahead.state_at(start), self._last.state_at(start), atol=1e-6):
            ahead = self._last  # the gate has cut the solution short
        pieces = [*self._pieces, ahead.between(start, max(ahead.end, start + self._step))]
        columns = zip(*pieces)
        return Trajectory(*(np.concatenate([first, *(each[1:] for each in rest)]) for first, *rest in columns))

    def trip(self, origin: RouteOrigin) -> Trip:
        """The complete motion. It is for the rehearsal's cell and limits, which may have changed since."""
        fixed = self._context.surroundings.fixed
        clearance = self._context.rules.parameters.guide.clearance
        return Trip.of(self._waypoints, self.motion(), origin, fixed, clearance, self._dynamics)

    def _is_at_goal(self, positions: Array) -> bool:
        return bool(np.abs(positions - self._route.goal).max() < self._context.tolerance / 2)

    def _next_context(self) -> CycleContext:
        first = self._context
        q, velocity, acceleration = self._last.state_at(self.settled_until)
        hardest = BRAKING_ACCELERATION * first.rules.arm_limits.acceleration
        return first._replace(
            rules=replace(first.rules, conditions=Conditions(self.settled_until, q)),
            velocity=velocity,
            acceleration=None if first.acceleration is None else acceleration.clip(-hardest, hardest),
            is_standing=not self._last.velocities.any(),
        )


def _ideal(context: CycleContext, step: float, ends: Array) -> CycleContext:
    """A context with nothing in it that depends on the clock, the driver or a mover."""
    limits = context.goal_limits.scaled(_CRUISING, 1.0)
    lower = np.minimum(limits.lower + _RANGE_RESERVE, ends.min(axis=0))
    upper = np.maximum(limits.upper - _RANGE_RESERVE, ends.max(axis=0))
    ours = context.surroundings.fixed
    return context._replace(
        rules=context.rules.for_rehearsal(1 / step),
        surroundings=Surroundings(ours, ours, ours),
        goal_limits=limits._replace(lower=lower, upper=upper),
        tolerance=round(context.tolerance, 5),
        tracking_error=np.zeros(1),
        time_budget=_WORK,
        yield_distance=0.0,
    )
