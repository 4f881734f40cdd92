"""Scenarios and queries for the tests of the whole-trajectory methods and of the figures."""

from dataclasses import replace
from functools import cache

import numpy as np

from mhp_planner_ros import load_robot
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.scenarios.scenario import Scenario

START = np.array([-1.0, -0.9, 1.3, -1.97, -1.57, 0.0])
GOAL = np.array([1.0, -0.9, 1.3, -1.97, -1.57, 0.0])
BALL = Shape.sphere(0.2, (0.95, 0.16, 1.1))
QUICK = {"prm_star.time": 0.1, "limits.velocity": 1.0}


@cache
def _open_cell():
    return Scenario("cell", load_robot("ur10", position=(0, 0, 0.8)), START, (GOAL,)).updated(QUICK)


def open_cell(**fields):
    """A UR10 that swings from left to right, with nothing in its way."""
    return replace(_open_cell(), **fields)


def ball_cell(changes=None):
    """The same, with a ball on the straight way."""
    return open_cell(obstacles={"ball": BALL}).updated(changes or {})


def query_of(scenario, seed=0):
    robot, parameters, goal = scenario.robot, scenario.parameters, scenario.steps[0]
    checker = Checker(
        robot.model, Scene.of(scenario.obstacles), parameters.clearance.min, parameters.clearance.self
    )
    limits = Limits.of(robot, parameters.limits)
    return Query(robot, parameters, limits, checker, scenario.start, goal, goal[None], seed)


def assert_sound(query, trajectory):
    """Judge a trajectory by dense samples of its positions, apart from the package's own checks."""
    step = 0.004
    q = trajectory.sampled(np.arange(-step, trajectory.end + 2 * step, step)).positions
    np.testing.assert_allclose(q[[0, -1]], [query.start, query.goals[0]], atol=1e-6)
    assert (np.abs(np.diff(q, axis=0)) / step <= 1.002 * query.limits.velocity).all()
    assert (np.abs(np.diff(q, 2, axis=0)) / step**2 <= 1.01 * query.limits.acceleration).all()
    assert (query.checker.distances(q, 0.1) >= query.checker.margins - 1e-3).all()
