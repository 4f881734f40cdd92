"""The direct move. Where nothing hinders the quickest move to the goal, no optimiser can do better."""

import math
import weakref
from time import perf_counter

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.motion.commitment import possible_overrun
from mhp_planner_ros.motion.pursuit import pursuit
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.guidance.guidance import Guidance
from mhp_planner_ros.sources.horizon.moving_horizon import MovingHorizon
from mhp_planner_ros.sources.source import MotionSource, Proposal

_PERIOD = 0.019  # seconds between tries
_AFTER_REFUSAL = 0.3  # seconds more, after the gate has refused a move
_COST = 2e-4  # seconds for one try
_ROOMY = 0.8  # the share of the comfort distance that a move keeps from still obstacles
_DRIFT = 0.3  # the share of the tolerance by which the arm may be off a move that it goes on with
_SAME = 1e-3  # the share of the limits by which it may differ in velocity and acceleration
_OVERRUN = 1e-3  # radians of possible overrun that do not count
_ROUNDING = 1e-9  # radians
_RANGE_SAMPLES = 40
_PURSUIT_CHECKED = 0.5  # seconds of a pursuit that must keep the constraints
_SLOWINGS = 3  # tries to bring the tool's speed within its limit


class DirectSource(MotionSource[Guidance]):
    """Proposes the time-optimal move to the goal, if that keeps the constraints and the comfort distance.

    A move is kept from cycle to cycle: from a state that is a hair late, a new one would overshoot. It also
    becomes the horizon's last solution, so that the solver can take over in any cycle.
    """

    def __init__(self, guidance: Guidance, horizon: MovingHorizon) -> None:
        super().__init__(guidance)
        self._horizon = horizon
        self._move: Trajectory | None = None  # the one that the arm is on
        self._tried_at = -math.inf
        # The still obstacles from which it keeps its distance. Held weakly: a checker keeps its meshes alive.
        self._checked: weakref.WeakSet[Checker] = weakref.WeakSet()

    @property
    def move(self) -> Trajectory | None:
        """The whole move that the arm is on."""
        return self._move

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        problem = self._horizon.problem(context, self.route)
        started = perf_counter()
        plan = None
        added_length = 0.0
        if context.goal_state is not None:
            self._move = None
            plan = _pursuit(context, problem, context.goal_state)
        elif context.rules.parameters.direct and self.route.allows_direct_move(context.position):
            before = self._move
            plan = self._plan(context, problem)
            if self._move is not None:
                self._horizon.pool.clear()
                if self._move is not before:
                    added_length = self.route.take_direct_move(self._move)
        else:
            self.on_restart()
        if plan is not None:
            self._horizon.warm_start.keep(plan)
        return Proposal(plan, "direct", 1000 * (perf_counter() - started), added_length)

    def on_verdict(self, accepted: bool, time: float) -> None:
        """Where the gate has refused a move, the solver gets its turn."""
        if self._move is not None and not accepted:
            self._move = None
            self._tried_at = time + _AFTER_REFUSAL

    def on_restart(self) -> None:
        """Forget the move, and try another at once."""
        self._move = None
        self._tried_at = -math.inf

    def _plan(self, context: CycleContext, problem: Problem) -> Trajectory | None:
        """The part of the move that lies within the horizon. Without one, the move is forgotten."""
        if self._move is None and context.time < self._tried_at + _PERIOD:
            return None
        stopwatch.charge(_COST)
        aim = _aim(self.route.goal, context)
        kept = self._kept_move(context, aim)
        move = kept or _quickest(context, aim)
        self._move = None
        self._tried_at = context.time
        if move is None:
            return None

        still = context.surroundings.still
        ahead = move.between(context.time, max(move.end, context.time + problem.terms.dt))
        ahead = ahead.shifted(context.position - ahead.positions[0])
        if not is_in_range(ahead, context):
            return None
        is_checked = kept is not None and still in self._checked
        if not (is_checked or _is_roomy(ahead, problem, still)):
            return None
        plan = _within_horizon(ahead, problem)
        if is_near_a_mover(plan, problem, still) or _breaks_a_constraint(plan, problem):
            return None
        self._move = move
        self._checked = weakref.WeakSet([still])
        return plan

    def _kept_move(self, context: CycleContext, aim: Array) -> Trajectory | None:
        """The last cycle's move, if it ends at `aim` and the arm is still on it."""
        if self._move is None or not np.array_equal(self._move.positions[-1], aim):
            return None
        if _is_on(self._move, context):
            return self._move
        move = self._move.caught_up(context.time, context.position)
        return move if _is_on(move, context) else None


def _is_on(move: Trajectory, context: CycleContext) -> bool:
    q, velocity, acceleration = move.state_at(context.time)
    is_near = np.abs(q - context.position).max() < _DRIFT * context.tolerance
    return bool(is_near) and context.moves_at(velocity, acceleration, _SAME)


def _aim(goal: Array, context: CycleContext) -> Array:
    """The goal, a little inside the ranges: a move that is kept ends as far off as the arm has drifted."""
    limits = context.goal_limits
    inside = np.minimum(min(_DRIFT * context.tolerance, _OVERRUN / 2), (limits.upper - limits.lower) / 2)
    return np.clip(goal, limits.lower + inside, limits.upper - inside)


def _quickest(context: CycleContext, aim: Array) -> Trajectory | None:
    """The time-optimal move to rest at `aim`. Its velocity limits are lowered if the tool would be too fast."""
    limits = context.planned_limits
    tool_speed = next((each for each in context.rules.constraints if isinstance(each, ToolSpeed)), None)
    for _ in range(_SLOWINGS):
        move = quickest_move(context.unscaled_state, aim, limits)
        if move is None:
            return None
        move = context.at_scaling(move)
        if tool_speed is None or (share := float(tool_speed.shares(move)[1].max())) <= 1:
            break
        used = float((np.abs(move.velocities) / limits.velocity).max()) / context.scaling
        limits = limits.scaled(0.995 * min(used, 1.0) / share, 1.0)
    return move


def _pursuit(context: CycleContext, problem: Problem, goal_state: Array) -> Trajectory | None:
    """The move onto a goal that moves, within the horizon, if it is clear."""
    stopwatch.charge(_COST)
    unscaled_goal = goal_state * context.scaling ** -np.arange(3.0)[:, None]
    move = pursuit(context.unscaled_state, unscaled_goal, context.planned_limits)
    if move is None:
        return None
    move = context.at_scaling(move)
    if not (is_in_range(move, context) and _is_roomy(move, problem, context.surroundings.still)):
        return None
    plan = _within_horizon(move, problem)
    soon = plan.between(context.time, min(context.time + _PURSUIT_CHECKED, plan.end))
    return None if _breaks_a_constraint(soon, problem) else plan


def _breaks_a_constraint(motion: Trajectory, problem: Problem) -> bool:
    return any(each.check(problem.geometry, motion, math.inf) for each in problem.constraints)


def is_in_range(move: Trajectory, context: CycleContext) -> bool:
    """Whether no joint could overrun its range. One that is past its limit may go no farther."""
    positions, velocities, _ = move.states_at(np.linspace(move.times[0], move.end, _RANGE_SAMPLES))
    overrun = np.maximum(possible_overrun(velocities, context.tracking_error) - _OVERRUN, 0.0)
    ahead = np.sign(velocities) * overrun
    lower = np.minimum(context.goal_limits.lower, positions[0])
    upper = np.maximum(context.goal_limits.upper, positions[0])
    return bool(np.maximum(lower - positions - ahead, positions + ahead - upper).max() < _ROUNDING)


def _is_roomy(move: Trajectory, problem: Problem, still: Checker) -> bool:
    """Whether it keeps most of the comfort distance from still obstacles."""
    comfort = problem.terms.comfort[:, : still.margins.shape[1]]
    wanted = _ROOMY * np.minimum(comfort, still.distances(move.positions[[0, -1]], comfort.max()))
    clearance = Clearance.of(still, problem.position)
    margins = clearance.margins
    wanted[:, : still.first_obstacle] = -math.inf  # the arm's own links need only their margin
    wanted[(margins < still.margins) | (wanted <= 0)] = -math.inf
    roomy = np.maximum(margins, np.where(margins > -math.inf, wanted, margins))
    return clearance._replace(margins=roomy).first_breach(move) == math.inf


def _within_horizon(move: Trajectory, problem: Problem) -> Trajectory:
    """The move up to the horizon's end, with a point at each knot too, for those who draw it."""
    knots = problem.time + problem.terms.dt * np.arange(len(problem.terms.pull) + 1)
    move = move.between(problem.time, min(move.end, knots[-1]))
    is_apart = np.abs(knots[:, None] - move.times).min(axis=1) > problem.terms.dt / 10
    return move.sampled(np.sort(np.append(move.times, knots[is_apart & (knots < move.end)])))


def is_near_a_mover(plan: Trajectory, problem: Problem, still: Checker) -> bool:
    """Whether the solver would pay any cost for the plan's distance from what moves."""
    if problem.terms.comfort.shape == still.margins.shape:
        return False
    first_mover = still.margins.shape[1]
    comfort = problem.terms.comfort.copy()
    comfort[:, :first_mover] = -math.inf
    margins = problem.terms.margins.copy()
    margins[:, :first_mover] = -math.inf
    movers = problem._replace(terms=problem.terms._replace(comfort=comfort, margins=margins), constraints=())
    found = Evaluation.of(movers)
    _, penalty = evaluate(movers, movers.points_with(movers.states_along(plan)), found)
    return bool(penalty or found.proximity.any())
