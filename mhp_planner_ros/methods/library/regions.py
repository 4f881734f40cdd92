"""Grids of tool poses over a region, and configurations for them in which the arm bends one way."""

import math
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.goals.inverse.configurations import configurations_for
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.robot.inverse_kinematics import REACHED, solve_ik

_SAME_BRANCH = 1.0  # radians
_PROBES = 3  # along each edge of a grid's cell, in the search for other branches


class Box(NamedTuple):
    """Tool poses: the middle one, and the full extents of their positions along the world's axes, in metres."""

    middle: ToolGoal
    size: Array

    def grid(self, count: int) -> list[ToolGoal]:
        """Poses, `count` along each axis that has an extent, those nearest to the middle first."""
        axes = [np.linspace(-size, size, count) / 2 if size and count > 1 else [0.0] for size in self.size]
        offsets = sorted(product(*axes), key=lambda offset: math.hypot(*offset))
        return [ToolGoal(np.add(self.middle.position, offset), self.middle.orientation) for offset in offsets]


def grid_configurations(query: Query, box: Box, count: int, near: Array) -> Array:
    """A free configuration for each of the grid's poses that has one, bent as nearly like `near` as can be.

    Raises a GoalError that says why, if none has.
    """
    found: list[Array] = []
    refusal = None
    for goal in box.grid(count):
        try:
            found.append(configuration_near(query, goal, found[0] if found else near))
        except GoalError as error:
            refusal = refusal or error
    if refusal and not found:
        raise refusal
    return np.array(found)


def with_other_branches(query: Query, box: Box, count: int, ends: Array) -> Array:
    """A grid's `ends`, and one more for each part of the region where the arm must bend in yet another way."""
    for goal in box.grid(_PROBES * (count - 1) + 1):
        if followed(query, goal, ends[0]) is None:
            with suppress(GoalError):
                q = configuration_near(query, goal, ends[0])
                ends = ends if is_covered(ends, q) else np.vstack([ends, q])
    return ends


def is_covered(ends: Array, points: Array) -> bool:
    """Whether a configuration, or any of several, is bent like one of the `ends`."""
    return bool(np.linalg.norm(ends[:, None] - points, axis=2).min() < _SAME_BRANCH)


def followed(query: Query, goal: ToolGoal, q: Array) -> Array | None:
    """The configuration for `goal` that small steps from `q` lead to, if it is free."""
    rotation = None if goal.orientation is None else transform(orientation=goal.orientation)[:3, :3]
    upright = query.robot.upright is not None
    (solution,), (error,) = solve_ik(query.checker.arm, q[None], np.asarray(goal.position), rotation, upright)
    return solution if error < REACHED and query.checker.is_free(solution) else None


def configuration_near(query: Query, goal: ToolGoal, q: Array) -> Array:
    """The free configuration for `goal` that is nearest to `q`; or a GoalError."""
    solutions = list(
        configurations_for(
            goal, query.robot, query.parameters, query.checker, q, None, np.random.default_rng(0)
        )
    )
    if (solution := followed(query, goal, q)) is not None:
        solutions.append(solution)
    return min(solutions, key=lambda each: math.dist(each, q))
