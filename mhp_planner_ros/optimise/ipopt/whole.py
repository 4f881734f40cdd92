"""The nonlinear programme in which IPOPT sees a `Problem` that has a free duration, or further `costs`.

Those are problems of a whole motion, which are solved once and to the end. So the programme is built for one
solve, has every constraint from the start, and takes no multipliers from an earlier one.

The unknowns are the states, the pace (dt as a multiple of the seed's), and a slack for each of the rows. The
limits are symbolic, and CasADi differentiates them. All else comes from the compiled evaluation.
"""

from typing import Any

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.rows import ROWS, WATCHED
from mhp_planner_ros.optimise.costs import FIRST_DIFFERENCE, Cost, Springs, Tracking
from mhp_planner_ros.optimise.differences import Differences, fill_differences
from mhp_planner_ros.optimise.evaluation import Evaluation, StretchSlopes, evaluate, merit, stretch_slopes
from mhp_planner_ros.optimise.free_duration import SHORTEST_SEGMENT
from mhp_planner_ros.optimise.ipopt.callback import BufferCallback
from mhp_planner_ros.optimise.ipopt.nlp import SLACK_UNIT, Pattern
from mhp_planner_ros.optimise.limiting import enforce_limits
from mhp_planner_ros.optimise.problem import Problem, Solution
from mhp_planner_ros.scheduling import stopwatch

_CONSTRAINT_COST = 2e-6  # seconds, for each constraint in an iteration
_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "mu_strategy": "adaptive"}


def solve_whole(problem: Problem, seed: Array, iterations: int, tolerance: float, deadline: float) -> Solution:
    """The best of the seed and of IPOPT's iterates, once each has been brought within the limits."""
    if problem.free_duration is not None:
        problem = problem.slowed_for(seed, problem.terms.dt)
    model = _Model(problem, seed)
    best = model.solution_at(model.first_guess)
    count = 0

    def on_iteration(unknowns: Array, _: Array, constraints: Array, *others: Array) -> None:
        nonlocal best, count
        count += 1
        best = min(best, model.solution_at(unknowns[: model.size]), key=lambda each: each.merit)
        stopwatch.charge(_CONSTRAINT_COST * len(constraints))
        others[-1][0] = stopwatch.now() > deadline

    nlp, derivatives = _programme(model)
    x = nlp["x"].sparsity()
    g = nlp["g"].sparsity()
    one = casadi.Sparsity.dense(1)
    progress = BufferCallback("progress", [x, one, g, x, g, casadi.Sparsity(0, 0)], [one], on_iteration)
    # The duration is a linear cost, so the Gauss-Newton Hessian misses what decides: a constraint's curvature.
    hessian = "limited-memory" if problem.constraints else "exact"
    options = {
        "ipopt": _OPTIONS | {"max_iter": iterations, "tol": tolerance, "hessian_approximation": hessian},
        "iteration_callback": progress,
        "print_time": False,
        "no_nlp_grad": True,
        "calc_lam_p": False,
    }
    lower, upper = model.bounds()
    slacks = np.zeros(model.row_count)
    casadi.nlpsol("whole", "ipopt", nlp, options | derivatives)(
        x0=np.append(model.first_guess, slacks),
        lbx=np.append(lower, slacks - np.inf),
        ubx=np.append(upper, slacks + np.inf),
        lbg=0.0,
    )
    if error := model.callback.error or progress.error:
        raise error
    return best._replace(iterations=count)


class _Model:
    """The cost and the rows as functions of the states and the pace, with their derivatives.

    Attributes:
        size, row_count: How many of those unknowns there are, and how many rows.
        callback: Gives the cost, its gradient, its Gauss-Newton Hessian, the rows and their Jacobian.
    """

    def __init__(self, problem: Problem, seed: Array) -> None:
        steps, joints = problem.terms.targets.shape
        degree = problem.spline.degree
        self.problem = problem
        self.seed = seed
        self.first_guess = np.append(seed[degree:], 1.0)
        self.size = len(self.first_guess)
        self.row_count = steps * ROWS
        self._at = Evaluation.of(problem)
        pace = self.size - 1

        state, offset = np.indices((pace, 2 * joints + 1))
        self._in_band = state + offset < pace
        self._hessian = Pattern(
            (self.size, self.size),
            np.append(state[self._in_band], pace),
            np.append((state + offset)[self._in_band], pace),
        )
        k, slot, point, joint = np.indices((steps, ROWS, degree + 1, joints))
        self._is_state = k + point >= degree
        self._jacobian = Pattern(
            (self.row_count, self.size),
            np.append((k * ROWS + slot)[self._is_state], np.arange(self.row_count)),
            np.append(((k + point - degree) * joints + joint)[self._is_state], np.full(self.row_count, pace)),
        )
        dense = casadi.Sparsity.dense
        outputs = [
            dense(1),
            dense(self.size),
            self._hessian.sparsity,
            dense(self.row_count),
            self._jacobian.sparsity,
        ]
        self.callback = BufferCallback("model", [dense(self.size)], outputs, self._fill)

    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value of each unknown. They include the seed's."""
        problem = self.problem
        degree = problem.spline.degree
        lower = np.minimum(problem.limits.lower, self.seed[degree:])
        upper = np.maximum(problem.limits.upper, self.seed[degree:])
        if problem.free_duration is None:
            return np.append(lower, 1.0), np.append(upper, 1.0)
        lower[-degree:] = upper[-degree:] = self.seed[-degree:]
        return np.append(lower, SHORTEST_SEGMENT / problem.terms.dt), np.append(upper, np.inf)

    def solution_at(self, unknowns: Array) -> Solution:
        """The points, brought within the limits."""
        problem, points = self._plan_of(unknowns)
        if problem.free_duration is None:
            enforce_limits(problem.limits, problem.spline, points)
            return Solution(points, merit(problem, points), 0)
        problem = problem.slowed_for(points, problem.terms.dt)
        return Solution(points, merit(problem, points), 0, problem.terms.dt)

    def _plan_of(self, unknowns: Array) -> tuple[Problem, Array]:
        problem = self.problem
        points = problem.points_with(unknowns[:-1].reshape(problem.terms.targets.shape))
        if problem.free_duration is not None:
            problem = problem.with_dt(problem.terms.dt * float(unknowns[-1]))
        return problem, points

    def _fill(self, unknowns: Array, *outputs: Array | None) -> None:
        """Write those outputs that CasADi wants."""
        at = self._at
        pace = unknowns[-1]
        problem, points = self._plan_of(unknowns)
        cost, _ = evaluate(problem, points, at)
        slopes = StretchSlopes(0.0, 0.0, np.zeros(at.rows.value.shape))
        if problem.free_duration is not None:
            slopes = stretch_slopes(problem, points, at)
        is_used = np.arange(ROWS) < at.rows.used[:, None]
        by_states = (at.rows.gradient * is_used[..., None, None])[self._is_state]
        values = (
            cost,
            np.append(at.gradient, slopes.cost / pace),
            np.append(self._band(problem)[self._in_band], slopes.curvature / pace**2)[self._hessian.order],
            np.where(is_used, at.rows.value, WATCHED).ravel(),
            np.append(by_states, slopes.rows / pace)[self._jacobian.order],
        )
        for output, value in zip(outputs, values):
            if output is not None:
                output[:] = value

    def _band(self, problem: Problem) -> Array:
        """The Gauss-Newton Hessian by the states, at the last evaluation."""
        terms = problem.terms
        band = np.zeros(self._in_band.shape)
        weights = np.full(len(terms.pull), 2 * terms.effort / terms.dt**2)
        effort = Tracking(FIRST_DIFFERENCE, weights, 0 * terms.targets)
        costs: tuple[Cost, ...] = (Springs(self._at.blocks, terms.targets), effort, *problem.costs)
        for cost in costs:
            cost.add_hessian(band)
        return band


def _programme(model: _Model) -> tuple[dict[str, Any], dict[str, Any]]:
    """CasADi's description of it, and the functions for its derivatives. Every constraint is `g >= 0`."""
    unknowns = casadi.MX.sym("unknowns", model.size + model.row_count)
    plan, slacks = casadi.vertsplit(unknowns, [0, model.size, unknowns.numel()])
    cost, gradient, hessian, rows, jacobian = model.callback(plan)
    room = _room_within_limits(model.problem, model.seed, plan)
    identity = casadi.DM.eye(model.row_count)

    f = cost + casadi.sumsqr(slacks) / 2
    g = casadi.vertcat(room, rows + SLACK_UNIT * slacks)
    g_jacobian = casadi.vertcat(
        casadi.jacobian(room, unknowns), casadi.horzcat(jacobian, SLACK_UNIT * identity)
    )
    inputs = [unknowns, casadi.MX.sym("parameters", 0)]
    factor = casadi.MX.sym("factor")
    multipliers = casadi.MX.sym("multipliers", g.numel())
    derivatives = {
        "grad_f": casadi.Function("grad_f", inputs, [f, casadi.vertcat(gradient, slacks)]),
        "jac_g": casadi.Function("jac_g", inputs, [g, g_jacobian]),
        "hess_lag": casadi.Function(
            "hess_lag", [*inputs, factor, multipliers], [factor * casadi.diagcat(hessian, identity)]
        ),
    }
    return {"x": unknowns, "f": f, "g": g}, derivatives


def _room_within_limits(problem: Problem, seed: Array, plan: Any) -> Any:
    """The share of each limit that is left, on both sides. That on a difference of order n grows as pace^n."""
    steps, joints = problem.terms.targets.shape
    degree = problem.spline.degree
    differences = Differences.empty(steps, joints, degree)
    fill_differences(problem.spline, problem.limits, differences)
    points = casadi.vertcat(seed[:degree].ravel(), plan[:-1])
    rooms = []
    for order in range(1, degree + 1):
        difference = 0
        for back in range(order + 1):
            first = (degree - back) * joints
            weights = differences.weights[order, :, back, None] / differences.bounds[order]
            difference += points[first : first + steps * joints] * weights.ravel()
        rooms += [plan[-1] ** order + difference, plan[-1] ** order - difference]
    return casadi.vertcat(*rooms)
