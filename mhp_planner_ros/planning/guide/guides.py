"""The guide that the parameters name."""

from importlib import import_module

from mhp_planner_ros.planning.guide.task import Guide, GuideResult, GuideTask

#: Each is in the module of its name.
_GUIDES = {
    "prm_star": "PrmStarGuide",
    "dp_nlp": "DpNlpGuide",
    "library": "LibraryGuide",
    "hierarchical": "HierarchicalGuide",
}


class Guides:
    """Answers each task with the method that it names. A guide is built when it is first needed."""

    def __init__(self) -> None:
        self._built: dict[str, Guide] = {}

    def answer(self, task: GuideTask) -> GuideResult:
        """Do one round."""
        method = task.parameters.guide.method
        if method not in self._built:
            self._built[method] = _build(method)
        return GuideResult(task.number, self._built[method].find(task))


def _build(method: str) -> Guide:
    return getattr(import_module(f"mhp_planner_ros.planning.guide.{method}"), _GUIDES[method])()
