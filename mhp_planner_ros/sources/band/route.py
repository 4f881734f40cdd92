"""A route along a timed elastic band: when to keep it, when to bend it, and when to look for another."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.search.topologies import landmarks
from mhp_planner_ros.sources.band.pool import Candidate, Pool, is_free
from mhp_planner_ros.sources.band.stops import can_stop_anywhere
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.guidance.free import SAME_GOAL, FreeGuidance
from mhp_planner_ros.sources.route import SPACING, FreeRoute, RouteOrigin
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.subgoal import Subgoal

_OFF_POSITION = 0.03  # metres or radians off a band, from which it is bent
_OFF_VELOCITY = 4 * _OFF_POSITION  # the same, in a second
_OFF_SWING = 0.03  # radians by which the load's swing may be off the band's
_FINAL_STRETCH = 1.5  # seconds before its end in which a band is only followed
_OVERTIME = 1.0  # seconds after its end at which a band is given up
_CHOOSING_TIME = 0.25  # seconds that a robot waits for a better band
_EXPLORING_PERIOD = 0.5  # seconds between searches for other bands
_LIMIT_BACKOFF = 0.75  # the share of the limits that is left after a band has proved too quick
_LEAST_LIMIT_SHARE = 0.1
_MOST_DURATION_FACTOR = 8.0
_CALMING_RADIUS = 0.1  # radians from the goal within which a load is being calmed
_MOST_CALMING_TIME = 30.0  # seconds


class BandRoute(FreeRoute):
    """Among still obstacles a band is made once, and then followed. Among movers all are bent in each cycle.

    The `guidance` gives paths from which first bands are made.
    """

    origin = RouteOrigin("band")
    stopping_share = 0.8

    def __init__(self, settings: SourceSettings, guidance: FreeGuidance, seed: int) -> None:
        super().__init__(settings)
        self._guidance = guidance
        self._pool = Pool(settings.parameters.band, seed)
        self._is_calm = True
        self._calming_time = 0.0
        self._forget_bands()

    def _forget_bands(self) -> None:
        self._pool.clear()
        is_users_choice = self._settings.parameters.guide.method not in ("prm_star", "none")
        self._needs_path = is_users_choice
        self._used_path: Path | None = None  # the guide's last path that was made into a band
        self._elapsed = 0.0  # seconds on the chosen band's own clock
        self._pace = 0.0  # at which that clock has run since the last cycle
        self._last_time = -math.inf
        self._limit_share = 1.0
        self._duration_factor = 1.0
        self._began_at = -math.inf
        self._explored_at = -math.inf
        self._bent_within: Limits | None = None
        self._checked: Checker | None = None  # the still obstacles of which the chosen band is free

    @property
    def goal(self) -> Array:
        """See `Route`."""
        return self._guidance.goal

    @property
    def subgoal(self) -> Subgoal | None:
        """See `Route`."""
        return self._guidance.subgoal

    @property
    def is_at_end(self) -> bool:
        """See `Route`. Not while a load still swings."""
        return self._is_calm

    def set_goals(self, goals: Array) -> None:
        """See `FreeRoute`. A goal that has only moved keeps the bands."""
        if self._guidance.has_goal and math.dist(goals[0], self.goal) < SAME_GOAL:
            for each in self._pool.candidates:
                points = each.band.points
                each.band = each.band.led_to(points[:2].mean(axis=0), points[-1] + goals[0] - self.goal)
            if not np.array_equal(goals[0], self.goal):
                self._bent_within = None
        else:
            self._forget_bands()
        self._is_calm = False
        self._calming_time = 0.0
        self._guidance.set_goals(goals)

    def clear(self) -> None:
        """See `FreeRoute`."""
        self._guidance.clear()

    def scout(self, time: float, start: Array, still: Checker) -> Array | None:
        """See `FreeRoute`."""
        return self._guidance.scout(time, start, still)

    def reroute(self, time: float) -> None:
        """Look for other bands, with the guide's help."""
        self._needs_path = True
        self._guidance.reroute(time)

    def remaining(self, q: Array) -> float:
        """See `Route`."""
        if self._pool.chosen is None:
            return math.dist(q, self.goal)
        return path_length(self._points_left(self._pool.chosen))

    def ahead(self, q: Array) -> Array:
        """See `Route`."""
        if self._pool.chosen is None:
            return self._guidance.ahead(q)
        path = Path(self._points_left(self._pool.chosen))
        return path.evenly(0.0, path.length, SPACING)

    def outline(self, count: int) -> Array:
        """See `Route`."""
        if self._pool.chosen is None:
            return np.empty((0, len(self._settings.limits.lower)))
        way = self._pool.chosen.band.trajectory()
        return way.sampled(np.linspace(0, way.end, count)).positions

    def alternatives(self) -> list[Array]:
        """See `Route`."""
        return [each.band.points for each in self._pool.candidates if each is not self._pool.chosen]

    def update(self, time: float, q: Array, still: Checker) -> float:
        """See `Route`. A base finds its own ways, and asks the guide only where those fail."""
        if self._pool.chosen is None and (self._needs_path or not motion_model_of(still.arm).roams):
            self._guidance.update(time, q, still)
        return 0.0

    def is_waiting(self, time: float) -> bool:
        """See `Route`."""
        return not self._pool.candidates and self._guidance.is_waiting(time)

    def observe_load(self, checker: Checker, q: Array, swings: Array | None) -> None:
        """See `Route`."""
        self._is_calm = not motion_model_of(checker.arm).unrest(q, None if swings is None else swings[0])

    def advance(self, context: CycleContext, limits: Limits, deadline: float) -> Trajectory | None:
        """Move along the chosen band, and bend it if need be. Its clock then stands until `set_pace`.

        Args:
            limits: Those of this cycle's plan.
            deadline: On the `stopwatch`, after which no more bending begins.

        Returns:
            The chosen band on the planner's clock, or None if the robot has to brake.
        """
        pool = self._pool
        self._run_clocks(context)
        if pool.chosen and self._elapsed > pool.chosen.band.duration + _OVERTIME:
            share = self._limit_share
            self._forget_bands()
            if not self._is_calm:  # the robot has not followed it well enough, so the next is gentler
                self._limit_share = max(share * _LIMIT_BACKOFF, _LEAST_LIMIT_SHARE)
        if self._calming_time > _MOST_CALMING_TIME and not self._is_calm:
            return None
        if not (pool.chosen and self._may_keep(pool.chosen, context, limits)):
            self._bend(context, limits, deadline)
        if pool.chosen is None:
            return None
        points = pool.chosen.band.points
        is_planned = context.surroundings.still.arm.is_free
        points = np.where(is_planned, points, points[-1])  # a band begins with the noise of pinned joints
        return pool.chosen.band._replace(points=points).trajectory(context.time - self._elapsed)

    def set_pace(self, pace: float) -> None:
        """Say how fast the band's clock runs until the next cycle, as a share of the planner's."""
        self._pace = pace

    def _run_clocks(self, context: CycleContext) -> None:
        seconds = min(context.time - self._last_time, 1.0)
        if self._pool.chosen:
            self._elapsed += self._pace * seconds
        if not self._is_calm and np.abs(context.position - self.goal).max() < _CALMING_RADIUS:
            self._calming_time += seconds
        self._last_time = context.time
        self._pace = 0.0

    def _points_left(self, candidate: Candidate) -> Array:
        way = candidate.band.trajectory()
        return way.between(min(self._elapsed, way.end - 1e-3), way.end).positions

    def _may_keep(self, chosen: Candidate, context: CycleContext, limits: Limits) -> bool:
        """Whether the chosen band can be followed as it is."""
        if not (self._bent_within and self._bent_within.has_rates_of(limits) and self._is_on(chosen, context)):
            return False
        still = context.surroundings.still
        if still is not self._checked and not is_free(still, chosen.band, self._elapsed):
            return False
        self._checked = still
        is_ending = self._elapsed > chosen.band.duration - _FINAL_STRETCH
        return chosen.is_sound and (is_ending or not len(context.geometry.predictions))

    def _is_on(self, chosen: Candidate, context: CycleContext) -> bool:
        """Whether the robot, and any load on its rope, move as the band says."""
        band = chosen.band
        q, velocity = band.trajectory().at(self._elapsed)
        is_near = np.abs(q - context.position).max() < _OFF_POSITION
        if not (is_near and np.abs(velocity - context.velocity).max() < _OFF_VELOCITY):
            return False
        if context.swings is None or not chosen.result or self._elapsed >= band.duration:
            return True
        times = band.dt * (np.arange(len(band.points)) - 0.5)
        planned = [np.interp(self._elapsed, times, each) for each in chosen.result.offsets.T]
        error = np.abs(_centred(context.swings)[1:, 0].ravel() - planned).max()
        return not error > context.rules.motion_model.sway(q, _OFF_SWING)

    def _bend(self, context: CycleContext, limits: Limits, deadline: float) -> None:
        """Start all bands at the robot's state, add new ones, refine them, and choose one."""
        pool = self._pool
        still = context.surroundings.still
        problem = self._problem(context, limits)
        if pool.chosen or context.velocity.any():
            pool.move_on(problem, self._time_along_band(context.position))
        self._elapsed = 0.0
        self._bent_within = limits
        self._checked = still
        if not pool.candidates:
            self._began_at = context.time
        self._add_candidates(problem, context)
        has_tried = bool(pool.candidates)
        pool.refine(problem, still, deadline)
        are_settled = all(each.is_settled for each in pool.candidates)
        if pool.chosen is None and not are_settled and context.time < self._began_at + _CHOOSING_TIME:
            return

        self._choose(problem, context)
        if has_tried and not pool.candidates:
            backoff = context.rules.motion_model.duration_backoff
            is_longest = self._duration_factor >= _MOST_DURATION_FACTOR
            self._duration_factor = 1.0 if is_longest else self._duration_factor * backoff
        self._needs_path |= not pool.candidates
        if pool.chosen:
            self._guidance.settle_on(pool.chosen.band.points[-1])

    def _problem(self, context: CycleContext, limits: Limits) -> Problem:
        everything = context.surroundings.everything
        acceleration_share = self._limit_share * context.rules.motion_model.acceleration_share
        limits = limits.scaled(self._limit_share, acceleration_share)
        swings = None if context.swings is None else _centred(context.swings)
        problem = band_problem(
            everything, self._settings.parameters, limits, context.position, self.goal, swings
        )
        constraints = problem.constraints + _speed_constraints(context)
        return problem._replace(velocity=context.velocity, constraints=constraints)

    def _choose(self, problem: Problem, context: CycleContext) -> None:
        """Choose the best band. A first one that is too quick is slowed instead, and refined again."""
        pool = self._pool
        everything = context.surroundings.everything
        may_be_slowed = pool.chosen is None and self._limit_share > _LEAST_LIMIT_SHARE
        pool.choose(landmarks(everything) if context.rules.motion_model.roams else np.zeros(0, complex))
        if (chosen := pool.chosen) is None:
            return
        if may_be_slowed and not self._keeps_other_constraints(chosen, context):
            chosen.band = chosen.band._replace(dt=chosen.band.dt / _LIMIT_BACKOFF**0.5)
            chosen.is_settled = False
            chosen.is_sound = False
            chosen.rounds = 1
            pool.chosen = None
            self._limit_share *= _LIMIT_BACKOFF
        elif _is_hopeless(chosen, problem):
            pool.clear()

    def _time_along_band(self, q: Array) -> float:
        """The seconds along the chosen band at which the robot is: no more than its clock says."""
        if self._pool.chosen is None:
            return 0.0
        times = np.linspace(self._elapsed, max(self._elapsed - 1.0, 0.0), 50)
        gaps = np.linalg.norm(self._pool.chosen.band.trajectory().sampled(times).positions - q, axis=1)
        return float(times[(gaps + 0.01 * (self._elapsed - times)).argmin()])

    def _add_candidates(self, problem: Problem, context: CycleContext) -> None:
        """Make bands of the guide's path, of other ways over the floor, or else of the straight way."""
        pool = self._pool
        everything = context.surroundings.everything
        roams = context.rules.motion_model.roams
        subgoal = self._guidance.subgoal
        if pool.chosen is None and subgoal is not None and subgoal.path is not self._used_path:
            self._used_path = subgoal.path
            if roams or not pool.candidates:
                waypoints = np.vstack([problem.position, subgoal.path.between(subgoal.progress)[1:]])
                pool.add_path(problem, waypoints, self._duration_factor)
        if context.time <= self._explored_at + _EXPLORING_PERIOD:
            return
        if roams and (not pool.candidates or self._settings.parameters.band.topologies > 1):
            self._explored_at = context.time
            pool.explore(problem, everything, self.goal)
        elif not pool.candidates:
            self._explored_at = context.time
            pool.add_path(problem, np.array([problem.position, self.goal]), self._duration_factor)

    def _keeps_other_constraints(self, candidate: Candidate, context: CycleContext) -> bool:
        """Whether the whole band keeps the limits on speed at every instant, and leaves room for a stop."""
        fixed = context.surroundings.fixed
        way = candidate.band.trajectory()
        if any(each.check(fixed.geometry, way, math.inf) for each in _speed_constraints(context)):
            return False
        limits = self._settings.limits.paced(context.scaling)
        return all(can_stop_anywhere(rule, fixed.geometry, way, limits) for rule in context.rules.swinging)


def _speed_constraints(context: CycleContext) -> tuple[Constraint, ...]:
    """The constraints on the robot's speed, but for rolling, which is among a band's dynamics."""
    return tuple(each for each in context.rules.loads if not isinstance(each, Rolling))


def _is_hopeless(chosen: Candidate, problem: Problem) -> bool:
    is_stuck = not chosen.is_sound and chosen.is_settled and not problem.velocity.any()
    return is_stuck or (problem.dynamics.has_own_pace and chosen.is_lost)


def _centred(swings: Array) -> Array:
    """A band calms the shorter and the longer rope. That calms the stated one only while it is their mean."""
    return np.vstack([swings[:1], swings[1:] - swings[1:].mean(axis=0) + swings[0]])
