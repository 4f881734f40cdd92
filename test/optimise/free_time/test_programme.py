import numpy as np
import pytest
from scipy.optimize import minimize
from support.cells import LEFT, RIGHT

from mhp_planner_ros import Scene
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import NO_JERK, Limits
from mhp_planner_ros.optimise.free_time.programme import CHANGE, POSITION, Programme, applied
from mhp_planner_ros.optimise.free_time.spline import (
    at_rest,
    duration_of,
    least_step,
    trajectory_of,
    with_ends,
)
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
    programme = Programme(checker, limits, points)
    programme.about(points)
    programme.add_squares(POSITION, weights, targets)
    programme.add_squares(CHANGE, 0.3)
    ours = programme.solve(2.0, 1e-9)

    def spline(x):
        return np.vstack([points[:2], x[:-1].reshape(-1, 6), points[-2:]])

    def cost(x):
        tracking = weights @ ((applied(POSITION, spline(x)) - targets) ** 2).sum(axis=1)
        return (tracking + 0.3 * (np.diff(spline(x), 2, axis=0) ** 2).sum()) / 2 + x[-1] + x[-1] ** 2

    def room(x):
        step = least_step(points, limits.velocity, limits.acceleration)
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
