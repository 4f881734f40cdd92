"""Where nothing hinders the quickest move to the goal, no optimiser can do better, and none is asked."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.motion.commitment import possible_overrun
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.pursuit import pursuit
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling import stopwatch

_PERIOD = 0.019  # seconds between tries
_AFTER_REFUSAL = 0.3  # seconds more
_COST = 2e-4  # seconds for one
_ROOMY = 0.8  # the share of the comfort distance that it keeps from still obstacles
_DRIFT = 0.3  # the share of the tolerance by which the arm may be off a move that it goes on with
_SAME = 1e-3  # the share of the limits by which it may differ in velocity and acceleration
_OVERRUN, _ROUNDING = 1e-3, 1e-9  # radians that do not count
_SAMPLES = 40
_SOON = 0.5  # seconds of a pursuit that must keep the constraints
_SLOWINGS = 3


class Wish(NamedTuple):
    """Where to go. The `limits` are those at full speed `scaling`, and `trailing` is the `Forecast`'s."""

    goal: Array
    tolerance: float
    limits: Limits
    scaling: float
    trailing: Array


class DirectMoves:
    """A move is kept from cycle to cycle: from a state that is a hair late, a new one would overshoot.

    Attributes:
        move: The one that the arm is on, if any.
    """

    def __init__(self) -> None:
        self.move: Trajectory | None = None
        self._tried = -math.inf
        self._checked: weakref.WeakSet[Checker] = weakref.WeakSet()  # a checker keeps its meshes in memory

    def clear(self) -> None:
        """Forget the move, and try another at once."""
        self.move, self._tried = None, -math.inf

    def judge(self, accepted: bool, time: float) -> None:
        """Take the gate's word on a cycle. Where it has refused a move, the solver gets its turn."""
        if self.move is not None and not accepted:
            self.move, self._tried = None, time + _AFTER_REFUSAL

    def plan(self, problem: Problem, wish: Wish, still: Checker) -> Trajectory | None:
        """The move within the problem's horizon, if it keeps the constraints and the comfort distance."""
        kept = self._kept(problem, wish)
        if kept is None and self.move is None and problem.time < self._tried + _PERIOD:
            return None
        stopwatch.charge(_COST)
        move, self.move, self._tried = kept or _quickest(problem, wish), None, problem.time
        if move is None:
            return None
        ahead = move.between(problem.time, max(move.end, problem.time + problem.terms.dt))
        ahead = ahead.shifted(problem.position - ahead.positions[0])
        if not _is_in_range(ahead, wish):
            return None
        if not (kept and still in self._checked) and not _is_roomy(ahead, problem, still):
            return None
        plan = _within_horizon(ahead, problem)
        if _is_near_a_mover(plan, problem, still) or any(
            each.check(problem.geometry, plan, math.inf) for each in problem.constraints
        ):
            return None
        self.move = move
        self._checked = weakref.WeakSet([still])
        return plan

    def follow(self, problem: Problem, wish: Wish, drift: Array, still: Checker) -> Trajectory | None:
        """Likewise, onto a goal that moves: `drift` is its position, velocity and acceleration now."""
        stopwatch.charge(_COST)
        self.move = None
        move = pursuit(_state(problem, wish), drift * wish.scaling ** -np.arange(3.0)[:, None], wish.limits)
        if move is None:
            return None
        move = _at_scaling(move, problem, wish)
        if not (_is_in_range(move, wish) and _is_roomy(move, problem, still)):
            return None
        plan = _within_horizon(move, problem)
        soon = plan.between(problem.time, min(problem.time + _SOON, plan.end))
        return (
            None if any(each.check(problem.geometry, soon, math.inf) for each in problem.constraints) else plan
        )

    def _kept(self, problem: Problem, wish: Wish) -> Trajectory | None:
        if self.move is None or not np.array_equal(self.move.positions[-1], _aim(wish)):
            return None
        if _is_on(self.move, problem, wish.tolerance):
            return self.move
        move = self.move.caught_up(problem.time, problem.position)
        return move if _is_on(move, problem, wish.tolerance) else None


def _is_on(move: Trajectory, problem: Problem, tolerance: float) -> bool:
    (q, velocity, acceleration), limits = move.state_at(problem.time), problem.limits
    is_on = np.abs(q - problem.position).max() < _DRIFT * tolerance
    is_on = is_on and (np.abs(velocity - problem.velocity) < _SAME * limits.velocity).all()
    if is_on and problem.acceleration is not None:
        is_on = (np.abs(acceleration - problem.acceleration) < _SAME * limits.acceleration).all()
    return bool(is_on)


def _aim(wish: Wish) -> Array:
    """A little inside the ranges, since a move that is kept ends as far off as the arm has drifted."""
    inside = np.minimum(min(_DRIFT * wish.tolerance, _OVERRUN / 2), (wish.limits.upper - wish.limits.lower) / 2)
    return np.clip(wish.goal, wish.limits.lower + inside, wish.limits.upper - inside)


def _state(problem: Problem, wish: Wish) -> Array:
    """The arm's, as it would be at full speed scaling."""
    acceleration = 0 * wish.goal if problem.acceleration is None else problem.acceleration
    return np.array([problem.position, problem.velocity / wish.scaling, acceleration / wish.scaling**2])


def _at_scaling(move: Trajectory, problem: Problem, wish: Wish) -> Trajectory:
    return Trajectory(problem.time + move.times / wish.scaling, move.positions, move.velocities * wish.scaling)


def _quickest(problem: Problem, wish: Wish) -> Trajectory | None:
    """With lower velocity limits, if the tool would be too fast."""
    limits, rules = wish.limits, [each for each in problem.constraints if isinstance(each, ToolSpeed)]
    for _ in range(_SLOWINGS):
        move = quickest_move(_state(problem, wish), _aim(wish), limits)
        move = move and _at_scaling(move, problem, wish)
        if not (move and rules) or (share := float(rules[0].shares(move)[1].max())) <= 1:
            break
        used = float((np.abs(move.velocities) / limits.velocity).max()) / wish.scaling
        limits = limits.scaled(0.995 * min(used, 1.0) / share, 1.0)
    return move


def _is_in_range(move: Trajectory, wish: Wish) -> bool:
    """A joint that is past its limit may go no farther."""
    positions, velocities, _ = move.states_at(np.linspace(move.times[0], move.end, _SAMPLES))
    ahead = np.sign(velocities) * np.maximum(possible_overrun(velocities, wish.trailing) - _OVERRUN, 0.0)
    lower, upper = np.minimum(wish.limits.lower, positions[0]), np.maximum(wish.limits.upper, positions[0])
    return bool(np.maximum(lower - positions - ahead, positions + ahead - upper).max() < _ROUNDING)


def _is_roomy(move: Trajectory, problem: Problem, still: Checker) -> bool:
    """The arm's own links need only their margin."""
    comfort = problem.terms.comfort[:, : still.margins.shape[1]]
    wanted = _ROOMY * np.minimum(comfort, still.distances(move.positions[[0, -1]], comfort.max()))
    clearance = Clearance.of(still, problem.position)
    margins = clearance.margins
    wanted[:, : still.first_obstacle] = wanted[(margins < still.margins) | (wanted <= 0)] = -math.inf
    roomy = np.maximum(margins, np.where(margins > -math.inf, wanted, margins))
    return clearance._replace(margins=roomy).first_breach(move) == math.inf


def _within_horizon(move: Trajectory, problem: Problem) -> Trajectory:
    """With a point at each knot too, for those who draw it."""
    knots = problem.time + problem.terms.dt * np.arange(len(problem.terms.pull) + 1)
    move = move.between(problem.time, min(move.end, knots[-1]))
    apart = np.abs(knots[:, None] - move.times).min(axis=1) > problem.terms.dt / 10
    return move.sampled(np.sort(np.append(move.times, knots[apart & (knots < move.end)])))


def _is_near_a_mover(plan: Trajectory, problem: Problem, still: Checker) -> bool:
    comfort, margins = problem.terms.comfort.copy(), np.full_like(problem.terms.margins, -math.inf)
    if comfort.shape == still.margins.shape:
        return False
    comfort[:, : still.margins.shape[1]] = -math.inf
    margins[:, still.margins.shape[1] :] = problem.terms.margins[:, still.margins.shape[1] :]
    movers = problem._replace(terms=problem.terms._replace(comfort=comfort, margins=margins), constraints=())
    found = Evaluation.of(movers)
    _, penalty = evaluate(movers, movers.points_with(movers.states_along(plan)), found)
    return bool(penalty or found.proximity.any())
