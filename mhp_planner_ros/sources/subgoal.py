"""Sub-goal tracking (the paper's section IV.B): a target that runs ahead of the arm along a path."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.timing.pacing import paced_along

_BACK_OFF = 0.05  # radians at a time
WINDOW = 1.0  # radians of path, behind and ahead, in which the arm is looked for


class Subgoal:
    """A path, the arm's place on it, and the target ahead of the arm.

    Attributes:
        progress: The arc length of the path's point that is nearest to the arm, in radians.
        arc: The sub-goal's arc length.
        has_movers: Whether there were any movers when it last advanced.
    """

    def __init__(self, path: Path, parameters: Parameters, progress: float = 0.0, arc: float = 0.0) -> None:
        self.path = path
        self.progress = progress
        self.arc = min(arc, path.length)
        self.has_movers = False
        self._settings = parameters.guide
        self._horizon = parameters.horizon
        self._comfort = parameters.clearance.reach

    @property
    def point(self) -> Array:
        """The sub-goal, x_s."""
        return self.path.at(self.arc)

    def locate(self, q: Array) -> None:
        """Find the arm on the path."""
        self.progress = self.path.project(q, self.progress - WINDOW, self.progress + WINDOW)

    def advance(self, states: Array, velocity: Array, checker: Checker) -> None:
        """Move on by equation 19, s = max(lambda (K~ - K0) dt, 0), then back off from what moves.

        Args:
            states: The last solution's, of which K~ at its end are at the sub-goal.
            velocity: The velocity limits.
        """
        settings = self._settings
        steps = self._horizon.steps
        dt = self._horizon.dt
        away = np.linalg.norm(states[::-1] - self.point, axis=1) > settings.at_subgoal
        arrived = int(np.argmax(away)) if away.any() else len(states)
        reserve = min(settings.reserve, steps // 2)
        arc = self.arc + max(settings.pace * float(velocity.min()) * (arrived - reserve) * dt, 0.0)
        if settings.follow_path:
            arc = max(arc, float(self._arcs_in(np.array(steps * dt / 2), velocity)))
        self.arc = min(max(arc, self.progress), self.path.length)
        self.has_movers = len(checker.scene.predictions) > 0
        if self.has_movers and not checker.is_free(self.point):
            movers = slice(checker.first_obstacle + checker.scene.fixed_count, None)
            while (
                self.arc > self.progress
                and checker.distances(self.point, self._comfort)[:, movers].min() < self._comfort
            ):
                self.arc = max(self.arc - _BACK_OFF, self.progress)

    def way(self, limits: Limits, velocity: Array, spline: Spline) -> Array:
        """A state for each knot: along the path within the limits, as far as the sub-goal."""
        end = max(self.arc, self.progress)
        return paced_along(self.path, self.progress, end, limits, velocity, spline, self._horizon.steps)

    def _arcs_in(self, times: Array, velocity: Array) -> Array:
        schedule = self.path.schedule(velocity)
        return np.interp(np.interp(self.progress, self.path.arcs, schedule) + times, schedule, self.path.arcs)
