"""Global trajectory optimisation: the paper's problem 5, with a horizon so long that it ends at the goal.

The cost rewards getting near the goal early, and not a short path, so the answer may be longer than its seed.
It is the last iterate that passes verification, or else a free seed. A linear seed through a thin obstacle
ends in a local minimum.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.answers import fault_in_draft
from mhp_planner_ros.methods.easing import slowed
from mhp_planner_ros.methods.prm_star import no_path
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.methods.whole import first_path, whole_terms
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.evaluation import merit
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.optimise.solvers import make_solver
from mhp_planner_ros.timing.waypoints import timed

_SPARE_TIME = 1.25  # the knots span at least this many times a free seed's duration
_DETOUR_TIME = 2.0  # and this many times that of a seed that is blocked
_ROUND = 10  # iterations between verifications
_ARRIVED = 2e-4  # radians within which the last knots are moved onto the goal
_NEAR = 0.01  # radians: a solution that ends farther from the goal has not got there
_END_PULL = 1e6  # Q of the last two knots, which brings the arm to rest on the goal


def plan(query: Query) -> Answer:
    """Optimise until the cost settles. The answer is the last iterate that passes verification."""
    settings = query.parameters.gto
    tolerance = query.parameters.optimiser.tolerance
    waypoints = first_path(query, settings.seed)
    if len(waypoints) == 0:
        return Answer(None, 0, no_path(query))
    path = Path(waypoints)
    best = timed(query.checker, query.limits, waypoints)
    problem = _problem(query, path, best)
    points = problem.points_along(best) if best else _along(problem, path)
    changes = {
        "horizon.steps": settings.steps,
        "optimiser.iterations": min(_ROUND, settings.iterations),
    }
    solver = make_solver(query.parameters.updated(changes), len(query.start))
    cost = merit(problem, points)
    iterations = 0
    while True:
        solution = solver.solve(problem, points)
        points = solution.points
        iterations = iterations + max(solution.iterations, 1)
        trajectory = _ending_at(waypoints[-1], problem, points)
        if not (fault := fault_in_draft(query, trajectory)):
            best = trajectory
        if iterations >= settings.iterations or solution.merit >= (1 - tolerance) * cost:
            break
        cost = solution.merit
    if best is not None:
        return Answer(best, iterations)
    hint = "; try gto.seed=prm_star" if settings.seed == "linear" else ""
    return Answer(None, iterations, f"GTO ended in a local minimum: {fault}{hint}")


def _problem(query: Query, path: Path, seed: Trajectory | None) -> Problem:
    settings = query.parameters.gto
    limits = query.limits
    ramps = float(np.max(limits.velocity / limits.acceleration))
    span = _SPARE_TIME * seed.end if seed else _DETOUR_TIME * (path.schedule(limits.velocity)[-1] + ramps)
    terms = whole_terms(query, path, settings.steps, max(settings.dt, float(span) / settings.steps))
    terms.pull[-2:] = _END_PULL
    return Problem(
        query.checker.geometry,
        terms,
        limits,
        0.0,
        query.start,
        np.zeros_like(query.start),
        query.checker.constraints,
    )


def _along(problem: Problem, path: Path) -> Array:
    """Points that are evenly spread along a path, as in equation 9, and end at rest."""
    steps = len(problem.terms.pull)
    return problem.points_from(path.at(path.length * np.arange(1, steps + 1) / (steps - 2)))


def _ending_at(goal: Array, problem: Problem, points: Array) -> Trajectory:
    """The motion of `points` until it has arrived, and then at rest exactly on the goal, if it gets near."""
    errors = np.abs(points - goal).max(axis=1)
    moving = max(int(np.flatnonzero(errors > _ARRIVED).max(initial=0)) + 1, 2)
    end = goal if errors[-1] < _NEAR else points[-1]
    return slowed(problem.trajectory(np.vstack([points[:moving], end, end])), problem.limits)
