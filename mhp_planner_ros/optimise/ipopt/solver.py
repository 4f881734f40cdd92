"""The problem solved by IPOPT, through CasADi, with the compiled evaluation as its callbacks."""

import math

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.ipopt.callback import BufferCallback
from mhp_planner_ros.optimise.ipopt.nlp import SLACK_UNIT, Layout
from mhp_planner_ros.optimise.ipopt.whole import solve_whole
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.scheduling import stopwatch

#: The programmes that are tried in turn: the knots with acceleration and jerk limits, and the collision rows
#: of a segment. Constraints that do not bind only cost time, so a smaller programme goes first if it may do.
_SIZES = ((4, 0), (10**6, 0), (10**6, 2), (10**6, 6))
_ENOUGH_ITERATIONS = 7  # once a point keeps every margin: the next cycle goes on from there
_CONSTRAINT_COST = 2e-6  # seconds, for each constraint in an iteration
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
    # Stay near the last solution and its multipliers.
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 3e-3,
    "warm_start_slack_bound_push": 3e-3,
    "warm_start_slack_bound_frac": 0.3,
    "warm_start_mult_bound_push": 3.0,
    "mu_strategy": "monotone",
    "mu_init": 3e-4,
    # Stop once the objective settles: the next cycle goes on from here.
    "acceptable_iter": 1,
    "acceptable_tol": 1e6,
    "acceptable_compl_inf_tol": 1e6,
    "acceptable_constr_viol_tol": 5e-4,
}
_SCALED_COST = 100.0  # every problem is scaled to about this cost, which gives `mu` one meaning for all


def stopping_options(iterations: int, tolerance: float) -> dict[str, float]:
    """Those that the parameters set."""
    return {"max_iter": iterations, "tol": tolerance, "acceptable_obj_change_tol": 10 * tolerance}


class IpoptSolver:
    """Adds constraints only when they are needed, and returns the best point that IPOPT visited."""

    def __init__(self, steps: int, joints: int, iterations: int, tolerance: float, degree: int = 2) -> None:
        self._iterations = iterations
        self._tolerance = tolerance
        self._multipliers = np.zeros(degree * steps * joints)
        self._last_time = -math.inf
        self._first = 0
        self._programmes = [
            _Programme(Layout(steps, joints, degree, *size), iterations, tolerance) for size in _SIZES
        ]

    def solve(self, problem: Problem, seed: Array, deadline: float = math.inf) -> Solution:
        """See `Solver`."""
        if problem.free_duration is not None or problem.costs:
            return solve_whole(problem, seed, self._iterations, self._tolerance, deadline)
        search = _Search(problem, seed, deadline)
        self._shift_multipliers(problem)
        first = self._first
        self._first = 0
        for index, programme in enumerate(self._programmes[first:], first):
            last = programme is self._programmes[-1]
            if last or search.fits(programme.layout, _BINDING):
                programme.run(search, self._multipliers[: programme.layout.limits])
                is_enough = last or search.fits(programme.layout, 0.0)
                if (
                    stopwatch.now() > deadline
                ):  # or the next solve would again spend its time on too small a one
                    self._first = index + (not is_enough)
                    break
                if is_enough:
                    break
        return search.result()

    def _shift_multipliers(self, problem: Problem) -> None:
        elapsed = problem.time - self._last_time
        self._last_time = problem.time
        steps = len(problem.terms.pull)
        knots = round(min(max(elapsed / problem.terms.dt, 0), steps))
        for part in np.split(self._multipliers, [problem.terms.targets.size]):
            table = part.reshape(steps, -1)
            table[: steps - knots] = table[knots:]


class _Search:
    """One solve's evaluations. IPOPT asks about each point several times, so the last one is kept."""

    def __init__(self, problem: Problem, seed: Array, deadline: float) -> None:
        self.problem = problem
        self.deadline = deadline
        self.iterations = 0
        self.at = Evaluation.of(problem)
        self.points = seed.copy()
        self._states = self.points[problem.spline.degree :]
        self.cost, self.penalty = evaluate(problem, seed, self.at)
        self.scale = _SCALED_COST / max(self.cost, 1e-8)
        self.seed = self.best = Solution(seed, self.cost + self.penalty, 0)

    def move_to(self, states: Array) -> None:
        if states.tobytes() != self._states.tobytes():
            self._states[:] = states.reshape(-1, self.points.shape[1])
            self.cost, self.penalty = evaluate(self.problem, self.points, self.at)
            if self.cost + self.penalty < self.best.merit:
                self.best = Solution(self.points.copy(), self.cost + self.penalty, 0)

    def fits(self, layout: Layout, room: float) -> bool:
        """Whether `layout` will do for the last point."""
        return layout.lacks_nothing(self.at, self.problem, self.points, room)

    def result(self) -> Solution:
        """The best point, brought within the limits: IPOPT's iterates need not be."""
        points = self.best.points.copy()
        enforce_limits(self.problem.limits, self.problem.spline, points)
        merit = self.best.merit
        if np.abs(points - self.best.points).max() > 1e-7:
            merit = sum(evaluate(self.problem, points, self.at))
        best = Solution(points, merit, 0) if merit < self.seed.merit else self.seed
        return best._replace(iterations=self.iterations)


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
            "ipopt": OPTIONS | stopping_options(iterations, tolerance),
            "print_time": False,
            "no_nlp_grad": True,
            "calc_lam_p": False,
        }
        nlp = {"x": unknowns, "f": cost(unknowns), "g": constraints(unknowns)}
        self._solver = casadi.nlpsol("horizon", "ipopt", nlp, options | self._callbacks)
        self._callbacks |= {"f": cost, "g": constraints}
        self._buffer, self._call = self._solver.buffer()
        self._share_arrays()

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
        """Optimise from the search's best point. `multipliers` are those of the limits, in and out."""
        layout = self.layout
        self._search = search
        start = search.best.points
        search.move_to(start[layout.degree :])
        (guess, solution) = self._unknowns
        (dual_guess, duals) = self._duals
        guess[: layout.states], slacks = start[layout.degree :].ravel(), guess[layout.states :]
        layout.fill_slacks(search.at, slacks)
        layout.fill_bounds(search.problem, start, *self._bounds)
        dual_guess[: layout.limits], dual_guess[layout.limits :] = multipliers, -slacks / SLACK_UNIT
        dual_guess *= search.scale
        self._call()
        for callback in self._callbacks.values():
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
        self.layout.fill_hessian(search.at, search.problem, search.scale * factor[0], hessian)

    def _progress(self, *arrays: Array) -> None:
        self._search.iterations += 1
        stopwatch.charge(_CONSTRAINT_COST * self.layout.constraints)
        search = self._search
        good = search.best.merit < search.seed.merit and search.penalty < 0.01 * search.cost
        arrays[-1][0] = stopwatch.now() > search.deadline or (good and search.iterations > _ENOUGH_ITERATIONS)
