"""The paths that a blended run adds to its lines and arcs: how they are found, and what they must keep."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.layout import TIME_BUDGET
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.gate.grip import GripRule
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.search.routes import RouteFinder

_BLEND_SLIP = 0.5  # the share of a grip's tolerance that a blend may use up


def searched_path(start: Array, end: Array, cell: Cell, touch: Touch) -> SmoothPath | None:
    """A free segment's path from the search of `plan_motion`, which depends on the problem alone.

    None if another guide has been chosen, or if the search is not soon done or keeps no constraint.
    """
    guide = cell.parameters.guide
    if guide.method != "prm_star":
        return None
    finder = RouteFinder(cell.checkers(touch).still, limits_of(cell), start, end[None], seed=0)
    for route in finder.routes(guide.clearance, patience=TIME_BUDGET):
        path = route.part(0.0, route.length)
        if is_clear(path, cell, touch):
            return path
    return None


def is_clear(path: SmoothPath, cell: Cell, touch: Touch) -> bool:
    """Whether the robot can follow a path: in its ranges, clear of fixed things, and with any shared load."""
    if any(GripRule.of(cell.robot, grip).slip(path.points).max() > _BLEND_SLIP for grip in cell.robot.grips):
        return False
    if motion_model_of(cell.robot.model).refusal_of_path(path.at):
        return False
    checker = cell.fixed(touch)
    start = path.points[0]
    is_above = path.points > np.minimum(cell.robot.lower, start) - 1e-6
    is_below = path.points < np.maximum(cell.robot.upper, start) + 1e-6
    return bool((is_above & is_below).all()) and path.first_violation(Clearance.of(checker, start)) == math.inf


def limits_of(cell: Cell) -> Limits:
    """The joints' limits at the goal's pace."""
    return cell.pace.applied(Limits.of(cell.robot, cell.parameters.limits))
