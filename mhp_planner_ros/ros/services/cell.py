"""All of the planner's services that need `mhp_planner_interfaces`."""

from contextlib import suppress

from rclpy.service import Service

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.services.inverse_kinematics import InverseKinematicsService
from mhp_planner_ros.ros.services.scene import SceneServices
from mhp_planner_ros.ros.transport.inbox import Inbox


class CellServices:
    """Serves the scene and inverse kinematics; or nothing, where their types are not built.

    Attributes:
        services, inboxes: What is to wake a planner that rests.
    """

    def __init__(self, node: LoopNode, loop: PlanningLoop, guard: SceneGuard) -> None:
        self._servers: tuple[SceneServices, InverseKinematicsService] | None = None
        self.services: list[Service] = []
        self.inboxes: list[Inbox] = []
        with suppress(ImportError):
            scene, solutions = self._servers = (
                SceneServices(node, loop, guard),
                InverseKinematicsService(node, loop),
            )
            self.services = scene.services + solutions.services
            self.inboxes = solutions.inboxes

    @property
    def is_busy(self) -> bool:
        """Whether `serve` has work left that no message will announce."""
        return self._servers is not None and self._servers[0].is_busy

    def serve(self) -> None:
        """Answer what has come. Call it often, between the cycles."""
        for server in self._servers or ():
            server.serve()

    def after_cycle(self) -> None:
        """Pass on a question that has waited for the planner to take in the last edits."""
        if self._servers is not None:
            self._servers[1].after_cycle()
