"""Problems of a whole motion: with a free duration, and with further costs."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.cells import LEFT, MIDDLE, RIGHT, tool_position
from support.problems import past_a_ball

from mhp_planner_ros import Scene, Shape
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.optimise.costs import (
    FIRST_DIFFERENCE,
    POSITION,
    SECOND_DIFFERENCE,
    Springs,
    Tracking,
    applied,
)
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate, merit
from mhp_planner_ros.optimise.free_duration import FreeDuration, least_dt
from mhp_planner_ros.optimise.ipopt.solver import IpoptSolver
from mhp_planner_ros.optimise.rest_to_rest import (
    at_rest,
    duration_of,
    quickest_problem,
    trajectory_of,
    with_ends,
    with_potential,
)
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.safety.gate.clearance import keeps_margins
from mhp_planner_ros.safety.gate.joint_limits import limit_violation


@pytest.fixture
def cell(ur10):
    limits = Limits(ur10.lower, ur10.upper, np.linspace(1.0, 0.6, 6), np.full(6, 2.0))
    return Checker(ur10.model, Scene.of({}), 0.01, 0.01), limits


def test_any_points_give_a_motion_that_just_keeps_its_limits(ur10, cell, rng):
    points = at_rest(np.linspace(RIGHT, LEFT, 12) + rng.normal(0, 0.03, (12, 6)))
    checker, limits = cell
    trajectory = trajectory_of(points, limits)
    limits = limits._replace(jerk=NO_JERK)
    assert limit_violation(limits, trajectory) is None and keeps_margins(checker, trajectory)
    assert "exceeds" in limit_violation(limits.scaled(0.99, 0.99), trajectory).reason
    assert trajectory.end == pytest.approx(duration_of(points, limits))


def test_shifted_points_rest_at_their_new_ends(cell):
    start, goal = np.add(RIGHT, 0.1), np.add(LEFT, -0.2)
    trajectory = trajectory_of(with_ends(at_rest(np.linspace(RIGHT, LEFT, 12)), start, goal), cell[1])
    np.testing.assert_array_equal(trajectory.positions[[0, -1]], [start, goal])
    assert not trajectory.velocities[[0, -1]].any()


def test_the_solution_agrees_with_another_solver(cell, rng):
    (checker, limits), steps = cell, 7
    points = at_rest(np.linspace(RIGHT, LEFT, steps))
    weights, targets = rng.uniform(0.5, 2, steps), points[2:] + rng.normal(0, 0.3, (steps, 6))
    problem = quickest_problem(checker.with_probes(np.zeros(len(checker.arm.probes), bool)), limits, points)
    problem = problem._replace(
        costs=(Tracking(POSITION, weights, targets), Tracking.of(0 * points, SECOND_DIFFERENCE, 0.3)),
        free_duration=FreeDuration(1 / problem.duration, 2 / problem.duration**2, problem.duration),
    )
    ours = SqpSolver(steps, 6, 1, 1e-9).solve_linearised(problem, points)

    def spline(x):
        return np.vstack([points[:2], x[:-1].reshape(-1, 6), points[-2:]])

    def cost(x):
        tracking = weights @ ((applied(POSITION, spline(x)) - targets) ** 2).sum(axis=1)
        return (tracking + 0.3 * (np.diff(spline(x), 2, axis=0) ** 2).sum()) / 2 + x[-1] + x[-1] ** 2

    def room(x):
        step = least_dt(points, limits, 2)
        bounds = {1: limits.velocity * step * (1 + x[-1]), 2: limits.acceleration * step**2 * (1 + 2 * x[-1])}
        return np.vstack(
            [bounds[n] + s * np.diff(spline(x), n, axis=0) for n in bounds for s in (1, -1)]
        ).ravel()

    first = np.append(points[2:-2], 0.0)
    theirs = minimize(
        cost, first, constraints={"type": "ineq", "fun": room}, tol=1e-10, options={"maxiter": 500}
    )
    assert theirs.success
    np.testing.assert_allclose(ours, spline(theirs.x), atol=1e-3)


both_solvers = pytest.mark.parametrize("kind", [IpoptSolver, SqpSolver])


def solved(kind, problem, seed):
    """The solution, and its motion."""
    solution = kind(len(problem.terms.pull), 6, 100, 1e-6).solve(problem, seed)
    return solution, problem.with_dt(solution.dt).trajectory(solution.points)


def one_joint_turning(cell, steps):
    """By 2 rad, at up to 1 rad/s and 2 rad/s^2."""
    seed = at_rest(np.linspace(RIGHT, np.add(RIGHT, 2 * np.eye(6)[0]), steps))
    return quickest_problem(*cell, seed), seed


@both_solvers
def test_the_quickest_motion_in_free_space_is_bang_bang(cell, kind):
    problem, seed = one_joint_turning(cell, 25)
    _, motion = solved(kind, problem, seed)
    assert motion.end == pytest.approx(2 / 1.0 + 1.0 / 2.0, rel=1e-3)
    assert motion.positions[[0, -1]] == pytest.approx(seed[[0, -1]])
    assert not motion.velocities[[0, -1]].any()
    assert limit_violation(problem.limits, motion) is None


@both_solvers
def test_a_cubic_spline_takes_the_time_that_its_jerk_limit_needs(cell, kind):
    problem, seed = one_joint_turning(cell, 28)
    limits = problem.limits._replace(jerk=np.full(6, 4.0))
    seed = at_rest(seed)
    terms = problem.terms._replace(targets=np.tile(seed[-1], (29, 1)), pull=np.zeros(29))
    _, motion = solved(kind, problem._replace(limits=limits, terms=terms, acceleration=np.zeros(6)), seed)
    assert motion.end == pytest.approx(2 / 1.0 + 1.0 / 2.0 + 2.0 / 4.0, rel=0.01)
    assert motion.state_at(motion.end) == pytest.approx(
        np.array([seed[-1], np.zeros(6), np.zeros(6)]), abs=1e-9
    )
    assert limit_violation(limits, motion) is None


@both_solvers
def test_a_constraint_on_speed_lengthens_the_motion_until_it_just_holds(ur10, cell, kind):
    problem, seed = one_joint_turning(cell, 16)
    rule = ToolSpeed(ur10.model, 0.2)
    _, unhindered = solved(kind, problem, seed)
    _, motion = solved(kind, problem._replace(constraints=(rule,)), seed)
    assert rule.shares(unhindered)[1].max() > 2
    assert 0.97 < rule.shares(motion)[1].max() < 1.01
    assert motion.end > 1.2 * unhindered.end


def test_both_solvers_find_the_same_way_round_a_ball(ur10, cell):
    ball = Shape.sphere(0.1, tool_position(ur10, MIDDLE) - (0, 0, 0.1))
    checker = Checker(ur10.model, Scene.of({"ball": ball}), 0.01, 0.01)
    seed = at_rest(np.linspace(RIGHT, LEFT, 20))
    problem = with_potential(quickest_problem(checker, cell[1], seed), checker, 0.05, 0.3)
    problem = problem._replace(costs=(Tracking.of(0 * seed, SECOND_DIFFERENCE, 100.0),))
    (ours, motion), (theirs, _) = (solved(kind, problem, seed) for kind in (SqpSolver, IpoptSolver))
    assert not keeps_margins(checker, trajectory_of(seed, cell[1])) and keeps_margins(checker, motion)
    assert ours.merit == pytest.approx(theirs.merit, rel=0.005)
    assert ours.merit == pytest.approx(merit(problem.with_dt(ours.dt), ours.points))


def costs_about(seed, degree, rng):
    states = seed[degree:]
    roots = rng.normal(size=(len(states), 6, 6))
    springs = Springs(roots @ roots.transpose(0, 2, 1), states + 0.1)
    weights = rng.uniform(100, 1000, len(states))
    return (
        springs,
        Tracking(SECOND_DIFFERENCE, weights, 0 * states),
        Tracking(FIRST_DIFFERENCE, weights, states / 50),
    )


@pytest.mark.parametrize("degree", [2, 3])
def test_the_gradient_of_further_costs_matches_finite_differences(ur10, rng, degree):
    problem, _, seed = past_a_ball(ur10, rng, Scene.of({}), degree)
    problem = problem._replace(costs=costs_about(seed, degree, rng))
    here = Evaluation.of(problem)
    cost, _ = evaluate(problem, seed, here)
    step = np.vstack([np.zeros((degree, 6)), 1e-8 * rng.normal(size=(30, 6))])
    assert merit(problem, seed + step) - cost == pytest.approx((here.gradient * step[degree:]).sum(), rel=1e-3)


@pytest.mark.parametrize("degree", [2, 3])
def test_both_solvers_agree_on_further_costs_at_a_fixed_duration(ur10, rng, degree):
    problem, _, seed = past_a_ball(ur10, rng, Scene.of({}), degree)
    problem = problem._replace(costs=costs_about(seed, degree, rng))
    ours, theirs = (kind(30, 6, 100, 1e-6).solve(problem, seed) for kind in (SqpSolver, IpoptSolver))
    assert ours.merit == pytest.approx(theirs.merit, rel=1e-3)
    assert ours.merit < 0.98 * merit(problem, seed) and ours.dt == theirs.dt == 0


@both_solvers
def test_a_free_duration_is_refused_for_an_arm_that_moves(cell, kind):
    problem, seed = one_joint_turning(cell, 8)
    with pytest.raises(ValueError, match="starts at rest"):
        solved(kind, problem._replace(velocity=np.full(6, 0.1)), seed)
