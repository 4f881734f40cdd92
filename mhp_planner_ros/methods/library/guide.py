"""The guide for `guide.method: library`."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.methods.library.bending import look_up
from mhp_planner_ros.methods.library.file import load_library
from mhp_planner_ros.methods.library.regions import is_covered
from mhp_planner_ros.optimise.rest_to_rest import free_path_along
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask


class LibraryGuide:
    """Answers from the library where it can, and by PRM* where it cannot."""

    def __init__(self) -> None:
        self.found_by = ""
        self._fallback = PrmStarGuide()

    def find(self, task: GuideTask) -> Array:
        """See `Guide`."""
        path = _from_library(task)
        if path is not None:
            self.found_by = "library"
            return path
        path = self._fallback.find(task)
        self.found_by = self._fallback.found_by
        return path


def _from_library(task: GuideTask) -> Array | None:
    """A path from the library, or None if it has none for this task.

    It has none if one of its obstacles has moved or gone, or if a new one blocks its trajectories.
    """
    try:
        library = load_library(task.parameters.library.file)
    except InputError:
        return None  # it was checked at the start, and a running arm keeps its guide
    checker = task.checker()
    ends = np.vstack([library.starts, library.goals])
    gone, new = library.premises.unmatched(checker)
    if gone or ends.shape[1] != len(task.start):
        return None
    if len(task.incumbent):
        return None if new else task.incumbent
    goals = np.array([goal for goal in task.goals if checker.is_free(goal) and is_covered(ends, goal)])
    if not (len(goals) and is_covered(ends, task.start)):
        return None
    trajectory, _ = look_up(library, checker, task.limits, task.start, goals, task.parameters.library)
    return free_path_along(checker, trajectory) if trajectory else None
