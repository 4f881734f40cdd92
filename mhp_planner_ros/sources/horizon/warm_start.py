"""What a solve starts from: the last solution, unless something else is better."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.evaluation import merit
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.sources.guidance.navigator import Navigator

_PATH_PERIOD = 0.065  # seconds between tries of the path as a seed; unlike other periods, so that work spreads
_SHORTEST, _FIRST = 0.04, 0.2  # shares of `dt`: the least that a first segment lasts, and a new plan's
_SHORT = 0.05  # radians
_RESTING = 0.05  # the share of what is left that a plan which rests covers in its last fifth
_TRIAL = 0.35  # seconds that the solver gets to make something of the path


class WarmStart:
    """Attributes:
    solution: The last cycle's.
    """

    def __init__(self) -> None:
        self.solution: Trajectory | None = None
        self._has_knots, self._tried_path, self._restarted = False, -math.inf, -math.inf

    def keep(self, solution: Trajectory | None, has_knots: bool = False) -> None:
        """Take a cycle's solution. If it `has_knots`, those of the next are to be at its times."""
        self.solution, self._has_knots = solution, has_knots

    def put_off(self, time: float) -> None:
        """The arm stands, and has not begun the solution by `time`."""
        if self.solution is not None:
            self.solution = self.solution._replace(times=self.solution.times - self.solution.times[0] + time)

    def pace(self, time: float, pace: float) -> None:
        """The speed scaling has changed by a factor."""
        self.solution = self.solution and self.solution.paced(time, pace)

    def first_segment(self, time: float, dt: float, limits: Limits) -> float:
        """The seconds until the last solution's next knot; or, in a new plan, to build up the acceleration."""
        if self.solution is None or not self._has_knots:
            return min(max(limits.ramp_time, _FIRST * dt), dt)
        return (float(self.solution.times[1]) - time - _SHORTEST * dt) % dt + _SHORTEST * dt

    def seed(self, problem: Problem, navigator: Navigator, limits: Limits) -> tuple[str, Array]:
        """A name and points. `limits` are those at full speed scaling."""
        if self.solution is None:
            name, seed = "rest", problem.points_from(np.tile(problem.position, (len(problem.terms.pull), 1)))
        else:
            name, seed = "previous", problem.points_along(self.solution)
        if navigator.subgoal and (self.solution is None or problem.time >= self._tried_path + _PATH_PERIOD):
            self._tried_path = problem.time
            along = problem.points_from(navigator.cautious_way(problem, limits))
            is_lost = self.solution is None or (
                problem.time > self._restarted + _TRIAL and is_dead_end(problem, seed)
            )
            if (is_lost and navigator.leads_alone) or merit(problem, along) < merit(problem, seed):
                name, seed, self._restarted = "path", along, problem.time
        return name, seed


def is_dead_end(problem: Problem, points: Array) -> bool:
    """Whether a plan comes to rest short of its last target, as behind an obstacle that its path goes round.

    It may still cost less than the way round, since it is near its targets sooner.
    """
    left = np.abs(points[-1] - problem.terms.targets[-1]).max()
    return bool(left > _SHORT and np.abs(points[-1] - points[-2 - len(points) // 5]).max() < _RESTING * left)
