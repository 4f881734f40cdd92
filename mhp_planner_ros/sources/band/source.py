"""The planner's view of a band: when to keep it, when to bend it, and when to look for another."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import swing_rule
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.pendulum import amplitude, rope_length
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.optimise.band.optimiser import BandTask
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.search.topologies import landmarks
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.band.pool import Candidate, Pool, is_free
from mhp_planner_ros.sources.band.stops import can_stop_anywhere
from mhp_planner_ros.sources.band.tracking import tracked
from mhp_planner_ros.sources.guidance.navigator import SPACING
from mhp_planner_ros.sources.source import Briefing, OwnMotion

_PACES = (1.0, 0.6, 0.3, 0.1)  # of a band's clock, for the approach rule
_PRUDENCE = 0.3  # seconds for which a pace must keep that rule
_OFF, _OFF_SWING = 0.03, 0.03  # metres and radians off a band, from which it is bent
_LAST, _OVERTIME = 1.5, 1.0  # seconds: before its end, in which a band is only followed; and after it
_CHOOSING, _EXPLORING = 0.25, 0.5  # seconds that a robot waits for a better band; and between searches
_FOLLOWED = 0.3  # radians within which a new goal keeps the bands
_CAUTION, _MOST_CAUTIOUS = 0.75, 0.1  # shares of the limits
_LEISURE, _MOST_LEISURE = 1.7, 8.0  # times as long is a rope's first band after each failure, and at most
_CALMING, _PATIENCE = 0.1, 30.0  # radians from the goal within which a load is calmed, and for how many seconds
_SOFTLY = 0.7  # of the acceleration, with a rope: each millimetre that the arm trails its band is left as swing


class BandNavigator(OwnMotion):
    """Among still obstacles a band is made once, and then followed. Among movers all are bent in each cycle."""

    seed = "band"
    settled = 0.8

    def __init__(
        self, parameters: Parameters, limits: Limits, guide: Worker[GuideTask, GuideResult] | None, seed: int
    ) -> None:
        super().__init__(parameters, limits, guide, seed)
        self._pool, self._is_calm, self._needs_path = Pool(parameters.band, seed), True, False
        self._calming = 0.0
        self._forget()

    def _forget(self) -> None:
        """Begin anew."""
        self._pool.clear()
        self._needs_path = self._settings.method not in ("prm_star", "none")  # the user has chosen that guide
        self._elapsed, self._pace, self._time, self._share = 0.0, 0.0, -math.inf, 1.0
        self._began = self._explored = -math.inf
        self._leisure = 1.0
        self._limits: Limits | None = None
        self._still: Checker | None = None
        self._used: Path | None = None

    @property
    def is_at_end(self) -> bool:
        """Not while a load still swings."""
        return self._is_calm

    def set_goals(self, goals: Array) -> None:
        """See `Navigator`."""
        if len(self._goals) and math.dist(goals[0], self.goal) < _FOLLOWED:
            for each in self._pool.candidates:
                each.band = each.band.led_to(
                    each.band.points[:2].mean(axis=0), each.band.points[-1] + goals[0] - self.goal
                )
            self._limits = self._limits if np.array_equal(goals[0], self.goal) else None
        else:
            self._forget()
        self._is_calm, self._calming = False, 0.0
        super().set_goals(goals)

    def reroute(self, time: float) -> None:
        """Look for other bands, with the guide's help."""
        self._needs_path = True
        super().reroute(time)

    def ahead(self, q: Array) -> Array:
        """See `Navigator`."""
        if self._pool.chosen is None:
            return super().ahead(q)
        path = Path(self._left(self._pool.chosen))
        return path.evenly(0.0, path.length, SPACING)

    def outline(self, count: int) -> Array:
        """See `Navigator`."""
        way = self._pool.chosen and self._pool.chosen.band.trajectory()
        return way.sampled(np.linspace(0, way.end, count)).positions if way else self._goals[:0]

    def alternatives(self) -> list[Array]:
        """See `Navigator`."""
        return [each.band.points for each in self._pool.candidates if each is not self._pool.chosen]

    def remaining(self, q: Array) -> float:
        """See `Navigator`."""
        return path_length(self._left(self._pool.chosen)) if self._pool.chosen else math.dist(q, self.goal)

    def update(self, time: float, q: Array, still: Checker) -> float:
        """A base finds its own ways, and asks the guide only where those fail."""
        if self._pool.chosen is None and (self._needs_path or not _drives(still)):
            super().update(time, q, still)
        return 0.0

    def is_waiting(self, time: float) -> bool:
        """See `Navigator`."""
        return not self._pool.candidates and super().is_waiting(time)

    def observe_load(self, checker: Checker, q: Array, swings: Array | None) -> None:
        """See `Navigator`."""
        rope = checker.arm.rope
        self._is_calm = (
            rope is None or swings is None or amplitude(swings[0], rope_length(rope, q)) < rope.settled
        )

    def motion(self, problem: Problem, briefing: Briefing) -> Trajectory | None:
        """See `OwnMotion`."""
        pool, time = self._pool, problem.time
        self._elapsed += self._pace * min(time - self._time, 1.0) if pool.chosen else 0.0
        if not self._is_calm and np.abs(problem.position - self.goal).max() < _CALMING:
            self._calming += min(time - self._time, 1.0)
        self._time, self._pace = time, 0.0
        if pool.chosen and self._elapsed > pool.chosen.band.duration + _OVERTIME:
            share = self._share
            self._forget()
            if not self._is_calm:  # the robot has not followed it well enough, so the next is gentler
                self._share = max(share * _CAUTION, _MOST_CAUTIOUS)
        if self._calming > _PATIENCE and not self._is_calm:
            return None
        if not (pool.chosen and self._may_keep(pool.chosen, problem, briefing)):
            self._bend(problem, briefing)
        if pool.chosen is None:
            return None
        arm = briefing.surroundings.still.arm
        points = pool.chosen.band.points
        points = np.where(arm.is_free, points, points[-1])  # a band begins with the noise of pinned joints
        way = pool.chosen.band._replace(points=points).trajectory(time - self._elapsed)
        for pace in _PACES if briefing.near_movers else _PACES[:1]:
            plan = tracked(problem, arm.drive, way.paced(time, pace))
            soon = plan.between(time, time + _PRUDENCE)
            if not any(each.check(problem.geometry, soon, math.inf) for each in briefing.near_movers):
                self._pace = pace
                return plan
        return None

    def _left(self, candidate: Candidate) -> Array:
        way = candidate.band.trajectory()
        return way.between(min(self._elapsed, way.end - 1e-3), way.end).positions

    def _may_keep(self, chosen: Candidate, problem: Problem, briefing: Briefing) -> bool:
        band, still = chosen.band, briefing.surroundings.still
        q, velocity = band.trajectory().at(self._elapsed)
        is_on = (
            np.abs(q - problem.position).max() < _OFF and np.abs(velocity - problem.velocity).max() < 4 * _OFF
        )
        if not (is_on and self._limits and self._limits.has_rates_of(problem.limits)):
            return False
        if briefing.swings is not None and chosen.result and still.arm.rope and self._elapsed < band.duration:
            times = band.dt * (np.arange(len(band.points)) - 0.5)
            planned = [np.interp(self._elapsed, times, each) for each in chosen.result.offsets.T]
            if np.abs(_centred(briefing.swings)[1:, 0].ravel() - planned).max() > _OFF_SWING * rope_length(
                still.arm.rope, q
            ):
                return False
        if still is not self._still and not is_free(still, band, self._elapsed):
            return False
        self._still = still
        is_ending = self._elapsed > band.duration - _LAST
        return chosen.is_sound and (is_ending or not len(problem.geometry.predictions))

    def _bend(self, problem: Problem, briefing: Briefing) -> None:
        pool, everything, still = self._pool, briefing.surroundings.everything, briefing.surroundings.still
        limits = problem.limits.scaled(self._share, self._share * (_SOFTLY if still.arm.rope else 1.0))
        task = BandTask.of(everything, self._parameters, limits, problem.position, self.goal)
        task = task._replace(
            velocity=problem.velocity,
            swings=task.swings if briefing.swings is None else _centred(briefing.swings),
        )
        if pool.chosen or problem.velocity.any():
            pool.move_on(task, self._place(problem.position))
        self._elapsed, self._limits, self._still = 0.0, problem.limits, still
        self._began = self._began if pool.candidates else problem.time
        self._add_candidates(task, problem, everything)
        has_tried = bool(pool.candidates)
        pool.refine(task, still, briefing.deadline)
        is_early = problem.time < self._began + _CHOOSING and not all(
            each.is_settled for each in pool.candidates
        )
        if pool.chosen is None and is_early:
            return
        before = pool.chosen
        pool.choose(landmarks(everything) if _drives(still) else np.zeros(0, complex))
        if (
            pool.chosen
            and before is None
            and self._share > _MOST_CAUTIOUS
            and not self._is_prudent(pool.chosen, briefing)
        ):
            pool.chosen.band = pool.chosen.band._replace(dt=pool.chosen.band.dt / _CAUTION**0.5)
            pool.chosen.is_settled = pool.chosen.is_sound = False
            pool.chosen.rounds, pool.chosen, self._share = 1, None, self._share * _CAUTION
        elif pool.chosen and _is_hopeless(pool.chosen, task):
            pool.clear()
        if still.arm.rope and not pool.candidates and has_tried:  # a wide swing takes long to calm
            self._leisure = self._leisure * _LEISURE if self._leisure < _MOST_LEISURE else 1.0
        self._needs_path |= not pool.candidates
        self.goal = pool.chosen.band.points[-1] if pool.chosen else self.goal

    def _place(self, q: Array) -> float:
        """The seconds along the chosen band at which the robot is: no more than its clock says."""
        if self._pool.chosen is None:
            return 0.0
        times = np.linspace(self._elapsed, max(self._elapsed - 1.0, 0.0), 50)
        gaps = np.linalg.norm(self._pool.chosen.band.trajectory().sampled(times).positions - q, axis=1)
        return float(times[(gaps + 0.01 * (self._elapsed - times)).argmin()])

    def _add_candidates(self, task: BandTask, problem: Problem, everything: Checker) -> None:
        pool, is_due = self._pool, problem.time > self._explored + _EXPLORING
        if pool.chosen is None and self.subgoal is not None and self.subgoal.path is not self._used:
            self._used = self.subgoal.path
            if not pool.candidates or _drives(everything):
                pool.add_path(task, np.vstack([task.position, self._used.between(self.subgoal.progress)[1:]]))
        if _drives(everything) and is_due and (not pool.candidates or self._parameters.band.topologies > 1):
            self._explored = problem.time
            pool.explore(task, everything, self.goal)
        elif not pool.candidates and is_due:
            self._explored = problem.time
            pool.add_path(task, np.array([task.position, self.goal]), self._leisure)

    def _is_prudent(self, candidate: Candidate, briefing: Briefing) -> bool:
        """Whether the whole band keeps the constraints that it does not know, and leaves room for a stop."""
        fixed, way = briefing.surroundings.fixed, candidate.band.trajectory()
        if any(
            each.check(fixed.geometry, way, math.inf)
            for each in briefing.loads
            if not isinstance(each, Rolling)
        ):
            return False
        if briefing.swings is None:
            return True
        rule = swing_rule(fixed.arm, self._parameters, briefing.swings[0])
        return can_stop_anywhere(rule, fixed.geometry, way, self.limits.paced(briefing.scaling))


def needs_band(arm: ArmModel) -> bool:
    """Whether the horizon's solver cannot plan for it: its base may move, or it has a rope."""
    return arm.rope is not None or (arm.drive is not None and bool(arm.is_free[0]))


def _drives(checker: Checker) -> bool:
    return checker.arm.drive is not None and bool(checker.arm.is_free[0])


def _is_hopeless(chosen: Candidate, task: BandTask) -> bool:
    is_stuck = not chosen.is_sound and chosen.is_settled and not task.velocity.any()
    return is_stuck or (task.load is not None and chosen.is_lost)


def _centred(swings: Array) -> Array:
    """A band calms the shorter and the longer rope. That calms the stated one only while it is their mean."""
    return np.vstack([swings[:1], swings[1:] - swings[1:].mean(axis=0) + swings[0]])
