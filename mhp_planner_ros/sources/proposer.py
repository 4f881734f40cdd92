"""What one cycle proposes to the gate: the quickest move, the solver's plan, or the guide's path itself."""

from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.constraints.tool_speed import ToolSpeed, tool_speeds
from mhp_planner_ros.motion.commitment import (
    PLANNED_ACCELERATION,
    PLANNED_JERK,
    possible_overrun,
)
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.formulation import terms_for
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.optimise.horizon.solvers import make_solver
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.explore.pool import Pool
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.direct import DirectMoves, Wish
from mhp_planner_ros.sources.guidance.navigator import Navigator
from mhp_planner_ros.sources.horizon.warm_start import WarmStart, is_dead_end
from mhp_planner_ros.sources.parked import kept_parked
from mhp_planner_ros.sources.source import Briefing, OwnMotion

_WAY_SPACING = 0.04  # radians
_SPEED_POINTS = 5
_OWN_SHARE = 0.35  # of the solver's time, after which a navigator begins no more work
_FALLBACK_PACES = (1.0, 0.25)


class Situation(NamedTuple):
    """What a proposal is made from in one cycle.

    Attributes:
        rules: The gate's, which the proposal should keep.
        surroundings: The checkers to plan with.
        paced: The limits that the goal's pace leaves, at full speed scaling.
        trailing: The most that each joint has been seen off its commands, in radians.
        drift: The position, velocity and acceleration of a goal that moves; else None.
        berth: Above 0, the metres from the movers to which the arm is to back off.
        swings: Those of a suspended load, if there is one.
    """

    navigator: Navigator
    rules: Rules
    surroundings: Surroundings
    paced: Limits
    tolerance: float
    trailing: Array
    drift: Array | None = None
    berth: float = 0.0
    swings: Array | None = None

    @property
    def scaling(self) -> float:
        """The robot's speed scaling."""
        return self.rules.conditions.scaling

    @property
    def planned(self) -> Limits:
        """The limits of a plan."""
        return self.paced.scaled(1.0, PLANNED_ACCELERATION, PLANNED_JERK)

    @property
    def sure(self) -> Limits:
        """Those within which the load does not matter."""
        return self.planned.scaled(self.rules.load_share**0.5, self.rules.load_share)

    def slowed(self, limits: Limits, q: Array) -> Limits:
        """With velocities at which the tool keeps its top speed on the next bit of the way, if it has one."""
        for rule in (each for each in self.rules.loads if isinstance(each, ToolSpeed)):
            points = self.navigator.ahead(q)[:_SPEED_POINTS]
            ways = np.diff(points, axis=0)
            seconds = np.maximum((np.abs(ways) / limits.velocity).max(axis=1, keepdims=True, initial=0.0), 1e-9)
            fastest = tool_speeds(rule.arm, points[:-1], ways / seconds).max(initial=1e-9)
            return limits.scaled(min(rule.limit / self.scaling / fastest, 1.0), 1.0)
        return limits


class Proposal(NamedTuple):
    """A motion, with `seed` and `solve_ms` as in `Cycle`. It has made the way that is left `longer`.

    Without a motion, the arm is to brake.
    """

    motion: Trajectory | None
    seed: str
    solve_ms: float
    longer: float = 0.0


class Proposer:
    """It keeps the solver, and what that starts from."""

    def __init__(self, parameters: Parameters, joints: int, pool: Pool) -> None:
        self._parameters, self._joints, self.pool = parameters, joints, pool
        self._has_jerk = any(parameters.limits.jerk)
        self.solver = make_solver(parameters, joints, self._has_jerk)
        self.warm_start, self.direct = WarmStart(), DirectMoves()

    def set_parameters(self, parameters: Parameters) -> None:
        """Take other limits or clearances."""
        self._parameters = parameters

    def prepare_for(self, limits: Limits) -> None:
        """A limit on jerk, from the parameters or the URDF, needs a solver for cubic splines."""
        if bool(len(limits.jerk)) != self._has_jerk:
            self._has_jerk = not self._has_jerk
            self.solver = make_solver(self._parameters, self._joints, self._has_jerk)

    def clear(self) -> None:
        """The arm is to rest."""
        self.warm_start.keep(None)
        self.direct.clear()
        self.pool.clear()

    def problem(self, now: Situation, time: float, q: Array, velocity: Array, acceleration: Array) -> Problem:
        """Speed scaling slows time itself, so that a plan keeps the limits when it is played at full pace."""
        checker, navigator, parameters = now.surroundings.everything, now.navigator, self._parameters
        planned, scaling, solution = now.planned, now.scaling, self.warm_start.solution
        limits, dt, is_smooth = planned.paced(scaling), parameters.horizon.dt / scaling, len(planned.jerk) > 0
        first = self.warm_start.first_segment(time, dt, limits) if is_smooth else dt
        targets = way = navigator.goal
        if (subgoal := navigator.subgoal) is not None and not isinstance(navigator, OwnMotion):
            states = solution.positions if solution else np.tile(q, (parameters.horizon.steps, 1))
            subgoal.advance(states, planned.velocity, checker)
            spline = Spline(2 + is_smooth, parameters.horizon.dt, first * scaling)
            targets = navigator.targets(now.slowed(planned, q), velocity / scaling, spline)
            way = subgoal.path.evenly(subgoal.progress, subgoal.arc, _WAY_SPACING)
        terms = terms_for(parameters, now.paced, checker, q, navigator.goal, targets, way)
        if now.berth:
            movers = terms.comfort[:, checker.first_obstacle + checker.scene.fixed_count :]
            movers[:] = np.maximum(movers, now.berth)
        terms = terms._replace(dt=dt, effort=navigator.effort * terms.effort / scaling**2)
        limits = _with_pins(limits, checker.arm, q)
        limits = limits.with_room_to_overrun(q, velocity, possible_overrun(velocity, now.trailing), dt)
        problem = Problem(checker.geometry, terms, limits, time, q, velocity, now.rules.constraints)
        return problem._replace(acceleration=acceleration, first=first) if is_smooth else problem

    def propose(self, now: Situation, problem: Problem, seconds: float | None) -> Proposal:
        """`seconds` limits the solver further."""
        allowed = self._parameters.optimiser.time_share / self._parameters.rate
        allowed = min(allowed, seconds or allowed)
        if isinstance(now.navigator, OwnMotion):
            proposal = self._own_motion(now, now.navigator, problem, allowed)
        else:
            proposal = self._direct_move(now, problem) or self._optimised(now, problem, allowed)
        if proposal.motion is None:
            return proposal
        return proposal._replace(motion=kept_parked(now.surroundings.still.arm, proposal.motion))

    def fallbacks(self, now: Situation, problem: Problem) -> Iterator[Trajectory]:
        """The path as it is, ever slower. A solver sees only samples, and may insist on a refused plan."""
        has_path = now.navigator.subgoal and not isinstance(now.navigator, OwnMotion)
        for pace in _FALLBACK_PACES if has_path and self._parameters.guide.follow_path else ():
            yield problem.trajectory(
                problem.points_from(
                    now.navigator.cautious_way(problem, now.slowed(now.sure, problem.position).paced(pace))
                )
            )

    def _own_motion(self, now: Situation, navigator: OwnMotion, problem: Problem, seconds: float) -> Proposal:
        self.clear()
        started = perf_counter()
        briefing = Briefing(
            limits=now.planned,
            scaling=now.scaling,
            loads=now.rules.loads,
            near_movers=now.rules.near_movers,
            surroundings=now.surroundings,
            swings=now.swings,
            deadline=stopwatch.now() + _OWN_SHARE * seconds,
        )
        return Proposal(navigator.motion(problem, briefing), navigator.seed, 1000 * (perf_counter() - started))

    def _direct_move(self, now: Situation, problem: Problem) -> Proposal | None:
        navigator, before, started = now.navigator, self.direct.move, perf_counter()
        if now.drift is None and not (
            self._parameters.direct and navigator.allows_direct_move(problem.position)
        ):
            self.direct.clear()
            return None
        wish = Wish(navigator.goal, now.tolerance, now.planned, now.scaling, now.trailing)
        if now.drift is not None:
            if plan := self.direct.follow(problem, wish, now.drift, now.surroundings.still):
                self.warm_start.keep(plan)
            return plan and Proposal(plan, "direct", 1000 * (perf_counter() - started))
        plan, move = self.direct.plan(problem, wish, now.surroundings.still), self.direct.move
        if plan is None or move is None:
            return None
        self.warm_start.keep(plan)
        self.pool.clear()
        longer = 0.0 if move is before else navigator.take_direct_move(move)
        return Proposal(plan, "direct", 1000 * (perf_counter() - started), longer)

    def _optimised(self, now: Situation, problem: Problem, seconds: float) -> Proposal:
        name, seed = self.warm_start.seed(problem, now.navigator, now.slowed(now.sure, problem.position))
        checker, explores = now.surroundings.everything, not now.navigator.leads_alone
        if explores and (better := self.pool.better_seed(problem, checker, seed)):
            name, seed = better.candidate.seed, better.points
        started, deadline = perf_counter(), stopwatch.now() + seconds
        points = self.solver.solve(problem, seed, deadline).points
        solve_ms, solution = 1000 * (perf_counter() - started), problem.trajectory(points)
        self.warm_start.keep(solution, has_knots=True)
        if explores:
            self.pool.ask(problem, checker, points)
        else:
            self.pool.clear()
            if name == "path" and is_dead_end(problem, points):
                now.navigator.reroute(problem.time)
        return Proposal(solution, name, solve_ms)


def _with_pins(limits: Limits, arm: ArmModel, q: Array) -> Limits:
    """A joint outside the goal's group may only go from `q` to where it is pinned, even to avoid a mover."""
    lower = np.maximum(limits.lower, np.minimum(arm.lower, q))
    upper = np.minimum(limits.upper, np.maximum(arm.upper, q))
    return limits._replace(lower=lower, upper=upper)
