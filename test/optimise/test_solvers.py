import numpy as np
import pytest
from support.cells import RIGHT, tool_position
from support.problems import past_a_ball

from benchmarks.qp_peers import PiqpStep
from mhp_planner_ros import Parameters, Scene, Shape, World
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate, merit
from mhp_planner_ros.optimise.ipopt.solver import IpoptSolver
from mhp_planner_ros.optimise.solvers import make_solver
from mhp_planner_ros.optimise.sqp import interior_point
from mhp_planner_ros.optimise.sqp.qp import Qp, build
from mhp_planner_ros.optimise.sqp.solver import SqpSolver

NAMES = {IpoptSolver: "ipopt", SqpSolver: "sqp"}
both_solvers = pytest.mark.parametrize("kind", NAMES)


def converged(kind, problem, points):
    solver = kind(30, 6, 100, 1e-5, *[problem.spline.degree] * (kind is IpoptSolver))
    for _ in range(8):
        solution = solver.solve(problem, points)
        points = solution.points
    return solution


@both_solvers
def test_a_solution_keeps_the_limits_and_the_margins(ur10, rng, kind):
    problem, checker, seed = past_a_ball(ur10, rng)
    solution = converged(kind, problem, seed)
    motion = problem.trajectory(solution.points)
    assert checker.first_violation(*problem.trajectory(seed), checker.margins) < np.inf
    assert checker.first_violation(*motion, checker.margins) == np.inf
    assert motion.positions[0] == pytest.approx(problem.position) and motion.velocities[0] == pytest.approx(
        problem.velocity
    )
    assert (
        np.abs(motion.velocities).max() <= 0.8 + 1e-9
        and np.abs(np.diff(motion.velocities, axis=0)).max() <= 0.2 + 1e-9
    )
    assert solution.merit == pytest.approx(merit(problem, solution.points), rel=1e-4)


@both_solvers
def test_a_cubic_solution_goes_on_from_the_acceleration_within_the_jerk_limit(ur10, rng, kind):
    problem, checker, seed = past_a_ball(ur10, rng, degree=3)
    motion = problem.trajectory(converged(kind, problem, seed).points)
    assert checker.first_violation(*motion, checker.margins) == np.inf
    assert motion.state_at(0.0) == pytest.approx(
        np.array([problem.position, problem.velocity, problem.acceleration])
    )
    positions = motion.sampled(np.arange(0, motion.end, 0.002)).positions
    peaks = [np.abs(np.diff(positions, order, axis=0)).max() / 0.002**order for order in (1, 2, 3)]
    assert peaks == pytest.approx([0.8, 2, 12], rel=0.01) and max(np.divide(peaks, [0.8, 2, 12])) < 1.0001


@pytest.mark.parametrize("later", [0.01, 0.13, 0.26])
def test_the_last_solution_is_among_those_of_the_next_problem(ur10, rng, later):
    problem, _, seed = past_a_ball(ur10, rng, degree=3)
    motion = problem.trajectory(converged(SqpSolver, problem, seed).points)
    position, velocity, acceleration = motion.state_at(later)
    first = motion.times[motion.times > later][0] - later
    problem = problem._replace(
        time=later, position=position, velocity=velocity, acceleration=acceleration, first=first
    )
    again, times = problem.trajectory(problem.points_along(motion)), np.linspace(later, 2.5, 200)
    assert again.states_at(times) == pytest.approx(motion.states_at(times), abs=1e-4)


@pytest.mark.parametrize("degree", [2, 3])
def test_both_solvers_find_the_same_optimum(ur10, rng, degree):
    problem, _, seed = past_a_ball(ur10, rng, degree=degree)
    assert converged(IpoptSolver, problem, seed).merit == pytest.approx(
        converged(SqpSolver, problem, seed).merit, rel=0.005
    )


@both_solvers
def test_a_deadline_that_has_passed_ends_the_solve_with_no_harm(ur10, rng, kind):
    problem, _, seed = past_a_ball(ur10, rng)
    solution = kind(30, 6, 100, 1e-5).solve(problem, seed, deadline=0.0)
    assert solution.iterations == 1 and solution.merit <= merit(problem, seed)


@pytest.mark.parametrize("degree", [2, 3])
def test_no_seed_can_lead_out_of_the_joints_ranges(ur10, rng, degree):
    problem, _, _ = past_a_ball(ur10, rng, degree=degree)
    problem = problem._replace(position=ur10.upper - 0.2)
    assert (
        problem.points_from(np.tile(ur10.upper + 5, (30, 1))) <= ur10.upper + (1e-12, 1e-8)[degree - 2]
    ).all()


@pytest.mark.parametrize("left_out", ["range", "jerk", "first jerk"])
def test_a_step_keeps_the_limits_that_a_lean_qp_leaves_out(ur10, rng, left_out):
    problem, _, _ = past_a_ball(ur10, rng, Scene.of({}), degree=3)
    limits = problem.limits._replace(jerk=np.full(6, 12.0 if left_out == "jerk" else 60.0))
    if left_out == "range":
        reach = np.abs(problem.terms.targets[-1] - problem.position).max() / 2
        limits = limits._replace(lower=problem.position - reach, upper=problem.position + reach)
    problem = problem._replace(limits=limits, first=0.01)
    seed = problem.points_from(np.tile(problem.position, (30, 1)))
    at, qp = Evaluation.of(problem), Qp.empty(30, 6, 3)
    present = sum(evaluate(problem, seed, at))
    count = build(qp, at, seed, limits, problem.spline, problem.terms.effort, 10.0)
    _, least = PiqpStep(30, 6, 1, 1e-9).solve_step(qp, count, present)
    assert converged(SqpSolver, problem, seed).merit == pytest.approx(present + least, rel=2e-3)


@both_solvers
def test_a_pinned_joint_stays_while_the_others_find_the_same_optimum(ur10, rng, kind):
    problem, _, _ = past_a_ball(ur10, rng)
    is_pinned = np.arange(6) == 1
    limits = problem.limits._replace(
        lower=np.where(is_pinned, problem.position, ur10.lower),
        upper=np.where(is_pinned, problem.position, ur10.upper),
    )
    problem = problem._replace(limits=limits, velocity=np.zeros(6))
    seed = problem.points_from(np.tile(problem.position, (30, 1)))
    solution = converged(kind, problem, seed)
    assert solution.points[:, 1] == pytest.approx(problem.position[1], abs=1e-6)
    assert solution.merit < 0.9 * merit(problem, seed)
    assert solution.merit == pytest.approx(converged(SqpSolver, problem, solution.points).merit, rel=0.01)


@both_solvers
def test_beside_a_restless_mover_one_solve_keeps_the_approach_rule(ur10, rng, kind):
    world, centre = World(), tool_position(ur10, RIGHT) + np.array([0.45, 0.45, 0])
    for time in (0.0, 0.1, 0.2):
        world.observe("mover", Shape.sphere(0.1, centre + (0, 0, 0.6 * time)), time)
    problem, _, seed = past_a_ball(ur10, rng, world.scene(0.2), degree=3)
    at = Evaluation.of(problem)
    solution = make_solver(Parameters().updated({"solver": NAMES[kind]}), 6, True).solve(problem, seed)
    cost, penalty = evaluate(problem, solution.points, at)
    assert evaluate(problem, seed, at)[1] > cost
    assert penalty < 0.05 * cost and solution.iterations <= 20


@pytest.mark.parametrize("seed", range(20))
def test_the_qp_step_matches_piqp_on_random_problems(ur10, seed):
    rng = np.random.default_rng(seed)
    degree = 2 + seed % 2
    problem, _, points = past_a_ball(ur10, rng, degree=degree)
    points = problem.points_from(points[degree:] + rng.normal(size=(30, 6)).cumsum(axis=0) * 0.02)
    at, qp = Evaluation.of(problem), Qp.empty(30, 6, degree, is_lean=seed % 4 > 1)
    present = sum(evaluate(problem, points, at))
    at.gradient[:] += 30 * rng.normal(size=(30, 6))
    count = build(qp, at, points, problem.limits, problem.spline, 1.0, rng.choice([0.05, 10.0]))
    step, least = PiqpStep(30, 6, 1, 1e-12).solve_step(qp, count, present)
    work = interior_point.Workspace.of(qp)
    value, _ = interior_point.solve_qp(qp, None, count, work, present, 1e-11, 0.0)
    assert value == pytest.approx(least, rel=1e-5, abs=1e-3)
    assert work.step == pytest.approx(step.ravel(), abs=1e-3)
