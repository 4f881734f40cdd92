"""What the guide, the explorers and the cloud node share: they yield the CPU, and say that they live."""

import secrets
import threading
from collections.abc import Callable
from typing import Any

from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.constraints.user.registry import failures_of, forget_failures
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.process.resources import use_only_idle_cpu, yield_cpu
from mhp_planner_ros.ros.transport.channel import Receiver, Sender, Topic
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.internal import (
    CONSTRAINT_FAILURE,
    FIELD,
    HEARTBEAT,
    ConstraintFailure,
    Heartbeat,
)

_BEAT = 0.2  # seconds
_FAST = 30.0  # plans a second


class BackgroundNode(LoopNode):
    """A node that sends heartbeats, and by default runs at a low priority.

    Its heartbeat has a thread of its own, since one tick may take seconds.
    """

    service_period = 0.5
    yields_cpu = True

    def __init__(self, role: str, several: bool = False) -> None:
        self.instance = secrets.token_hex(4)
        super().__init__(f"{role}_{self.instance}" if several else role)
        self._role = role
        self._heartbeats = Sender(self, HEARTBEAT)
        self._beating = threading.Thread(target=self._beat, daemon=True)
        self._news = threading.Event()

    def heartbeat(self) -> Heartbeat:
        """What to say with each beat."""
        return Heartbeat(self._role, self.instance)

    def beat_now(self) -> None:
        """Send a heartbeat without waiting for the next, since what it says has changed."""
        self._news.set()

    def loop(self) -> None:
        """See `LoopNode`."""
        self._beating.start()
        if self.yields_cpu:
            yield_cpu()
        try:
            super().loop()
        finally:
            self.done = True
            self._beating.join()

    def _beat(self) -> None:
        while not self.done:
            self._news.clear()
            self._heartbeats.send(self.heartbeat())
            self._news.wait(_BEAT)


class WorkerNode(BackgroundNode):
    """A background node that answers the newest task on a topic.

    A point cloud's field is too large to send with each task, so it comes on a topic of its own.
    """

    period = 0.005
    idle_period = 0.25
    follows_sim_time = False

    def __init__(
        self, role: str, tasks: Topic, results: Topic, work: Callable[[Any], Any], several: bool = False
    ) -> None:
        super().__init__(role, several)
        self._work = work
        self._tasks = Receiver[Any](self, tasks)
        self._results = Sender(self, results)
        self._fields = Receiver[DistanceField](self, FIELD)
        self._failures = Sender(self, CONSTRAINT_FAILURE)
        self._task: Any = None
        self._doorbell = Doorbell(self, [self._tasks.inbox])

    def idle_doorbell(self) -> Doorbell | None:
        """Unless a task waits for its field."""
        return self._doorbell if self._task is None else None

    def tick(self, now: float) -> None:
        """Do a task, if there is one."""
        task = self._task = self._tasks.last if self._tasks.take() else self._task
        if task is None or (task := self._with_field(task)) is None:
            return
        if task.rate > _FAST:
            use_only_idle_cpu()
        self._task = None
        forget_failures(task.arm.constraints)
        result = self._work(task)
        for name, failure in failures_of(task.arm.constraints).items():
            self._failures.send(ConstraintFailure(name, f"in the {self._role} node, {failure}"))
        self._results.send(result)

    def _with_field(self, task: Any) -> Any:
        """The task with the point cloud's field put in, or None while a field that it needs has not come."""
        if not (task.scene.shapes["core"] == Core.FIELD).any():
            return task
        self._fields.take()
        return self._fields.last and task._replace(scene=task.scene.with_cloud(self._fields.last))
