"""Gauss-Newton SQP with a line search and a deadline."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate, stretch_slopes
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.optimise.sqp.border import Border, build_border
from mhp_planner_ros.optimise.sqp.interior_point import Workspace, solve_qp
from mhp_planner_ros.optimise.sqp.qp import Qp, build
from mhp_planner_ros.scheduling import stopwatch

_MAX_STEP = 10.0  # radians
_INEXACT = 0.02  # a step that gains much may miss the best by this share of its gain
_MAX_TOLERANCE = 0.1  # the share of the cost up to which `growth` raises the tolerance
_BOUND_COST = 1.7e-8  # seconds, for each bound in an iteration of the QP
_SHARES = (1.0, 0.4, 0.12, 0.03)  # of a step, tried in turn


class SqpSolver:
    """Every iterate is within the limits and has a lower merit than the last, so any can be used.

    It stops when an iteration gains less than `tolerance` times the cost. That share grows by `growth` with
    each iteration, for a caller that will go on from the result in a moment anyway. The first step moves no
    joint by more than `radius`.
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
        self._iterations = iterations
        self._tolerance = tolerance
        self._growth = growth
        self._first_radius = radius
        self._size = steps, joints
        self._at: Evaluation | None = None

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """See `Solver`."""
        limits = problem.limits
        spline = problem.spline
        is_free = problem.free_duration is not None
        dt = 0.0
        if is_free:
            problem = problem.slowed_for(seed, spline.dt)
            dt = problem.terms.dt
        at = self._buffers_for(problem)
        points = seed
        radius = self._first_radius
        cost, penalty = evaluate(problem, points, at)
        for iteration in range(1, self._iterations + 1):
            merit = cost + penalty
            enough = (
                min(self._tolerance * self._growth**iteration, max(self._tolerance, _MAX_TOLERANCE)) * cost
                + 1e-12
            )
            if is_free:
                step, stretch, model = self._free_step(problem, points, at, radius)
            else:
                count = self._linearise(problem, spline, points, at, radius)
                step, model = self.solve_step(self._qp, count, merit + 1e-9)
            promised = penalty - model
            for share in _SHARES:
                trial = points + share * step
                if is_free:
                    np.clip(trial, limits.lower, limits.upper, out=trial)
                    problem = problem.slowed_for(trial, dt * (1 + share * stretch))
                else:
                    enforce_limits(limits, spline, trial)
                cost, penalty = evaluate(problem, trial, at)
                if cost + penalty < merit or promised < enough:
                    break
            gained = merit - cost - penalty
            if not gained > 0:
                return Solution(points, merit, iteration, dt)
            points = trial
            if is_free:  # the QP has only the limits' tangents, so a step that is as promised is not the last
                dt = problem.terms.dt
                is_settled = gained < enough and share == 1
            else:
                is_as_promised = share == 1 and abs(promised - gained) < enough and radius == _MAX_STEP
                is_settled = gained < enough or is_as_promised
            if is_settled or stopwatch.now() > deadline:
                break
            radius = min(2 * radius, _MAX_STEP) if share == 1 else 1.5 * share * float(abs(step).max())
        return Solution(points, cost + penalty, iteration, dt)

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
        value, iterations = solve_qp(qp, None, count, self._work, merit, self._tolerance, _INEXACT)
        stopwatch.charge(_BOUND_COST * qp.bounds * iterations)
        return self._work.step.reshape(-1, qp.joints), value

    def _buffers_for(self, problem: Problem) -> Evaluation:
        if self._at is None or not self._at.fits(problem):
            self._at = Evaluation.of(problem)
            self._qp = Qp.empty(*self._size, problem.spline.degree)
            self._work = Workspace.of(self._qp)
            self._border: Border | None = None
        return self._at

    def _linearise(self, problem: Problem, spline: Spline, points: Array, at: Evaluation, radius: float) -> int:
        """Build the QP. Returns the number of its constraints."""
        count = build(self._qp, at, points, problem.limits, spline, problem.terms.effort, radius)
        for cost in problem.costs:
            cost.add_hessian(self._qp.hessian)
        return count

    def _free_step(
        self, problem: Problem, points: Array, at: Evaluation, radius: float
    ) -> tuple[Array, float, float]:
        """As `solve_step` for a free duration, with the share by which that grows as the second value."""
        assert problem.free_duration is not None
        qp = self._qp
        spline = problem.spline
        if self._border is None:
            self._border = Border.of(qp)
        count = self._linearise(problem, spline, points, at, radius)
        build_border(qp, self._border, at, stretch_slopes(problem, points, at))
        scale = problem.free_duration.weight * problem.duration
        value, iterations = solve_qp(qp, self._border, count, self._work, scale, self._tolerance, 0.0)
        stopwatch.charge(_BOUND_COST * qp.bounds * iterations)
        step = self._work.step.reshape(-1, qp.joints)
        step[-spline.degree :] = 0.0
        return step, float(self._border.stretch["value"][0]), value
