"""The guide for `guide.method: dp_nlp`."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.dp_nlp.algorithm import solve
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.lifting import Ends
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.optimise.rest_to_rest import free_path_along
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.elastic import pulled_taut
from mhp_planner_ros.search.escape import way_out
from mhp_planner_ros.search.prm_star import PrmStarGuide, same_world
from mhp_planner_ros.search.task import GuideTask

_PATIENCE = 10  # times `guide.time`, after which Algorithm 1 gives way to PRM*


class DpNlpGuide:
    """The guide that finds paths by dynamic programming over the tool's positions.

    It keeps its grid's penalties from goal to goal, until the arm or the still obstacles change.
    """

    def __init__(self) -> None:
        self._landscape: Landscape | None = None
        self.found_by = ""
        self._fallback = PrmStarGuide()

    def find(self, task: GuideTask) -> Array:
        """See `Guide`. A path that the arm already follows is only pulled taut."""
        if len(task.incumbent):
            self.found_by = "shortening"
            taut = pulled_taut(task.checker(), task.incumbent, task.parameters.guide.clearance)
            return task.incumbent if taut is None else min(taut, task.incumbent, key=path_length)
        path = self._search(task)
        if path is not None:
            self.found_by = "dp_nlp"
            return path
        path = self._fallback.find(task)
        self.found_by = self._fallback.found_by
        return path

    def _search(self, task: GuideTask) -> Array | None:
        checker = task.checker()
        settings = task.parameters.guide
        escape = way_out(checker, task.start)
        goals = [goal for goal in task.goals if checker.is_free(goal)]
        if escape is None or not goals:
            return None
        nearest = min(goals, key=lambda goal: math.dist(goal, escape[-1]))
        path: Array | None = np.array([escape[-1], nearest])
        if not checker.is_edge_free(escape[-1], nearest):
            count = task.parameters.dp_nlp.grid
            known = self._landscape
            if known is None or known.count != count or not same_world(known.checker, checker):
                known = self._landscape = Landscape(checker, count)
            deadline = stopwatch.now() + _PATIENCE * settings.time
            ends = Ends(escape[-1], np.array(goals))
            seed = task.seed + task.number
            trajectory = solve(known, task.limits, task.parameters, ends, seed, deadline).trajectory
            path = free_path_along(checker, trajectory) if trajectory else None
        if path is None:
            return None
        taut = pulled_taut(checker, path, settings.clearance)
        return np.vstack([escape[:-1], path if taut is None else taut])
