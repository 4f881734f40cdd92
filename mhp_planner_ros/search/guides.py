"""The guide that the parameters name."""

from pkgutil import resolve_name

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
        waypoints = guide.find(task)
        return GuideResult(task.number, waypoints, guide.found_by)
