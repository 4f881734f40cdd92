"""MoveIt's topics of obstacles and attached objects."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.ros.graph import SCENE_SERVICE
from mhp_planner_ros.ros.messages.collision_objects import REMOVE, operation_of
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.transport.bulk import read_message
from mhp_planner_ros.ros.transport.inbox import OpenInbox
from mhp_planner_ros.safety.lateness import Origin

_QUEUE = 1000  # messages: none may be lost while a cycle runs
_ASK_PERIOD = 1.0  # seconds
_COMPONENTS = 2 | 4 | 16 | 32 | 256  # the robot's state and objects, the world's and its octomap, the padding


class MoveItScene:
    """It raises an ImportError where `moveit_msgs` is not installed.

    A `move_group` publishes only changes, so it is asked once for what it already knows.
    """

    def __init__(self, node: Node, loop: PlanningLoop, guard: SceneGuard) -> None:
        from moveit_msgs import msg
        from moveit_msgs.srv import GetPlanningScene

        self._loop, self._scene, settings = loop, PlanningScene(loop), loop.planner.parameters.obstacles
        topics = [
            (msg.CollisionObject, settings.collision_objects, self._scene.apply_object),
            (msg.AttachedCollisionObject, settings.attached_objects, self._scene.apply_attached),
            *(
                (msg.PlanningScene, topic, self._scene.apply_scene)
                for topic in dict.fromkeys(settings.planning_scenes)
            ),
        ]
        self._inboxes = [
            (OpenInbox(node, kind, topic, _QUEUE, read_message), apply)
            for kind, topic, apply in topics
            if topic
        ]
        self._service = (
            node.create_client(GetPlanningScene, SCENE_SERVICE) if any(settings.planning_scenes) else None
        )
        self._question = GetPlanningScene.Request(
            components=msg.PlanningSceneComponents(components=_COMPONENTS)
        )
        self._guard = guard
        self._answer: Any = None
        self._asked = -_ASK_PERIOD

    def update(self, now: float) -> None:
        """Take all that has come, in the order of its arrival."""
        if self._loop.frames.q is None:
            return
        news: list[tuple[float, Any, Callable[[Any, float], None]]] = [
            (arrived, message, partial(apply, number=number) if apply == self._scene.apply_object else apply)
            for inbox, apply in self._inboxes
            for arrived, number, message, origin in inbox.take_traced()
            if self._admits(inbox.topic, message, origin)
        ]
        self._ask(now)
        for arrived, message, apply in sorted(news, key=lambda one: one[0]):
            apply(message, arrived)
        self._scene.check()

    def _admits(self, topic: str, message: Any, origin: Origin) -> bool:
        """Whether to apply a message. See `SceneGuard`."""
        sent = self._guard.date(origin)
        if hasattr(message, "operation") and operation_of(message) == REMOVE:
            return not self._guard.refuses_removal(topic, sent)
        is_only_joints = getattr(message, "is_diff", False) and not (
            message.world.collision_objects or message.robot_state.attached_collision_objects
        )
        if not is_only_joints:
            self._guard.note_change(topic, sent)
        return True

    def _ask(self, now: float) -> None:
        """The answer only adds, since it may be older than a change that has come meanwhile."""
        if self._answer is not None and self._answer.done():
            scene, self._answer, self._service = self._answer.result().scene, None, None
            scene.is_diff = scene.robot_state.is_diff = True
            self._scene.apply_scene(scene, now)
        if self._service is not None and now > self._asked + _ASK_PERIOD:
            self._asked = now
            if self._answer is not None:
                self._service.remove_pending_request(self._answer)
            self._answer = (
                self._service.call_async(self._question) if self._service.service_is_ready() else None
            )
