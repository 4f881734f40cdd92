"""The driver's /robot_description, for the planner."""

from concurrent.futures import Future, ThreadPoolExecutor

from rclpy.node import Node

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.process.description import DescriptionTopic


class Calibration:
    """Hands each description to the planning loop. A thread fits its meshes, so that the cycles go on."""

    def __init__(self, node: Node, loop: PlanningLoop) -> None:
        self._loop = loop
        self._descriptions = DescriptionTopic(node)
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[Robot] | None = None

    @property
    def awaited(self) -> str:
        """Why the arm has to wait, in words; or nothing."""
        return f"reading {self._descriptions.topic}" if self._pending or self._descriptions.is_due else ""

    def update(self) -> None:
        """Take what has come, once the joint states have told the driver's prefix."""
        self._descriptions.listen()
        is_ready = self._pending is None and self._loop.frames.q is not None
        if is_ready and (text := self._descriptions.take()) is not None:
            self._pending = self._thread.submit(self._loop.described, text)
        if self._pending is not None and self._pending.done():
            self._loop.take_described(self._pending.result, self._descriptions.topic)
            self._pending = None
