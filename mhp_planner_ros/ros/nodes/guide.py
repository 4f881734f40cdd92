"""The guide node: finds paths among the still obstacles. Each task brings its own settings."""

from collections import deque

from mhp_planner_ros.cell.warm_up import warm_up
from mhp_planner_ros.planner.plan_only import PlanJob, PlanTask
from mhp_planner_ros.ros.process.loop import run
from mhp_planner_ros.ros.process.worker import WorkerNode
from mhp_planner_ros.ros.services.answering import Answerer
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import GUIDE_RESULT, GUIDE_TASK, PLAN_RESULT, PLAN_TASK
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.settings.parameters import Parameters


class GuideNode(WorkerNode):
    """The node that answers the planner's requests for a path among the still obstacles.

    Between those it works on the trajectories that clients only want planned, and on their inverse
    kinematics.
    """

    def __init__(self) -> None:
        warm_up(Parameters().updated({"solver": "sqp", "limits.tilt": 1}))
        super().__init__("guide", GUIDE_TASK, GUIDE_RESULT, Guides().answer)
        self._plan_tasks = Receiver[PlanTask](self, PLAN_TASK)
        self._plans = Sender(self, PLAN_RESULT)
        self._jobs = deque[PlanJob]()
        self._guide = PrmStarGuide()
        self._answerer = Answerer(self, self._with_field)
        self._doorbell = Doorbell(self, [self._tasks.inbox, self._plan_tasks.inbox, self._answerer.inbox])

    def idle_doorbell(self) -> Doorbell | None:
        """Unless a trajectory is being planned."""
        return None if self._jobs or self._answerer.is_busy else super().idle_doorbell()

    def tick(self, now: float) -> None:
        """See `WorkerNode`."""
        super().tick(now)
        self._answerer.update()
        for task in self._plan_tasks.take():
            if task.search is None:
                self._jobs = deque(job for job in self._jobs if job.goal_id != task.goal_id)
            elif (search := self._with_field(task.search)) is not None:
                self._jobs.append(PlanJob(task._replace(search=search), now))
        if self._jobs:
            job = self._jobs.popleft()
            if result := job.advance(self._guide, now):
                self._plans.send(result)
            else:
                self._jobs.append(job)


def main() -> None:
    """Run the node."""
    run(GuideNode)


if __name__ == "__main__":
    main()
