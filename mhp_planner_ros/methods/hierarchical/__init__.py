"""Hierarchical planning: a robot with many joints is planned in components, from its root outwards.

After Park, Pan and Manocha, "High-DOF robots in dynamic environments using incremental trajectory
optimization".
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.methods.hierarchical.stages import Staged, Stages
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.timing.waypoints import timed


def plan(query: Query) -> Answer:
    """The first free path, as fast as the limits allow."""
    seconds = query.parameters.hierarchical.time
    path, staged = find_path(query.checker, query.parameters, query.start, query.goals[0], seconds, query.seed)
    if not len(path):
        return Answer(None, staged.iterations, f"no free path was found in {seconds:g} s (hierarchical.time)")
    trajectory = timed(query.checker, query.limits, path)
    return Answer(trajectory, staged.iterations, "" if trajectory else "the path breaks a margin")


def find_path(
    checker: Checker, parameters: Parameters, start: Array, goal: Array, seconds: float, seed: int
) -> tuple[Array, Staged]:
    """The waypoints of a free path, or none."""
    stages = Stages(checker, parameters, None, seed)
    staged = stages.plan(stages.straight(start, goal), start, np.zeros(len(start)), stopwatch.now() + seconds)
    for count in (1, 4, 16) if staged.is_free else ():
        way = staged.band.trajectory()
        path = way.sampled(np.linspace(0, way.end, count * (len(way.times) - 1) + 1)).positions
        if Clearance.of(checker, start).is_path_clear(path):
            return path, staged
    return np.empty((0, len(start))), staged
