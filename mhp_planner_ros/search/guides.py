"""The guide that the parameters name."""

from pkgutil import resolve_name

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.task import Guide, GuideResult, GuideTask

#: For each value of `guide.method`, where its `Guide` is. It is imported only when it is chosen.
GUIDES = {
    "prm_star": "mhp_planner_ros.search.prm_star:PrmStarGuide",
    "dp_nlp": "mhp_planner_ros.methods.dp_nlp.guide:DpNlpGuide",
    "library": "mhp_planner_ros.methods.library.guide:LibraryGuide",
    "hierarchical": "mhp_planner_ros.methods.hierarchical.guide:HierarchicalGuide",
}


class Guides:
    """Answers each task with the method that it names. A guide is built when it is first needed."""

    def __init__(self) -> None:
        self._built: dict[str, Guide] = {}

    def answer(self, task: GuideTask) -> GuideResult:
        """Do one round."""
        method = task.parameters.guide.method
        if method not in self._built:
            self._built[method] = resolve_name(GUIDES[method])()
        guide = self._built[method]
        waypoints = _final_path(guide, task) if task.is_final else guide.find(task)
        return GuideResult(task.number, waypoints, guide.found_by)


def _final_path(guide: Guide, task: GuideTask) -> Array:
    """With counted work as the guide's budget, so that the clock has no say."""
    clock = stopwatch.WorkClock()
    with stopwatch.using(clock):
        path = guide.find(task._replace(number=task.effort))
    stopwatch.charge(clock.now())
    return path
