"""Gauss-Newton SQP with a line search and a deadline."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.damping import Damping
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate, stretch_slopes
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.optimise.sqp.border import Border, build_border
from mhp_planner_ros.optimise.sqp.interior_point import Workspace, limit_multipliers, solve_qp
from mhp_planner_ros.optimise.sqp.qp import BROKEN, FAR, Qp, beyond_lean, build
from mhp_planner_ros.scheduling import stopwatch

_MAX_STEP = 10.0  # radians
_INEXACT = 0.02  # a step that gains much may miss the best by this share of its gain
_MAX_TOLERANCE = 0.1  # the share of the cost up to which `growth` raises the tolerance
_BOUND_COST = 2.5e-8  # seconds, for each bound in an iteration of the QP
_SHARES = (1.0, 0.4, 0.12, 0.03)  # of a step with a free duration, tried in turn
_CUTS = 3  # how often a step with a fixed duration is cut short, at most
_LEAST_CUT, _MOST_CUT = 0.5, 0.1  # the share of the step that one cut leaves


class SqpSolver:
    """Every iterate is within the limits and has a lower merit than the last, so any can be used.

    It stops when an iteration gains less than `tolerance` times the cost. That share grows by `growth` with
    each iteration, for a caller that will go on from the result in a moment anyway.

    Attributes:
        damping: What holds back the steps at a fixed duration. With a free one a trust region does, in which
            the first step moves no joint by more than `radius`.
    """

    def __init__(
        self,
        steps: int,
        joints: int,
        iterations: int,
        tolerance: float,
        growth: float = 1.0,
        radius: float = _MAX_STEP,
    ) -> None:
        self.damping = Damping()
        self._iterations = iterations
        self._tolerance = tolerance
        self._growth = growth
        self._first_radius = radius
        self._size = steps, joints
        self._at: Evaluation | None = None
        self._programmes: dict[tuple[int, bool], tuple[Qp, Workspace]] = {}
        self._lean_will_do = True

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """See `Solver`."""
        if problem.free_duration is None:
            return self._solve_fixed(problem, seed, deadline)
        return self._solve_free(problem, seed, deadline)

    def forget(self) -> None:
        """See `Solver`."""
        self.damping = Damping()
        self._lean_will_do = True

    def solve_linearised(self, problem: Problem, points: Array) -> Array:
        """The points that solve a problem with a free duration, if its rows are as linear as at `points`.

        That is one QP, with no line search.
        """
        problem = problem.slowed_for(points, problem.terms.dt)
        at = self._buffers_for(problem)
        evaluate(problem, points, at)
        step, _, _ = self._free_step(problem, points, at, self._first_radius)
        return np.clip(points + step, problem.limits.lower, problem.limits.upper)

    def solve_step(self, qp: Qp, count: int, merit: float) -> tuple[Array, float]:
        """The QP's solution, in the shape of the points, and its objective."""
        accuracy = self._tolerance * self._growth
        value, iterations = solve_qp(qp, None, count, self._work, merit, accuracy, _INEXACT)
        stopwatch.charge(_BOUND_COST * qp.bounds * iterations)
        return self._work.step.reshape(-1, qp.joints), value

    def multipliers(self) -> Array:
        """The multipliers of the last QP's limits: see `limit_multipliers`."""
        return limit_multipliers(self._qp, self._work)

    def _solve_fixed(self, problem: Problem, seed: Array, deadline: float) -> Solution:
        at = self._buffers_for(problem)
        self.damping.begin_solve()
        points = seed
        cost, penalty = evaluate(problem, points, at)
        merit = cost + penalty
        for iteration in range(1, self._iterations + 1):
            enough = self._enough(iteration, cost)
            trial, model = self._fixed_step(problem, points, at, merit)
            promised = penalty - model
            cost, penalty = evaluate(problem, trial, at)
            missed = promised - (merit - cost - penalty)
            is_as_promised = abs(missed) < enough and self.damping.is_slight
            self.damping.judge_step(max(promised, enough), min(missed, penalty))
            if not cost + penalty < merit and promised >= enough:
                trial, cost, penalty = _cut_short(problem, points, trial, at, merit, promised, missed, enough)
            gained = merit - cost - penalty
            if not gained > 0:
                break
            points = trial
            merit = cost + penalty
            if is_as_promised or gained < enough or stopwatch.now() > deadline:
                break
        return Solution(points, merit, iteration)

    def _solve_free(self, problem: Problem, seed: Array, deadline: float) -> Solution:
        """The QP has only the limits' tangents, so a step that is as promised is not the last."""
        problem = problem.slowed_for(seed, problem.terms.dt)
        dt = problem.terms.dt
        at = self._buffers_for(problem)
        points = seed
        radius = self._first_radius
        cost, penalty = evaluate(problem, points, at)
        for iteration in range(1, self._iterations + 1):
            merit = cost + penalty
            enough = self._enough(iteration, cost)
            step, stretch, model = self._free_step(problem, points, at, radius)
            promised = penalty - model
            for share in _SHARES:
                trial = np.clip(points + share * step, problem.limits.lower, problem.limits.upper)
                problem = problem.slowed_for(trial, dt * (1 + share * stretch))
                cost, penalty = evaluate(problem, trial, at)
                if cost + penalty < merit or promised < enough:
                    break
            gained = merit - cost - penalty
            if not gained > 0:
                return Solution(points, merit, iteration, dt)
            points = trial
            dt = problem.terms.dt
            if gained < enough or stopwatch.now() > deadline:
                break
            radius = min(2 * radius, _MAX_STEP) if share == 1 else 1.5 * share * float(abs(step).max())
        return Solution(points, cost + penalty, iteration, dt)

    def _enough(self, iteration: int, cost: float) -> float:
        """The gain that is worth one more iteration."""
        share = min(self._tolerance * self._growth**iteration, max(self._tolerance, _MAX_TOLERANCE))
        return share * cost + 1e-12

    def _buffers_for(self, problem: Problem) -> Evaluation:
        if self._at is None or not self._at.fits(problem):
            self._at = Evaluation.of(problem)
            self._border: Border | None = None
        return self._at

    def _linearise(
        self, problem: Problem, points: Array, at: Evaluation, radius: float, is_lean: bool, damping: float
    ) -> int:
        """Build `_qp`. Returns the number of its constraints."""
        spline = problem.spline
        if (spline.degree, is_lean) not in self._programmes:
            qp = Qp.empty(*self._size, spline.degree, is_lean)
            self._programmes[spline.degree, is_lean] = qp, Workspace.of(qp)
        self._qp, self._work = self._programmes[spline.degree, is_lean]
        count = build(
            self._qp, at, points, problem.limits, spline, problem.terms.effort * (1 + damping), radius
        )
        for cost in problem.costs:
            cost.add_hessian(self._qp.hessian)
        return count

    def _fixed_step(self, problem: Problem, points: Array, at: Evaluation, merit: float) -> tuple[Array, float]:
        """The points after a full step, and the QP's objective. A lean QP counts only if it breaks no limit."""
        limits = problem.limits
        while True:
            is_lean = self._lean_will_do
            count = self._linearise(problem, points, at, _MAX_STEP, is_lean, self.damping.factor)
            step, model = self.solve_step(self._qp, count, merit + 1e-9)
            trial = points + step
            found = beyond_lean(self._qp.differences, limits.lower, limits.upper, trial)
            self._lean_will_do = found == FAR
            if found != BROKEN or not is_lean:
                enforce_limits(limits, problem.spline, trial)
                return trial, model

    def _free_step(
        self, problem: Problem, points: Array, at: Evaluation, radius: float
    ) -> tuple[Array, float, float]:
        """As `solve_step` for a free duration, with the share by which that grows as the second value."""
        assert problem.free_duration is not None
        count = self._linearise(problem, points, at, radius, is_lean=False, damping=0.0)
        qp = self._qp
        if self._border is None:
            self._border = Border.of(qp)
        build_border(qp, self._border, at, stretch_slopes(problem, points, at))
        scale = problem.free_duration.weight * problem.duration
        value, iterations = solve_qp(qp, self._border, count, self._work, scale, self._tolerance, 0.0)
        stopwatch.charge(_BOUND_COST * qp.bounds * iterations)
        step = self._work.step.reshape(-1, qp.joints)
        step[-problem.spline.degree :] = 0.0
        return step, float(self._border.stretch["value"][0]), value


def _cut_short(
    problem: Problem,
    start: Array,
    end: Array,
    at: Evaluation,
    merit: float,
    promised: float,
    missed: float,
    enough: float,
) -> tuple[Array, float, float]:
    """Look between `start` and `end` for less than the `merit` of `start`. Returns points, cost and penalty.

    Each try is the least of the parabola that has the model's slope and goes through the last try. The first
    cut is tried whatever that promises, since the merit may fall far before a margin makes it rise.
    """
    share = 1.0
    rise = missed - promised
    for cut in range(_CUTS):
        best = promised * share**2 / (rise + 2 * promised * share)
        if cut and not 3 * best * promised >= enough:
            break
        share = min(max(_MOST_CUT * share, best), _LEAST_CUT * share)
        trial = start + share * (end - start)
        enforce_limits(problem.limits, problem.spline, trial)
        cost, penalty = evaluate(problem, trial, at)
        rise = cost + penalty - merit
        if rise < 0:
            break
    return trial, cost, penalty
