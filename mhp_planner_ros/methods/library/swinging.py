"""The library for a load on a rope: its trajectories are bands, which their own optimiser bends."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.answers import fault_on_the_way
from mhp_planner_ros.methods.easing import slowed
from mhp_planner_ros.methods.library.file import FAILED, Library
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.methods.swing_free import swing_fault
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.optimiser import optimised
from mhp_planner_ros.optimise.band.seeds import along_path
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.search.task import Guide, GuideTask
from mhp_planner_ros.sources.band.pool import settled

_SPARE = 1.05  # times a duration, so that a step meets no limit
_MOST_SLOWED = 1.3  # times a duration, to suit other ends
_FIRMNESS = 0.3
_DAMPING = 10.0


def band_anew(query: Query, guide: Guide, rounds: int) -> Band | None:
    """A verified band to the query's first goal, seeded by the `guide`'s path."""
    cell = (query.parameters, query.checker.arm, query.limits, query.checker.scene)
    goals = query.goals[:1]
    problem = band_problem(query.checker, query.parameters, query.limits, query.start, goals[0])
    for effort in range(rounds):
        path = guide.find(GuideTask(effort, *cell, query.start, goals, goals[:0], effort, query.seed))
        if len(path) and (band := band_from(query, problem, along_path(problem, path))):
            return band
    return None


def band_from(query: Query, problem: Problem, seed: Band) -> Band | None:
    """A verified band to the query's goal from any first guess, with `library.steps` steps; or None."""
    spacing = seed.duration / (query.parameters.library.steps - 0.5)
    band = settled(problem, query.checker, seed.rest_from(0.0, query.start, spacing), keeps_points=True).band
    return band if _verified(query, band) else None


def look_up_band(library: Library, query: Query, goal: Array) -> tuple[Trajectory | None, int]:
    """A verified trajectory, or None; and how many steps the optimiser took.

    As in the paper's QP, a step stays near the stored trajectory. Only a late repair changes the duration.
    """
    settings = query.parameters.library
    count = 0
    problem = band_problem(query.checker, query.parameters, query.limits, query.start, goal)
    for band in islice(_nearest(library, query.start, goal), settings.attempts):
        seconds = slowed(band.trajectory(), problem.limits).end
        band = band._replace(dt=band.dt * _SPARE * min(seconds / band.duration, _MOST_SLOWED))
        for repair in range(1 + settings.repairs):
            steps = 2 + repair
            posed = problem if repair > 1 else problem._replace(free_duration=None)
            band = optimised(posed, band, steps, _FIRMNESS, _DAMPING).band
            count = count + steps
            if trajectory := _verified(query, band):
                return trajectory, count
    return None, count


def _nearest(library: Library, start: Array, goal: Array) -> Iterator[Band]:
    """Yield the stored bands, those with the nearest ends first, each led to `start` and `goal`.

    A band also serves backwards, since a pendulum swings alike backwards in time.
    """
    (a, b), (c, d) = (
        np.linalg.norm(ends - [[start], [goal]], axis=2) for ends in (library.starts, library.goals)
    )
    distances = np.where(library.durations == FAILED, np.inf, [a[:, None] + d, b[:, None] + c])
    while distances.min() < np.inf:
        reverse, i, j = np.unravel_index(distances.argmin(), distances.shape)
        distances[reverse, i, j] = np.inf
        points = library.points[i, j][:: -1 if reverse else 1]
        yield Band(points, library.durations[i, j] / (len(points) - 2)).led_to(start, goal)


def _verified(query: Query, band: Band) -> Trajectory | None:
    trajectory = slowed(band.trajectory(), query.limits)
    is_faulty = swing_fault(query.checker, query.parameters, trajectory) or fault_on_the_way(query, trajectory)
    return None if is_faulty else trajectory
