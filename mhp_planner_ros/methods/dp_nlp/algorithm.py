"""Algorithm 1: dynamic programming and trajectory optimisation in turn, until the trajectory is free."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.checker import violation_at
from mhp_planner_ros.methods.dp_nlp.bellman import cheapest_route
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.lifting import Ends, lift
from mhp_planner_ros.methods.dp_nlp.smoothing import through
from mhp_planner_ros.methods.query import Answer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.clearance import keeps_margins
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.timing.waypoints import timed

_THERE = 0.2  # radians within which a free straight way is taken, since any node would be a detour
_STRAYS = (0.3, 0.01)  # radians, for `through`: the second if only the smoothing collides
_ITERATION_COST = 0.05  # seconds
_SAMPLES = 500  # along a trajectory, at which its collisions are measured: the paper's N
_ANY_COLLISION = 0.02  # metres added to each depth, so that a graze too changes the route


def solve(
    landscape: Landscape,
    limits: Limits,
    parameters: Parameters,
    ends: Ends,
    seed: int,
    deadline: float = math.inf,
) -> Answer:
    """A free trajectory between `ends`. No iteration follows `deadline`, on the `stopwatch`."""
    checker = landscape.checker
    settings = parameters.dp_nlp
    rng = np.random.default_rng(seed)
    straight = np.array([ends.start, ends.goals[0]])
    if math.dist(*straight) < _THERE and (short := timed(checker, limits, straight)):
        return Answer(short)
    start, goal = landscape.tool_positions(straight)
    penalties = landscape.penalties.copy()
    margins = checker.margins_from(ends.start)
    for iteration in range(1, settings.iterations + 1):
        route = cheapest_route(landscape, penalties, settings.penalty, start, goal)
        positions = np.vstack([start, landscape.grid.nodes[route], goal])
        points, stages, seen = lift(landscape, positions, ends, settings, rng)
        if len(points):
            for stray in _STRAYS if checker.is_path_free(points, margins) else _STRAYS[:1]:
                trajectory, passed = through(checker, limits, points, stray)
                if keeps_margins(checker, trajectory):
                    return Answer(trajectory, iteration)
            times, depths = _collisions(checker, margins, trajectory)
            seen = near_waypoints(np.interp(times, passed, stages), depths, len(positions))
        penalties[route] += seen[1:-1]  # equation 12
        stopwatch.charge(_ITERATION_COST)
        if stopwatch.now() > deadline:
            break
    return Answer(None, iteration, f"no free trajectory after {iteration} iterations; try a finer dp_nlp.grid")


def near_waypoints(stages: Array, penalties: Array, count: int) -> Array:
    """Equation 11: for each of `count` waypoints, the mean of the `penalties` seen at nearby `stages`.

    The weights are triangular: 1 at the waypoint, and 0 at its neighbours.
    """
    weights = np.maximum(1 - np.abs(stages - np.arange(count)[:, None]), 0.0)
    return weights @ penalties / np.maximum(weights.sum(axis=1), 1e-12)


def _collisions(checker: Checker, margins: Array, trajectory: Trajectory) -> tuple[Array, Array]:
    """Times along a trajectory, and at each the objective of equation 3 for the arm as it is then.

    The least over all configurations would be zero wherever the arm could have bent another way. Then the
    penalty would stay as it is, and the next iteration would repeat this one.
    """
    first = min(checker.first_violation(*trajectory, margins), trajectory.end)  # it may lie between samples
    times = np.append(np.linspace(0, trajectory.end, _SAMPLES), first)
    points = trajectory.sampled(times).positions
    return times, np.array([0.0 if checker.is_free(q) else _depth(checker, margins, q) for q in points])


def _depth(checker: Checker, margins: Array, q: Array) -> float:
    inside = np.maximum(margins - checker.distances(q, checker.margins.max()), 0.0)
    return _ANY_COLLISION + float(np.linalg.norm(inside)) if inside.any() or violation_at(checker, q) else 0.0
