"""The problem solved by IPOPT, through CasADi, with the compiled evaluation as its callbacks.

An interior-point method needs multipliers that fit its first point, and the last cycle's do not: the horizon
has moved on. So one step of the SQP gives both, and IPOPT solves from there.
"""

import math

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.rows import ROWS
from mhp_planner_ros.optimise.damping import Damping
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.ipopt.callback import BufferCallback
from mhp_planner_ros.optimise.ipopt.linear_solver import LinearSolver, install
from mhp_planner_ros.optimise.ipopt.nlp import SLACK_UNIT, Layout
from mhp_planner_ros.optimise.ipopt.whole import solve_whole
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.scheduling import stopwatch

#: The collision rows of a segment, in the programmes that are tried in turn: see `Layout`.
_SIZES = (0, 2, ROWS)
_ENOUGH_ITERATIONS = 10  # once a point keeps every margin: the next cycle goes on from there
_KEPT = 0.01  # the share of the cost under which the penalty counts as none
_PATIENCE = 8  # iterations in which a point that breaks margins must gain the next share of its merit
_LEAST_GAIN = 0.05
_START_COST = 4e-4  # seconds in which IPOPT sets itself up
_CONSTRAINT_COST = 6e-7  # seconds, for each constraint in an iteration
_BINDING = 0.003  # metres of room under which a row of the seed is expected to bind

OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # The matrices are small and well scaled, so MUMPS's and IPOPT's precautions take longer than the solve.
    "nlp_scaling_method": "none",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 2,
    "mumps_mem_percent": 50,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "max_soc": 0,
    "bound_relax_factor": 0.0,
    # Stay near the first point and its multipliers.
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 3e-3,
    "warm_start_slack_bound_push": 3e-4,
    "warm_start_slack_bound_frac": 0.3,
    "warm_start_mult_bound_push": 500.0,
    "mu_strategy": "monotone",
    "mu_init": 1e-2,
    # Stop once the objective settles: the next cycle goes on from here.
    "acceptable_iter": 1,
    "acceptable_tol": 1e6,
    "acceptable_compl_inf_tol": 1e6,
    "acceptable_constr_viol_tol": 5e-4,
}
_SCALED_COST = 100.0  # every problem is scaled to about this cost, which gives `mu` one meaning for all


def stopping_options(iterations: int, tolerance: float) -> dict[str, float]:
    """IPOPT's options that the parameters set."""
    return {"max_iter": iterations, "tol": tolerance, "acceptable_obj_change_tol": 10 * tolerance}


class IpoptSolver:
    """Adds constraints only when they are needed, and returns the best point that IPOPT visited."""

    def __init__(self, steps: int, joints: int, iterations: int, tolerance: float, degree: int = 2) -> None:
        self._iterations = iterations
        self._tolerance = tolerance
        self._first_step = SqpSolver(steps, joints, 1, tolerance)
        self._programmes = [
            _Programme(Layout(steps, joints, degree, rows), iterations, tolerance) for rows in _SIZES
        ]

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """See `Solver`. Its iterations are IPOPT's, and one for the first step."""
        if problem.free_duration is not None or problem.costs:
            return solve_whole(problem, seed, self._iterations, self._tolerance, deadline)
        start = self._first_step.solve(problem, seed, deadline)
        multipliers = self._first_step.multipliers().ravel()
        search = _Search(problem, start, deadline, self._first_step.damping)
        for programme in self._programmes:
            if stopwatch.now() > deadline:
                break
            search.move_to(search.best.points[problem.spline.degree :])
            layout = programme.layout
            layout.take(problem)
            if search.fits(layout, _BINDING):
                programme.run(search, multipliers[: layout.limits])
                if search.fits(layout, 0.0):
                    break
        return search.result()

    def forget(self) -> None:
        """See `Solver`."""
        self._first_step.forget()


class _Search:
    """One solve's evaluations. IPOPT asks about each point several times, so the last one is kept."""

    def __init__(self, problem: Problem, start: Solution, deadline: float, damping: Damping) -> None:
        self.problem = problem
        self.damping = damping
        self.at = Evaluation.of(problem)
        self.points = start.points.copy()
        self.cost, self.penalty = evaluate(problem, self.points, self.at)
        self.scale = _SCALED_COST / max(self.cost, 1e-8)
        self.best = self._start = start
        self._deadline = deadline
        self._states = self.points[problem.spline.degree :]
        self._merit = start.merit  # of the last iterate
        self._least_merits = [start.merit]  # after each iteration

    def move_to(self, states: Array) -> None:
        if states.tobytes() != self._states.tobytes():
            self._states[:] = states.reshape(-1, self.points.shape[1])
            self.cost, self.penalty = evaluate(self.problem, self.points, self.at)
            if self.cost + self.penalty < self.best.merit:
                self.best = Solution(self.points.copy(), self.cost + self.penalty, 0)

    def fits(self, layout: Layout, room: float) -> bool:
        """Whether `layout` will do for the last point."""
        return layout.lacks_nothing(self.at, self.points, room)

    def begin_run(self) -> None:
        """Take the last point as IPOPT's first iterate."""
        self._merit = self.cost + self.penalty

    def end_iteration(self, modelled_penalty: float) -> bool:
        """Take the last point as IPOPT's next iterate. Returns whether to stop there.

        Args:
            modelled_penalty: That of IPOPT's slacks, which is the true one if the rows are linear.
        """
        merit = self.cost + self.penalty
        promised = abs(self._merit - self.cost - modelled_penalty) + 1e-3 * merit
        self.damping.judge_step(promised, self.penalty - modelled_penalty)
        self._merit = merit
        merits = self._least_merits
        merits.append(self.best.merit)
        if stopwatch.now() > self._deadline:
            return True
        if len(merits) <= _ENOUGH_ITERATIONS:
            return False
        keeps_margins = self.penalty < _KEPT * self.cost and self.best is not self._start
        return keeps_margins or merits[-1] > (1 - _LEAST_GAIN) * merits[-1 - _PATIENCE]

    def result(self) -> Solution:
        """The best point, brought within the limits: IPOPT's iterates need not be."""
        points = self.best.points.copy()
        enforce_limits(self.problem.limits, self.problem.spline, points)
        merit = self.best.merit
        if np.abs(points - self.best.points).max() > 1e-7:
            merit = sum(evaluate(self.problem, points, self.at))
        best = Solution(points, merit, 0) if merit < self._start.merit else self._start
        return best._replace(iterations=len(self._least_merits))


class _Programme:
    """One IPOPT instance, built once for a `Layout`."""

    _search: _Search

    def __init__(self, layout: Layout, iterations: int, tolerance: float) -> None:
        self.layout = layout
        dense = casadi.Sparsity.dense
        x = dense(layout.unknowns)
        g = dense(layout.constraints)
        one = dense(1)
        none = casadi.Sparsity(0, 0)
        cost = BufferCallback("cost", [x], [one], self._cost)
        constraints = BufferCallback("constraints", [x], [g], self._constraints)
        self._callbacks = {
            "grad_f": BufferCallback("grad_f", [x, none], [one, x], self._gradient),
            "jac_g": BufferCallback("jac_g", [x, none], [g, layout.jacobian.sparsity], self._jacobian),
            "hess_lag": BufferCallback("hess_lag", [x, none, one, g], [layout.hessian.sparsity], self._hessian),
            "iteration_callback": BufferCallback("progress", [x, one, g, x, g, none], [one], self._progress),
        }
        unknowns = casadi.MX.sym("x", layout.unknowns)
        options = {
            "ipopt": OPTIONS | stopping_options(iterations, tolerance) | {"linear_solver": install()},
            "print_time": False,
            "no_nlp_grad": True,
            "calc_lam_p": False,
        }
        nlp = {"x": unknowns, "f": cost(unknowns), "g": constraints(unknowns)}
        self._solver = casadi.nlpsol("horizon", "ipopt", nlp, options | self._callbacks)
        self._callbacks |= {"f": cost, "g": constraints}
        self._buffer, self._call = self._solver.buffer()
        self._share_arrays()
        self._linear_solver = LinearSolver(layout.slacks, layout.constraints)

    def _share_arrays(self) -> None:
        """IPOPT reads and writes these in place. Their rows are the guess and the result, or the two bounds."""
        self._unknowns, x_bounds = np.empty((2, 2, self.layout.unknowns))
        self._duals, g_bounds = np.empty((2, 2, self.layout.constraints))
        self._bounds = x_bounds, g_bounds
        inputs = (self._unknowns[0], self._duals[0], *x_bounds, *g_bounds)
        for name, values in zip(("x0", "lam_g0", "lbx", "ubx", "lbg", "ubg"), inputs):
            self._buffer.set_arg(self._solver.index_in(name), values.data)
        for name, values in (("x", self._unknowns[1]), ("lam_g", self._duals[1])):
            self._buffer.set_res(self._solver.index_out(name), values.data)

    def run(self, search: _Search, multipliers: Array) -> None:
        """Optimise from the search's last point. `multipliers` are those of the limits, in and out."""
        layout = self.layout
        self._search = search
        search.begin_run()
        self._has_stepped = False
        start = search.points
        stopwatch.charge(_START_COST)
        guess, solution = self._unknowns
        dual_guess, duals = self._duals
        guess[: layout.states], slacks = start[layout.degree :].ravel(), guess[layout.states :]
        layout.fill_slacks(search.at, slacks)
        layout.fill_bounds(search.problem, start, *self._bounds)
        dual_guess[: layout.limits] = multipliers
        dual_guess[layout.limits :] = -slacks / SLACK_UNIT
        dual_guess *= search.scale
        with self._linear_solver.in_use():
            self._call()
        called: list[LinearSolver | BufferCallback] = [self._linear_solver, *self._callbacks.values()]
        for callback in called:
            error = callback.error
            callback.error = None
            if error is not None:
                raise error
        search.move_to(solution[: layout.states])
        multipliers[:] = duals[: len(multipliers)] / search.scale if np.isfinite(duals).all() else 0.0

    def _visit(self, x: Array) -> tuple[_Search, Array]:
        self._search.move_to(x[: self.layout.states])
        return self._search, x[self.layout.states :]

    def _cost(self, x: Array, cost: Array) -> None:
        search, slacks = self._visit(x)
        cost[0] = search.scale * (search.cost + slacks @ slacks / 2)

    def _gradient(self, x: Array, _: Array, cost: Array | None, gradient: Array) -> None:
        self._visit(x)
        if cost is not None:
            self._cost(x, cost)
        gradient[:] = x
        gradient[: self.layout.states] = self._search.at.gradient.ravel()
        gradient *= self._search.scale

    def _constraints(self, x: Array, values: Array) -> None:
        search, slacks = self._visit(x)
        self.layout.fill_constraints(search.at, search.points, slacks, values)

    def _jacobian(self, x: Array, _: Array, values: Array | None, jacobian: Array) -> None:
        self._visit(x)
        if values is not None:
            self._constraints(x, values)
        self.layout.fill_jacobian(self._search.at, jacobian)

    def _hessian(self, x: Array, _: Array, factor: Array, __: Array, hessian: Array) -> None:
        search = self._visit(x)[0]
        terms = search.problem.terms
        effort = terms.effort * (1 + search.damping.factor)
        self.layout.fill_hessian(search.at, effort, terms.dt, search.scale * factor[0], hessian)

    def _progress(self, x: Array, *others: Array) -> None:
        """Called before the first iteration and after each. The last argument takes whether to stop."""
        stop = False
        if self._has_stepped:
            stopwatch.charge(_CONSTRAINT_COST * self.layout.constraints)
            search, slacks = self._visit(x)
            stop = search.end_iteration(slacks @ slacks / 2) or not search.fits(self.layout, 0.0)
        self._has_stepped = True
        others[-1][0] = stop
