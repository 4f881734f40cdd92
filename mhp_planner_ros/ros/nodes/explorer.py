"""An explorer node: solves the planner's problem from other seeds. Any number may run, anywhere."""

from mhp_planner_ros.cell.warm_up import warm_up
from mhp_planner_ros.ros.process.loop import run
from mhp_planner_ros.ros.process.worker import WorkerNode
from mhp_planner_ros.ros.transport.internal import EXPLORE_RESULT, EXPLORE_TASK
from mhp_planner_ros.search.explore.explorer import Explorer
from mhp_planner_ros.settings.parameters import Parameters


def _build() -> WorkerNode:
    warm_up(Parameters().updated({"solver": "sqp", "guide.method": "none", "limits.tilt": 1}))
    explorer = Explorer()
    node = WorkerNode("explorer", EXPLORE_TASK, EXPLORE_RESULT, explorer.explore, several=True)
    explorer.name = node.instance
    return node


def main() -> None:
    """Run the node."""
    run(_build)


if __name__ == "__main__":
    main()
