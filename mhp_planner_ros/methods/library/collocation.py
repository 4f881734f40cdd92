"""Time-optimal, free trajectories by direct collocation: the paper's problem 3, solved by SQP.

The joints are double integrators whose acceleration is constant in each step. The trapezoidal rule (3b) is
then exact, and its solutions are the splines of `free_time.spline`. The cost is the duration plus the
obstacles' potential, and the margins are constraints.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.optimise.free_time.programme import CHANGE, MOVE, Programme, Stencil, applied
from mhp_planner_ros.optimise.free_time.spline import at_rest, duration_of, trajectory_of
from mhp_planner_ros.safety.gate.clearance import keeps_margins
from mhp_planner_ros.search.task import Guide, GuideTask
from mhp_planner_ros.timing.waypoints import timed

#: The potential of one part that is on its margin all the way, in durations.
POTENTIAL = 0.3

# Most joints have time to spare. These two small costs keep them from wandering and from jerking.
_TRAVEL = 0.01  # durations, for one joint at its velocity limit all the way
_EFFORT = 0.01  # durations, for one joint at its acceleration limit all the way

_ITERATIONS = 60
_TOLERANCE = 2e-4  # the share of the cost that an iteration must save
_FIRST_RADIUS, _LEAST_RADIUS = 0.2, 1e-3  # radians
_SHARES = (1.0, 0.5, 0.2)  # of a step, tried in turn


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
    samples[0], samples[-1] = waypoints[0], waypoints[-1]
    return at_rest(samples)


def collocate(checker: Checker, limits: Limits, seed: Array, clearance: float) -> Array | None:
    """The locally best points with the ends of `seed`: the last iterate that is free, if any is.

    The potential begins `clearance` metres outside the margins. With 0, only the duration counts.
    """
    programme = Programme(checker, limits, seed)
    steps = len(seed) - 2
    weight = POTENTIAL * (clearance > 0)
    iterates = [seed]
    radius = _FIRST_RADIUS
    for _ in range(_ITERATIONS):
        points = iterates[-1]
        unit = duration_of(points, limits)
        gentleness = {
            MOVE: 2 * _TRAVEL / steps / (limits.velocity.mean() * unit / steps) ** 2,
            CHANGE: 2 * _EFFORT / steps / (limits.acceleration.mean() * (unit / steps) ** 2) ** 2,
        }
        cost = 1 + programme.look(points, clearance, weight) + _squares(gentleness, points)
        programme.about(points, radius)
        for stencil, each in gentleness.items():
            programme.add_squares(stencil, each)
        step = programme.solve(0.0, _TOLERANCE / 2) - points
        for share in _SHARES:
            trial = points + share * step
            time = duration_of(trial, limits) / unit
            gain = cost - time - programme.look(trial, clearance, weight) - _squares(gentleness, trial)
            if gain > 0:
                iterates.append(trial)
                break
        longest = float(np.abs(step).max())
        radius = max(radius, 1.5 * longest) if share == 1 else share * longest
        if radius < _LEAST_RADIUS or (share == 1 and gain < _TOLERANCE):
            break
    return next(
        (each for each in reversed(iterates) if keeps_margins(checker, trajectory_of(each, limits))), None
    )


def _squares(weights: dict[Stencil, float], points: Array) -> float:
    return sum(weight / 2 * float((applied(stencil, points) ** 2).sum()) for stencil, weight in weights.items())
