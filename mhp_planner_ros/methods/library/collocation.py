"""Time-optimal, free trajectories by direct collocation: the paper's problem 3, solved by SQP.

The joints are double integrators whose acceleration is constant in each step. The trapezoidal rule (3b) is
then exact, and its solutions are the splines of `rest_to_rest`. The cost is the duration plus the
obstacles' potential, and the margins are constraints.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.optimise.costs import FIRST_DIFFERENCE, SECOND_DIFFERENCE, Tracking
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.optimise.rest_to_rest import (
    DURATION_COST,
    at_rest,
    quickest_problem,
    trajectory_of,
    with_potential,
)
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.safety.gate.clearance import keeps_margins
from mhp_planner_ros.search.task import Guide, GuideTask
from mhp_planner_ros.timing.waypoints import timed

#: The potential of one part that is on its margin all the way, in durations.
POTENTIAL = 0.3

# Most joints have time to spare. These two small costs keep them from wandering and from jerking.
_TRAVEL = 0.01  # durations, for one joint at its velocity limit all the way
_EFFORT = 0.01  # durations, for one joint at its acceleration limit all the way

_ROUNDS = 12  # each with its costs weighed against the duration that the last one has left
_ITERATIONS = 5  # in a round
_TOLERANCE = 2e-4  # the share of the cost that an iteration must save
_RADIUS = 0.2  # radians that a round's first step may move a joint


def optimise_anew(query: Query, guide: Guide, rounds: int) -> Array | None:
    """The points of a verified trajectory to one of the query's goals, seeded by the `guide`'s path.

    The guide gets up to `rounds`, each with more effort.
    """
    cell = (query.parameters, query.checker.arm, query.limits, query.checker.scene)
    settings = query.parameters.library
    for effort in range(rounds):
        path = guide.find(
            GuideTask(effort, *cell, query.start, query.goals, query.goals[:0], effort, query.seed)
        )
        if len(path):
            seed = points_along(query.checker, query.limits, path, settings.steps)
            if (points := collocate(query.checker, query.limits, seed, settings.clearance)) is not None:
                return points
    return None


def points_along(checker: Checker, limits: Limits, waypoints: Array, steps: int) -> Array:
    """A seed of `steps` steps that follows a path."""
    shares = np.linspace(0, 1, steps)
    path = Path(waypoints)
    motion = timed(checker, limits, waypoints)
    samples = motion.sampled(shares * motion.end).positions if motion else path.at(shares * path.length)
    samples[0] = waypoints[0]
    samples[-1] = waypoints[-1]
    return at_rest(samples)


def collocate(checker: Checker, limits: Limits, seed: Array, clearance: float) -> Array | None:
    """The locally best points with the ends of `seed`: the last iterate that is free, if any is.

    The potential begins `clearance` metres outside the margins. With 0, only the duration counts.
    """
    solver = SqpSolver(len(seed) - 2, seed.shape[1], _ITERATIONS, _TOLERANCE, radius=_RADIUS)
    iterates = [seed]
    for _ in range(_ROUNDS):
        solution = solver.solve(collocation_problem(checker, limits, iterates[-1], clearance), iterates[-1])
        iterates.append(solution.points)
        if solution.iterations < _ITERATIONS:
            break
    free = (each for each in reversed(iterates) if keeps_margins(checker, trajectory_of(each, limits)))
    return next(free, None)


def collocation_problem(checker: Checker, limits: Limits, seed: Array, clearance: float) -> Problem:
    """The problem that `collocate` solves, with its costs weighed against the duration of `seed`."""
    problem = quickest_problem(checker, limits, seed)
    dt = problem.terms.dt
    weight = 2 * DURATION_COST / (len(seed) - 2)
    standing = np.zeros(seed.shape)
    costs = (
        Tracking.of(standing, FIRST_DIFFERENCE, weight * _TRAVEL / (limits.velocity.mean() * dt) ** 2),
        Tracking.of(standing, SECOND_DIFFERENCE, weight * _EFFORT / (limits.acceleration.mean() * dt**2) ** 2),
    )
    return with_potential(problem, checker, clearance, POTENTIAL if clearance else 0.0)._replace(costs=costs)
