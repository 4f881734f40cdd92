"""Whole trajectories for a load on a rope: from rest to rest, and with no swing left."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import swing_rule
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.pendulum import amplitude
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.seeds import along_path
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.band.pool import settled


def calm_band(checker: Checker, parameters: Parameters, limits: Limits, waypoints: Array) -> Band | None:
    """The locally quickest one near a path; None if that is not sound."""
    problem = band_problem(checker, parameters, limits, waypoints[0], waypoints[-1])
    candidate = settled(problem, checker, along_path(problem, waypoints))
    return candidate.band if candidate.is_sound else None


def swing_fault(checker: Checker, parameters: Parameters, trajectory: Trajectory) -> str:
    """What is wrong with the load's way under a trajectory, in words; or nothing."""
    rule = swing_rule(checker.arm, parameters, np.zeros((2, 2)))
    course = rule.along(checker.arm.bodies, trajectory)
    if violation := rule.judge(checker.geometry, course, math.inf):
        return violation.reason
    left = amplitude(course[3][-1], course[2][-1, 3])
    return f"the load would go on swinging by {math.degrees(left):.1f} degrees" * (left > rule.rope.settled)
