"""Bend the nearest stored trajectory to the real start and goal by one QP: the paper's equations 14 to 18.

The QP weighs the deviations of position, velocity, acceleration and duration (17). The position's weight grows
by the Hessian of the obstacles' potential (18). Beyond the paper, the duration also has its own linear cost,
and the margins enter as linear constraints.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.methods.library.collocation import POTENTIAL
from mhp_planner_ros.methods.library.file import FAILED, Library
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.costs import FIRST_DIFFERENCE, POSITION, SECOND_DIFFERENCE, Springs, Tracking
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.free_duration import FreeDuration
from mhp_planner_ros.optimise.rest_to_rest import (
    DURATION_COST,
    quickest_problem,
    trajectory_of,
    with_ends,
    with_potential,
)
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.safety.gate.clearance import keeps_margins
from mhp_planner_ros.settings.parameters import LibrarySettings

# The diagonal of Q, in durations. Derivatives are by the share of the duration, so they suit any limits.
_Q_POSITION = 2.0
_Q_VELOCITY = 0.05
_Q_ACCELERATION = 1e-4
_Q_DURATION = 1.0
_STIFF_REACH = 2.0  # times `library.clearance`: an optimum skirts the potential, where its Hessian is zero
_PADDING = 0.012  # metres on the margins, for the error of taking them as linear
_ACCURACY = 3e-3  # durations


def look_up(
    library: Library, checker: Checker, limits: Limits, start: Array, goals: Array, settings: LibrarySettings
) -> tuple[Trajectory | None, int]:
    """A verified trajectory from `start` to one of `goals`, or None; and how many QPs were solved.

    A result that is not free is the guess for the next QP. After some such repairs, the next nearest is tried.
    """
    count = 0
    for stored, goal in islice(nearest(library, start, goals), settings.attempts):
        points = with_ends(stored, start, goal)
        for _ in range(1 + settings.repairs):
            points = bend(checker, limits, stored, points, settings)
            count = count + 1
            if keeps_margins(checker, trajectory := trajectory_of(points, limits)):
                return trajectory, count
    return None, count


def nearest(library: Library, start: Array, goals: Array) -> Iterator[tuple[Array, Array]]:
    """The stored trajectories' points, those with the nearest ends first, each with the goal that suits it.

    A trajectory also serves backwards, for the way from the goal region to the start region.
    """
    firsts, lasts = (np.linalg.norm(ends[:, None] - goals, axis=2) for ends in (library.starts, library.goals))
    forwards = np.linalg.norm(library.starts - start, axis=1)[:, None] + lasts.min(axis=1)
    backwards = firsts.min(axis=1)[:, None] + np.linalg.norm(library.goals - start, axis=1)
    distances = np.where(library.durations == FAILED, np.inf, [forwards, backwards])
    while distances.min() < np.inf:
        reverse, i, j = np.unravel_index(distances.argmin(), distances.shape)
        distances[reverse, i, j] = np.inf
        points = library.points[i, j]
        yield (
            (points[::-1].copy(), goals[firsts[i].argmin()]) if reverse else (points, goals[lasts[j].argmin()])
        )


def bend(checker: Checker, limits: Limits, stored: Array, guess: Array, settings: LibrarySettings) -> Array:
    """The points nearest to `stored` that have the ends of `guess` (15): within the limits, but unverified."""
    guess = np.clip(guess, limits.lower, limits.upper)
    steps = len(stored) - 2
    problem = quickest_problem(checker, limits, guess, _PADDING)
    reach = _STIFF_REACH * settings.clearance
    repelled = with_potential(problem, checker, reach, settings.stiffness * POTENTIAL)
    at_stored = Evaluation.of(problem)
    evaluate(repelled._replace(constraints=()), stored, at_stored)
    costs = (
        Springs(at_stored.blocks, stored[2:]),
        Tracking.of(stored, POSITION, DURATION_COST * _Q_POSITION / steps),
        Tracking.of(stored, FIRST_DIFFERENCE, DURATION_COST * _Q_VELOCITY * steps),
        Tracking.of(stored, SECOND_DIFFERENCE, DURATION_COST * _Q_ACCELERATION * steps**3),
    )
    seconds = problem.duration
    free_duration = FreeDuration(
        weight=DURATION_COST / seconds, stiffness=DURATION_COST * _Q_DURATION / seconds**2, preferred=seconds
    )
    solver = SqpSolver(steps, guess.shape[1], 1, _ACCURACY)
    # The margins are linearised at the guess, which is much nearer to the solution than the stored points are.
    return solver.solve_linearised(problem._replace(costs=costs, free_duration=free_duration), guess)
