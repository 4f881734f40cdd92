import numpy as np
import pytest
from support.problems import past_a_ball

from mhp_planner_ros.optimise.ipopt import linear_solver, solver
from mhp_planner_ros.optimise.ipopt.newton_system import NewtonSystem, factor_system, solve_system
from mhp_planner_ros.optimise.sqp.solver import SqpSolver


def test_the_newton_system_is_solved_as_numpy_solves_it(rng):
    states, slacks, constraints = 40, 35, 25
    near = np.abs(np.subtract.outer(np.arange(states), np.arange(states))) < 4
    root = np.triu(rng.normal(size=(states, states))) * near
    jacobian = rng.normal(size=(constraints, states)) * near[rng.integers(states, size=constraints)]
    jacobian[3] = 0.0
    by_slack = np.eye(constraints)[np.arange(slacks) % constraints].T * rng.normal(size=slacks)
    upper = np.block(
        [
            [root.T @ root + np.eye(states), np.zeros((states, slacks)), jacobian.T],
            [np.zeros((slacks, states)), np.diag(10 ** rng.uniform(-4, 6, slacks)), by_slack.T],
            [np.zeros((constraints, states + slacks)), -1e-6 * np.eye(constraints)],
        ]
    )
    upper = np.triu(upper)
    rows, columns = rng.permutation(np.argwhere(upper)).T.copy()
    system = NewtonSystem.of(columns, rows, slacks, constraints)
    factor_system(system, upper[rows, columns])
    vector = rng.normal(size=len(upper))
    expected = np.linalg.solve(upper + np.triu(upper, 1).T, vector)
    solve_system(system, vector)
    assert vector == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("degree", [2, 3])
def test_ipopt_improves_the_first_step_just_as_it_does_with_mumps(ur10, rng, monkeypatch, degree):
    problem, _, seed = past_a_ball(ur10, rng, degree=degree)
    assert linear_solver.install() == "ma27"
    ours = solver.IpoptSolver(30, 6, 30, 1e-5, degree).solve(problem, seed)
    monkeypatch.setattr(solver, "install", lambda: "mumps")
    theirs = solver.IpoptSolver(30, 6, 30, 1e-5, degree).solve(problem, seed)
    assert ours.iterations == theirs.iterations > 2
    assert ours.points == pytest.approx(theirs.points, abs=1e-5)
    assert ours.merit < SqpSolver(30, 6, 1, 1e-5).solve(problem, seed).merit


@pytest.mark.parametrize("kernel", ["factor_system", "solve_system"])
def test_an_interrupt_in_the_linear_solver_reaches_the_caller(ur10, rng, monkeypatch, kernel):
    def interrupted(*_):
        raise KeyboardInterrupt

    problem, _, seed = past_a_ball(ur10, rng)
    ipopt = solver.IpoptSolver(30, 6, 30, 1e-5)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(linear_solver, kernel, interrupted)
        ipopt.solve(problem, seed)
    assert ipopt.solve(problem, seed).iterations > 2
