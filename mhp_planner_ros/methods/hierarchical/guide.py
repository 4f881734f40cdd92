"""A guide that plans a robot's components one after another. Where that fails, the default guide looks."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.hierarchical import find_path
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask

_ROUNDS = 4  # times `guide.time` for a first path


class HierarchicalGuide:
    """The guide that finds a first path by hierarchical planning, and leaves shortening it to PRM*."""

    def __init__(self) -> None:
        self.found_by = ""
        self._default = PrmStarGuide()

    def find(self, task: GuideTask) -> Array:
        """See `Guide`."""
        if not (len(task.incumbent) or task.effort):
            seconds = _ROUNDS * task.parameters.guide.time
            seed = task.seed + task.number
            path, _ = find_path(task.checker(), task.parameters, task.start, task.goals[0], seconds, seed)
            if len(path):
                self.found_by = "hierarchical"
                return path
        path = self._default.find(task)
        self.found_by = self._default.found_by
        return path
