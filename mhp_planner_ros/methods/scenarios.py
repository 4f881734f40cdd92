"""A scenario's cell, as the whole-trajectory methods are told of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.selection import hands_of
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.safety.people import monitored
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.scenarios.scenario import Scenario


def standing(
    scenario: Scenario, q: Array, held: Mapping[str, Shape], obstacles: Mapping[str, Shape], seed: int
) -> Query:
    """The query to stay at `q`. Give it a goal with `Query.towards`."""
    parameters = scenario.parameters
    robot = holding(scenario.robot, dict(held))
    robot = replace(robot, other_tools=tuple(hands_of(robot)[1:])).kept_upright(q, parameters.limits.tilt)
    scene = Scene.of({name: shape for name, shape in obstacles.items() if name not in held})
    checker = checker_for(robot.model, monitored(scene, parameters), parameters)
    return Query(robot, parameters, Limits.of(robot, parameters.limits), checker, q, q, np.array([q]), seed)


def at_start(scenario: Scenario, seed: int = 0) -> Query:
    """The query to stay at a scenario's start, among its still obstacles. See `standing`."""
    return standing(scenario, scenario.start, scenario.held, scenario.obstacles, seed)
