"""The planner's view of the nodes that work for it."""

from typing import Any

from rclpy.node import Node

from mhp_planner_ros.collision.scene import NO_FIELD
from mhp_planner_ros.ros.transport.channel import Receiver, Sender, Topic
from mhp_planner_ros.ros.transport.internal import (
    CONSTRAINT_FAILURE,
    EXPLORE_RESULT,
    EXPLORE_TASK,
    GUIDE_RESULT,
    GUIDE_TASK,
    HEARTBEAT,
    ConstraintFailure,
    Heartbeat,
)

_SILENCE = 1.0  # seconds without a heartbeat
_RESEND = 0.5  # seconds after a guide's first heartbeat, by when it surely hears the tasks


class RemoteWorker:
    """A `Worker` in other processes."""

    def __init__(self, node: Node, tasks: Topic, results: Topic) -> None:
        self.tasks = Sender(node, tasks)
        self._results = Receiver[Any](node, results)
        self._unanswered: Any = None

    def submit(self, task: Any, time: float) -> None:
        """See `Worker`."""
        self._unanswered = task._replace(scene=task.scene._replace(field=NO_FIELD))
        self.resend()

    def collect(self, time: float) -> list[Any]:
        """See `Worker`."""
        results = self._results.take()
        if self._unanswered is not None and any(each.number == self._unanswered.number for each in results):
            self._unanswered = None
        return results

    def resend(self) -> None:
        """Send the last task, unless it has been answered."""
        if self._unanswered is not None:
            self.tasks.send(self._unanswered)


class Workers:
    """The guide, the explorers, and who of them and the cloud node is alive."""

    def __init__(self, node: Node) -> None:
        self.guide = RemoteWorker(node, GUIDE_TASK, GUIDE_RESULT)
        self.explorers = RemoteWorker(node, EXPLORE_TASK, EXPLORE_RESULT)
        self.constraint_failures = Receiver[ConstraintFailure](node, CONSTRAINT_FAILURE)
        self._heartbeats = Receiver[Heartbeat](node, HEARTBEAT)
        self._heard: dict[str, tuple[float, Heartbeat]] = {}
        self._resend_at: float | None = None
        self._started: set[str] = set()

    def update(self, now: float) -> None:
        """Take the heartbeats. A guide that has restarted gets the task that the last one died with."""
        for beat in self._heartbeats.take():
            if beat.role == "guide" and beat.instance not in self._heard:
                self._resend_at = now + _RESEND
            self._heard[beat.instance] = now, beat
            self._started.add(beat.role)
        self._heard = {instance: last for instance, last in self._heard.items() if now < last[0] + _SILENCE}
        if self._resend_at is not None and now > self._resend_at:
            self._resend_at = None
            self.guide.resend()

    def alive(self, role: str) -> list[Heartbeat]:
        """The last heartbeat of each living node with this role."""
        return [beat for _, beat in self._heard.values() if beat.role == role]

    def absence(self, role: str) -> str:
        """A warning, if no node with this role lives."""
        how = "is dead" if role in self._started else "has not started yet"
        return "" if self.alive(role) else f"the {role} node {how}"
