"""A scenario's cell, as the whole-trajectory methods are told of it."""

from collections.abc import Mapping

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.self_pairs import holding
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.horizon.limits import Limits
from mhp_planner_ros.offline.query import Query
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.world.scene import Scene


def standing(
    scenario: Scenario, q: Array, held: Mapping[str, Shape], obstacles: Mapping[str, Shape], seed: int
) -> Query:
    """The query to stay at `q`. Give it a goal with `Query.towards`."""
    parameters = scenario.parameters
    robot = holding(scenario.robot, dict(held)).kept_upright(q, parameters.limits.tilt)
    scene = Scene.of({name: shape for name, shape in obstacles.items() if name not in held})
    checker = Checker(robot.model, scene, parameters.clearance.min, parameters.clearance.self)
    return Query(robot, parameters, Limits.of(robot, parameters.limits), checker, q, q, np.array([q]), seed)


def at_start(scenario: Scenario, seed: int = 0) -> Query:
    """`standing` as the scenario begins, without its movers."""
    return standing(scenario, scenario.start, scenario.held, scenario.obstacles, seed)
