"""A scenario's trajectory library: the ends to build it between, and whether its file still fits."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.methods.library.file import MEND, load_library
from mhp_planner_ros.methods.library.regions import Box, grid_configurations
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.methods.scenarios import at_start
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.scenarios.scenario import Scenario


def check_library(scenario: Scenario) -> None:
    """Raise an InputError unless `library.file` is a whole library that fits the scenario."""
    file = scenario.parameters.library.file
    if change := load_library(file).premises.change_in(at_start(scenario)):
        raise InputError(f"{file}: does not fit {scenario.name}: {change}; {MEND}")


def boxes_of(scenario: Scenario) -> tuple[Box, Box]:
    """The start region and the goal region."""
    if refusal := scenario.robot.refusal_of(Feature.LIBRARY):
        raise InputError(f"robot: {refusal}")
    if scenario.regions is None:
        raise InputError(
            "regions: is missing; add `regions: {start: {position, orientation, size}, goal: ...}`"
        )
    start, goal = (
        Box(ToolGoal(region.position, region.orientation), np.array(region.size))
        for region in (scenario.regions.start, scenario.regions.goal)
    )
    return start, goal


def grid_ends(scenario: Scenario, query: Query, count: int) -> tuple[Array, Array]:
    """Configurations over both regions, with `count` poses along each axis.

    The arm is bent as at the scenario's start; and in the goal region as at its goal, if that is in joints.
    """
    grids: list[Array] = []
    in_joints = [step for step in scenario.steps if isinstance(step, np.ndarray)]
    for key, box in zip(("start", "goal"), boxes_of(scenario)):
        near = scenario.start if not grids else in_joints[0] if in_joints else grids[0][0]
        try:
            grids.append(grid_configurations(query, box, count, near))
        except GoalError as error:
            raise InputError(
                f"regions.{key}: has no pose that the arm can take; the middle is {error}"
            ) from None
    return grids[0], grids[1]
