"""Gauss-Newton SQP with a line search and a deadline."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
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
    each iteration, for a caller that will go on from the result in a moment anyway.
    """

    def __init__(self, steps: int, joints: int, iterations: int, tolerance: float, growth: float = 1.0) -> None:
        self._iterations = iterations
        self._tolerance = tolerance
        self._growth = growth
        self._size = steps, joints
        self._at: Evaluation | None = None

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """See `Solver`."""
        terms = problem.terms
        limits = problem.limits
        spline = problem.spline
        if self._at is None or not self._at.fits(problem):
            self._at, self._qp = Evaluation.of(problem), Qp.empty(*self._size, spline.degree)
            self._work = Workspace.of(self._qp)
        points = seed
        radius = _MAX_STEP
        cost, penalty = evaluate(problem, points, self._at)
        for iteration in range(1, self._iterations + 1):
            merit = cost + penalty
            enough = (
                min(self._tolerance * self._growth**iteration, max(self._tolerance, _MAX_TOLERANCE)) * cost
                + 1e-12
            )
            count = build(self._qp, self._at, points, limits, spline, terms.effort, radius)
            step, model = self.solve_step(self._qp, count, merit + 1e-9)
            promised = penalty - model
            for share in _SHARES:
                trial = points + share * step
                enforce_limits(limits, spline, trial)
                cost, penalty = evaluate(problem, trial, self._at)
                if cost + penalty < merit or promised < enough:
                    break
            gained = merit - cost - penalty
            if not gained > 0:
                return Solution(points, merit, iteration)
            points = trial
            as_promised = share == 1 and abs(promised - gained) < enough and radius == _MAX_STEP
            if as_promised or gained < enough or stopwatch.now() > deadline:
                break
            radius = min(2 * radius, _MAX_STEP) if share == 1 else 1.5 * share * float(abs(step).max())
        return Solution(points, cost + penalty, iteration)

    def solve_step(self, qp: Qp, count: int, merit: float) -> tuple[Array, float]:
        """The QP's solution, in the shape of the points, and its objective."""
        value, iterations = solve_qp(qp, count, self._work, merit, self._tolerance, _INEXACT)
        stopwatch.charge(_BOUND_COST * qp.bounds * iterations)
        return self._work.step.reshape(-1, qp.joints), value
