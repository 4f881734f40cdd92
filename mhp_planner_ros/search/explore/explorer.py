"""The parallel instance of the paper's section III: solves the planner's problem from other seeds."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import geometry_of
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.problem import Problem, Terms
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.search.explore.seeds import seed_named

_TOLERANCE = 5e-3  # a candidate only has to show where an optimum lies


class Candidate(NamedTuple):
    """A locally optimal motion, and the name of the seed that it grew from."""

    seed: str
    trajectory: Trajectory


class ExploreTask(NamedTuple):
    """A whole problem, so that an explorer needs no settings and can join at any time.

    Attributes:
        solution: The main planner's points.
        seeds, kept: The jobs: seeds to try, and candidates to refine.
        roster: The explorers that share the jobs, in turn.
        rate: The planner's.
    """

    number: int
    arm: ArmModel
    scene: Scene
    terms: Terms
    limits: Limits
    time: float
    position: Array
    velocity: Array
    constraints: tuple[Constraint, ...]
    acceleration: Array | None
    first: float
    solution: Array
    seeds: tuple[str, ...]
    kept: tuple[Candidate, ...]
    roster: tuple[str, ...]
    iterations: int
    random_seed: int
    rate: float


class ExploreResult(NamedTuple):
    """One explorer's answer to a task."""

    number: int
    explorer: str
    candidates: tuple[Candidate, ...]


class Explorer:
    """Does its share of each task. Its answer puts it on the roster."""

    def __init__(self, name: str = "explorer") -> None:
        self.name = name

    def explore(self, task: ExploreTask) -> ExploreResult:
        """Solve from each of this explorer's seeds."""
        self_margin = float(task.terms.margins[:, : len(task.arm.bodies)].max())
        geometry = geometry_of(task.arm, task.scene, self_margin)
        problem = Problem(
            geometry=geometry,
            terms=task.terms,
            limits=task.limits,
            time=task.time,
            position=task.position,
            velocity=task.velocity,
            constraints=task.constraints,
            acceleration=task.acceleration,
            first=task.first,
        )
        rng = np.random.default_rng([task.random_seed, task.number])
        states = task.solution[problem.spline.degree - 1 :]
        jobs = [(name, problem.points_from(seed_named(name)(problem, states, rng))) for name in task.seeds]
        jobs += [(name, problem.points_along(trajectory)) for name, trajectory in task.kept]
        roster = task.roster or (self.name,)
        mine = jobs[roster.index(self.name) :: len(roster)] if self.name in roster else []
        solver = SqpSolver(len(task.terms.pull), len(task.position), task.iterations, _TOLERANCE)
        found = (Candidate(name, _optimum(solver, problem, seed)) for name, seed in mine)
        return ExploreResult(task.number, self.name, tuple(found))


def _optimum(solver: SqpSolver, problem: Problem, seed: Array) -> Trajectory:
    """The local optimum that a seed leads to.

    Inside an obstacle, the margins push the knots before it back and those after it on, and hold the seed where
    it is. So a seed that breaks them first slides off under the proximity cost alone.
    """
    unconstrained = problem._replace(constraints=())
    _, penalty = evaluate(unconstrained, seed, Evaluation.of(unconstrained))
    if penalty > 0:
        no_margins = problem.terms._replace(margins=np.full_like(problem.terms.margins, -np.inf))
        seed = solver.solve(unconstrained._replace(terms=no_margins), seed).points
    return problem.trajectory(solver.solve(problem, seed).points)
