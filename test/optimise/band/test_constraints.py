"""A band keeps any `Constraint` by its rows, on wheels and with a rope."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from support.cells import LEFT, RIGHT

from benchmarks.cart import cart
from benchmarks.swing import sweep
from mhp_planner_ros import Parameters, Scene, Shape, load_robot, load_scenario, plan_motion
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.seeds import along_path
from mhp_planner_ros.optimise.rest_to_rest import quickest_problem
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.sources.band.pool import settled


def tilts(robot, positions):
    ups = np.array([robot.pose(q)[2, :3] for q in positions])
    return np.arccos(np.minimum(ups @ ups[0], 1.0))


def problem_of(scenario):
    query = at_start(scenario)
    return band_problem(query.checker, query.parameters, query.limits, query.start, scenario.steps[0]), query


def settled_band(problem, checker):
    ends = np.array([problem.position, problem.terms.targets[-1]])
    return settled(problem, checker, along_path(problem, ends))


def over_a_post():
    return sweep(0.3, has_post=True)


def under_a_beam():
    robot = load_robot("ur10_cart")
    start = np.array([0, 0, 0, 0, -1.57, 0.6, -0.6, -1.57, 0])
    beam = Shape.box((0.1, 6, 0.4), (1.5, 0, robot.pose(start)[2, 3] + 0.1))
    scenario = replace(cart((0, 0, 0)), robot=robot, start=start, steps=(start + 3 * np.eye(9)[0],))
    return replace(scenario, obstacles={"beam": beam}).updated({"limits.velocity": 1.0})


@pytest.mark.parametrize("cell", [over_a_post, under_a_beam])
def test_the_tool_stays_upright_where_the_quickest_band_would_tilt_it(cell):
    scenario = cell()
    robot = scenario.robot
    problem, query = problem_of(scenario)
    assert tilts(robot, settled_band(problem, query.checker).band.trajectory().positions).max() > 0.15
    parameters = scenario.parameters.updated({"limits.tilt": 0.08})
    motion = plan_motion(robot, scenario.start, scenario.steps[0], scenario.obstacles, parameters)
    assert tilts(robot, motion.positions[::5]).max() < 0.08


@pytest.mark.parametrize(("name", "limit"), [("cart", 0.2), ("crane", 0.3), ("crane", 0.1)])
def test_a_limit_on_the_tool_s_speed_is_kept_and_used(name, limit):
    robot = load_scenario(name).robot if name == "crane" else load_robot(name)
    start = load_scenario(name).start if name == "crane" else np.zeros(3)
    goal = start + ([0.6, 0.3, 0] if name == "crane" else [1.5, 0, 0])
    motion = plan_motion(robot, start, goal, parameters={"limits.tool_speed": limit})
    tools = np.array([robot.pose(q)[:3, 3] for q in motion.positions])
    speeds = np.linalg.norm(np.diff(tools, axis=0), axis=1) / np.diff(motion.times)
    assert 0.85 * limit < speeds.max() < 1.01 * limit


def test_its_solver_and_the_sqp_agree_on_a_plain_arm(ur10):
    parameters = Parameters().updated({"limits.jerk": 0})
    checker = checker_for(ur10.model, Scene.of({}), parameters)
    start = np.array(RIGHT)
    problem = band_problem(checker, parameters, Limits.of(ur10, parameters.limits), start, np.array(LEFT))
    problem = problem._replace(constraints=(ToolSpeed(ur10.model, 0.4),))
    band = settled_band(problem, checker).band
    exact = quickest_problem(checker, problem.limits, band.points)._replace(constraints=problem.constraints)
    best = SqpSolver(len(band.points) - 2, 6, 30, 1e-4, radius=0.2).solve(exact, band.points)
    assert band.dt == pytest.approx(best.dt, rel=0.05)


def test_the_sqp_refuses_dynamics_that_it_would_not_keep():
    problem, _ = problem_of(cart((1.0, 1.0, 0.0)))
    with pytest.raises(ValueError, match="only the band's solver"):
        SqpSolver(1, 3, 1, 1e-3).solve(problem, np.zeros((3, 3)))


class Fences(NamedTuple):
    """A user's constraint with two rows: the base stays short of an x, and off a post's circle."""

    x: float
    post: tuple[float, float]
    radius: float

    def add_rows(self, horizon, rows):
        knots = horizon.knots
        horizon.add_at_knots(rows, self.x - knots[:, 0] - 0.05, np.tile([-1.0, 0, 0], (len(knots), 1)))
        offsets = (knots - (*self.post, 0)) * (1, 1, 0)
        distances = np.linalg.norm(offsets, axis=1)
        horizon.add_at_knots(rows, distances - self.radius - 0.05, offsets / distances[:, None])

    def check(self, geometry, trajectory, brake):
        return None


def test_a_goal_inside_what_one_row_keeps_in_hand_loosens_no_other_row():
    fences = Fences(x=2.001, post=(1.0, 0.02), radius=0.2)
    motion = plan_motion(load_robot("cart"), np.zeros(3), [2.0, 0, 0], constraints=[fences])
    assert motion.positions[-1, 0] == pytest.approx(2.0, abs=0.01)
    assert np.linalg.norm(motion.positions[:, :2] - fences.post, axis=1).min() > fences.radius + 0.035
