"""What a solve starts from: the last solution, unless something else is better."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.evaluation import merit
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.sources.guidance.guidance import Guidance

_PATH_PERIOD = 0.065  # seconds between tries of the path as a seed; unlike other periods, so that work spreads
_SHORTEST = 0.04  # the share of `dt` that a first segment lasts at least
_SHORTEST_NEW = 0.2  # the same, in a new plan
_SHORT = 0.05  # radians from its target, beyond which a plan ends short of it
_RESTING = 0.05  # the share of what is left that a plan which rests covers in its last fifth
_TRIAL = 0.35  # seconds that the solver gets to make something of the path


class WarmStart:
    """Keeps the last solution, and chooses each solve's seed.

    Attributes:
        solution: The last cycle's plan, or None after a rest.
    """

    def __init__(self) -> None:
        self.solution: Trajectory | None = None
        self._has_knots = False
        self._tried_path_at = -math.inf
        self._took_path_at = -math.inf

    def keep(self, solution: Trajectory | None, has_knots: bool = False) -> None:
        """Take a cycle's solution. If it `has_knots`, those of the next are to be at its times."""
        self.solution = solution
        self._has_knots = has_knots

    def put_off(self, time: float) -> None:
        """Let the solution begin at `time`, since the arm stands and has not begun it."""
        if self.solution is not None:
            self.solution = self.solution._replace(times=self.solution.times - self.solution.times[0] + time)

    def pace(self, time: float, pace: float) -> None:
        """Play the solution `pace` times as fast from `time` on, since the speed scaling has changed."""
        self.solution = self.solution and self.solution.paced(time, pace)

    def first_segment(self, time: float, dt: float, limits: Limits) -> float:
        """The seconds until the last solution's next knot; or, in a new plan, to build up the acceleration."""
        if self.solution is None or not self._has_knots:
            return new_first_segment(dt, limits)
        return (float(self.solution.times[1]) - time - _SHORTEST * dt) % dt + _SHORTEST * dt

    def seed(self, problem: Problem, guidance: Guidance, limits: Limits) -> tuple[str, Array]:
        """The name and the points of the best seed. `limits` are those at full speed scaling."""
        if self.solution is None:
            name = "rest"
            seed = problem.points_from(np.tile(problem.position, (len(problem.terms.pull), 1)))
        else:
            name = "previous"
            seed = problem.points_along(self.solution)
        is_due = self.solution is None or problem.time >= self._tried_path_at + _PATH_PERIOD
        if guidance.subgoal is None or not is_due:
            return name, seed

        self._tried_path_at = problem.time
        along_path = problem.points_from(guidance.cautious_way(problem, limits))
        has_had_trial = problem.time > self._took_path_at + _TRIAL
        is_lost = self.solution is None or (has_had_trial and is_dead_end(problem, seed))
        if (is_lost and guidance.leads_alone) or merit(problem, along_path) < merit(problem, seed):
            self._took_path_at = problem.time
            return "path", along_path
        return name, seed


def new_first_segment(dt: float, limits: Limits) -> float:
    """The seconds until the first knot of a plan that goes on from no other: time to build up acceleration."""
    return min(max(limits.ramp_time, _SHORTEST_NEW * dt), dt)


def is_dead_end(problem: Problem, points: Array) -> bool:
    """Whether a plan comes to rest short of its last target, as behind an obstacle that its path goes round.

    It may still cost less than the way round, since it is near its targets sooner.
    """
    left = np.abs(points[-1] - problem.terms.targets[-1]).max()
    return bool(left > _SHORT and np.abs(points[-1] - points[-2 - len(points) // 5]).max() < _RESTING * left)
