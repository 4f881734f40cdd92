"""The guide node: finds paths among the still obstacles. It has no settings, since each task brings them."""

from mhp_planner_ros.guides import Guides
from mhp_planner_ros.nodes.loop import run
from mhp_planner_ros.nodes.topics import GUIDE_RESULT, GUIDE_TASK
from mhp_planner_ros.nodes.worker import WorkerNode
from mhp_planner_ros.parameters import Parameters
from mhp_planner_ros.warm_up import warm_up


def _build() -> WorkerNode:
    warm_up(Parameters(solver="sqp"))
    return WorkerNode("guide", GUIDE_TASK, GUIDE_RESULT, Guides().answer)


def main() -> None:
    """Run the node."""
    run(_build)


if __name__ == "__main__":
    main()
