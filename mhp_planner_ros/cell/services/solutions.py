"""All the free joint values for a pose, for a program that wants to choose among them itself."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.inverse.configurations import configurations_for
from mhp_planner_ros.goals.layout import free_segment
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import GoalLike, ToolGoal, short_way
from mhp_planner_ros.motion.selection import selections, with_near
from mhp_planner_ros.robot.inverse_kinematics import nearest_turn
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import RuleBook

#: The causes of a `GoalError` which mean that a sensible pose has no solution.
NO_SOLUTION = ("collision", "unreachable")

_SEARCHES = 3  # each finds nearly all of a six-axis arm's solutions
_DISTINCT = 0.01  # radians
_MOST = 16


def inverse_solutions(robot: Robot, cell: Snapshot, goal: GoalLike, searches: int = _SEARCHES) -> Array:
    """The free joint values for a goal's pose, one a row. The nearest to the arm, or to `near`, is first.

    Each joint takes the whole turn that is nearest. An arm with a spare joint gets a sample of its solutions.

    Args:
        robot: The bare robot of the planner.
        searches: How often to search. Each time takes some 15 ms, and more where there is no solution.

    Raises:
        GoalError: The goal makes no sense; or it has no solution, and then the cause is among `NO_SOLUTION`.
    """
    if not isinstance(goal, ToolGoal) or goal.any_of:
        raise GoalError("inverse kinematics needs one pose of the tool")
    check_goals([goal])
    parameters = cell.parameters
    pose = replace(goal, path="free", via=None, near=None)
    equipment = cell.equipped(robot)
    selection = next(selections(robot, pose, cell.q))
    selected = equipment.selected(selection, cell.q, parameters.limits, under_way=False)
    surroundings = Cell(selected, cell.named_scene(), parameters, RuleBook(parameters))
    near = with_near(selected, [goal], cell.q)
    near = np.where(short_way(selected, parameters), nearest_turn(selected.model, near, cell.q), near)

    segment = free_segment(pose, surroundings, near)
    checker = surroundings.fixed(segment.touch)
    found = [segment.all_ends]
    for seed in range(1, searches):
        with suppress(GoalError):  # the few solutions were missed this time
            rng = np.random.default_rng(seed)
            found.append(configurations_for(pose, selected, parameters, checker, near, None, rng))
    solutions = nearest_turn(selected.model, np.vstack(found), near)
    solutions = solutions[np.linalg.norm(solutions - near, axis=1).argsort()]
    distinct = solutions[:1]
    for solution in solutions:
        if np.linalg.norm(distinct - solution, axis=1).min() > _DISTINCT:
            distinct = np.vstack([distinct, solution])
    return distinct[:_MOST]
