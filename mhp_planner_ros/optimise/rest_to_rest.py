"""Motions from rest to rest, as the `points` of a quadratic B-spline: shape (steps + 2, joints).

The first two points are the start and the last two the goal. The points alone fix the motion, since its dt
is the least that the limits allow.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.free_duration import FreeDuration, least_dt
from mhp_planner_ros.optimise.problem import Problem, Terms

#: The cost of a seed's whole duration. By the rows' `PENALTY`, a centimetre of a margin is worth half of it.
DURATION_COST = 1000.0

_PADDING = 0.003  # metres, for what passes between the samples of a segment
_DENSITIES = (1, 4)  # waypoints a step, tried in turn


def quickest_problem(checker: Checker, limits: Limits, seed: Array, padding: float = _PADDING) -> Problem:
    """The problem of the quickest motion that has the ends of `seed`, and as many points.

    Its margins are wider by `padding` metres, or by less where the ends leave no room for that.
    """
    steps = len(seed) - 2
    dt = least_dt(seed, limits, 2)
    room = checker.distances(seed[[0, -1]], checker.margins.max() + 2 * padding)
    margins = np.minimum(checker.margins + np.minimum((room - checker.margins) / 2, padding), room)
    terms = Terms(
        dt=dt,
        targets=np.tile(seed[-1], (steps, 1)),
        pull=np.zeros(steps),
        effort=0.0,
        stiffness=0.0,
        self_stiffness=0.0,
        comfort=checker.margins,
        margins=margins,
    )
    return Problem(
        geometry=checker.geometry,
        terms=terms,
        limits=limits,
        time=0.0,
        position=seed[0],
        velocity=np.zeros(seed.shape[1]),
        constraints=checker.constraints,
        free_duration=FreeDuration(DURATION_COST / (steps * dt)),
    )


def with_potential(problem: Problem, checker: Checker, clearance: float, weight: float) -> Problem:
    """A `quickest_problem` whose obstacles repel from `clearance` metres outside their margins.

    A part that is on its margin all the way costs `weight` times the seed's duration.
    """
    stiffness = DURATION_COST * weight / len(problem.terms.pull) / max(clearance, 1e-3) ** 2
    comfort = checker.margins + checker.table(clearance, clearance / 4)
    terms = problem.terms._replace(stiffness=stiffness, self_stiffness=stiffness, comfort=comfort)
    return problem._replace(terms=terms)


def quickest_band(points: Array, limits: Limits) -> Band:
    """The points with the least dt that the limits allow."""
    return Band(points, least_dt(points, limits, 2))


def duration_of(points: Array, limits: Limits) -> float:
    """In seconds."""
    return quickest_band(points, limits).duration


def trajectory_of(points: Array, limits: Limits) -> Trajectory:
    """The motion, from time 0."""
    return quickest_band(points, limits).trajectory()


def at_rest(samples: Array) -> Array:
    """The points that pass near `samples`, and rest at the first and the last."""
    return np.vstack([samples[:1], samples, samples[-1:]])


def with_ends(points: Array, start: Array, goal: Array) -> Array:
    """`points` shifted to other ends. Each end's shift fades smoothly on the way to the other."""
    shifted = Band(points, 1.0).led_to(start, goal).points
    shifted[:2] = start
    shifted[-2:] = goal
    return shifted


def free_path_along(checker: Checker, trajectory: Trajectory) -> Array | None:
    """Waypoints on a free motion, close enough together that the straight ways between them are free too."""
    margins = checker.margins_from(trajectory.positions[0])
    for density in _DENSITIES:
        times = np.linspace(0, trajectory.end, density * (len(trajectory.times) - 1) + 1)
        waypoints = np.vstack([trajectory.sampled(times[:-1]).positions, trajectory.positions[-1]])
        if checker.is_path_free(waypoints, margins):
            return waypoints
    return None
