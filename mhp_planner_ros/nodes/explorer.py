"""An explorer node: solves the planner's problem from other seeds. Any number may run, anywhere."""

from mhp_planner_ros.explore.explorer import Explorer
from mhp_planner_ros.nodes.loop import run
from mhp_planner_ros.nodes.topics import EXPLORE_RESULT, EXPLORE_TASK
from mhp_planner_ros.nodes.worker import WorkerNode
from mhp_planner_ros.parameters import Parameters
from mhp_planner_ros.warm_up import warm_up


def _build() -> WorkerNode:
    warm_up(Parameters().updated({"solver": "sqp", "guide.method": "none"}))
    explorer = Explorer()
    node = WorkerNode("explorer", EXPLORE_TASK, EXPLORE_RESULT, explorer.explore, several=True)
    explorer.name = node.instance
    return node


def main() -> None:
    """Run the node."""
    run(_build)


if __name__ == "__main__":
    main()
