"""The band's gradients, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cart import cart
from benchmarks.swing import sweep
from mhp_planner_ros import Scene, Shape, load_scenario
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models.residuals.system import DT_GRADIENT
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.optimiser import _Cost, optimised
from mhp_planner_ros.optimise.band.seeds import along_path
from mhp_planner_ros.optimise.band.step import solve
from mhp_planner_ros.safety.margins import checker_for


@pytest.mark.parametrize("tool_speed", [0.0, 0.05])
@pytest.mark.parametrize("name", ["car", "crane"])
def test_a_heavily_damped_step_goes_down_the_slope_that_differences_give(name, tool_speed, rng):
    scenario, goal = load_scenario("crane"), np.array([0.7, 0.7, 0.5])
    if name == "car":
        post = {"post": Shape.sphere(0.1, (0.5, 0.75, 0.2))}
        scenario = replace(cart(goal, kind="car", turning_radius=1.0), obstacles=post)
    query = at_start(scenario)
    problem = band_problem(query.checker, query.parameters, query.limits, query.start, goal)
    problem = problem._replace(velocity=np.full(3, 0.02))
    band = along_path(problem, np.array([query.start, goal]))
    if tool_speed:
        problem = problem._replace(constraints=(ToolSpeed(query.checker.arm, tool_speed),))
    cost_of, dt = _Cost(problem, band, 1.0), 0.5 * band.dt
    system, points = cost_of.system(), np.zeros((len(band.points), len(cost_of.start)))
    points[:, :3] = band.points
    points[2:-2, :3] += 0.002 * rng.normal(size=points[2:-2, :3].shape)

    def slope(direction, by_dt):
        ends = [cost_of(cost_of.system(), points + h * direction, dt + h * by_dt) for h in (-1e-6, 1e-6)]
        return (ends[1] - ends[0]) / 2e-6

    cost_of(system, points, dt)
    work, step = cost_of.system()._replace(places=np.empty(len(system.gradient), int)), np.zeros(points.shape)
    change = solve(system, 1e3, 1e6, len(points) - 2, work, step)
    size = np.abs(step).max()
    expected = (
        2 * system.gradient @ step[2:].ravel() + (2 * system.totals[DT_GRADIENT] + len(points) - 2) * change
    )
    assert expected < 0 and slope(step / size, change / size) == pytest.approx(expected / size, rel=0.01)


def test_a_loads_band_stays_finite_when_its_points_are_far_apart_in_time():
    scenario = sweep(0.3)
    parameters, robot, q = scenario.parameters, scenario.robot, scenario.start
    goal = q + np.eye(6)[0]
    checker = checker_for(robot.model, Scene.of({}), parameters)
    crawl = Limits.of(robot, parameters.limits).paced(0.01)
    problem = band_problem(checker, parameters, crawl, q, goal)
    band = along_path(problem, np.array([q, goal]))
    assert band.dt > 0.5
    assert np.abs(optimised(problem, band, 1).offsets).max() < 0.3
