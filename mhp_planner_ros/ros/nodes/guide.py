"""The guide node: finds paths among the still obstacles. Each task brings its own settings."""

from mhp_planner_ros.cell.warm_up import warm_up
from mhp_planner_ros.ros.process.loop import run
from mhp_planner_ros.ros.process.worker import WorkerNode
from mhp_planner_ros.ros.services.answering import Answerer
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import GUIDE_RESULT, GUIDE_TASK
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.settings.parameters import Parameters


class GuideNode(WorkerNode):
    """The node that answers the planner's requests for a path among the still obstacles.

    Between those it works on the trajectories that clients only want planned, and on their inverse
    kinematics.
    """

    def __init__(self) -> None:
        warm_up(Parameters().updated({"solver": "sqp", "limits.tilt": 1}))
        super().__init__("guide", GUIDE_TASK, GUIDE_RESULT, Guides().answer)
        self._answerer = Answerer(self, self._with_field)
        self._doorbell = Doorbell(self, [self._tasks.inbox, self._answerer.inbox])

    def idle_doorbell(self) -> Doorbell | None:
        """Unless a trajectory is being planned."""
        return None if self._answerer.is_busy else super().idle_doorbell()

    def tick(self, now: float) -> None:
        """See `WorkerNode`."""
        super().tick(now)
        self._answerer.update()


def main() -> None:
    """Run the node."""
    run(GuideNode)


if __name__ == "__main__":
    main()
