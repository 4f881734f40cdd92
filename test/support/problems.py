"""Horizon problems for tests."""

import numpy as np
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import Parameters, Scene, Shape
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import speed_constraints
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.formulation import terms_for
from mhp_planner_ros.optimise.problem import Problem


def past_a_ball(robot, rng, scene=None, degree=2):
    """An arm that is under way from right to left, a ball near its way, and a straight seed."""
    parameters = Parameters().updated({"limits.velocity": 0.8})
    ball = Shape.sphere(0.1, tool_position(robot, MIDDLE) + (0, 0, -0.1) + 0.02 * rng.normal(size=3))
    checker = Checker(robot.model, scene or Scene.of({"ball": ball}), 0.01, 0.01)
    limits, q, goal = Limits.of(robot, parameters.limits), np.array(RIGHT), np.array(LEFT)
    terms = terms_for(parameters, limits, checker, q, goal, goal, goal)
    rule = speed_constraints(checker.scene, parameters, limits, 1.0)
    problem = Problem(checker.geometry, terms, limits, 0.0, q, rng.uniform(-0.3, 0.3, 6), rule)
    if degree == 3:
        limits = limits._replace(jerk=np.full(6, 12.0))
        problem = problem._replace(
            limits=limits, acceleration=rng.uniform(-1, 1, 6), first=rng.uniform(0.01, 0.1)
        )
    return problem, checker, problem.points_from(np.linspace(q, goal, 30))
