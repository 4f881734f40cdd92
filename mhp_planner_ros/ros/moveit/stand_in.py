"""Serve `move_group`'s actions, services and topics under its own names. Importing this needs `moveit_msgs`."""

import math
import time
from collections.abc import Callable
from typing import Any

from moveit_msgs import action, msg

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.ros.actions.move_group import ExactTrajectoryAdapter, MoveGroupAdapter
from mhp_planner_ros.ros.actions.server import ActionAdapter, GoalServer, Progress
from mhp_planner_ros.ros.moveit.calls import Calls, Question
from mhp_planner_ros.ros.moveit.inquiries import INQUIRY, REPLY, Inquiry, Reply, SceneChange, SceneQuery
from mhp_planner_ros.ros.moveit.presence import other_move_group
from mhp_planner_ros.ros.moveit.scene_server import MONITORED, SceneServer
from mhp_planner_ros.ros.moveit.services import Responses
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.process.log import INFO, WARN
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT
from mhp_planner_ros.safety.lateness import Sent

_LOOK = 0.5  # seconds between looks for a real `move_group`
_SCENE_PERIOD = 0.19  # seconds


class StandIn:
    """Does `move_group`'s job for its clients, until a real one appears. It then steps back for good.

    Attributes:
        servers: Its action servers, which the node has to update with its own.
    """

    def __init__(
        self,
        node: LoopNode,
        new_server: Callable[[ActionAdapter, Any], GoalServer],
        request: Callable[[str, Order, Sent], None],
        progress: Progress,
    ) -> None:
        """`new_server` makes the server for an adapter and its action. `request` is as in `GoalServer`."""
        self._request = request
        self._node = node
        self._inquiries = Sender(node, INQUIRY)
        self._replies = Receiver[Reply](node, REPLY)
        self._results = Receiver[PlanResult](node, PLAN_RESULT)
        self._plans = node.create_publisher(msg.DisplayTrajectory, "/display_planned_path", 1)
        self._responses = Responses(self._show_plan, lambda text: node.log.add(WARN, text))
        self._responses.joints = progress.joints
        self._calls = Calls(node, self._responses.services())
        self._scenes = SceneServer(node, self._responses.scene_services())
        adapters = (
            (MoveGroupAdapter("/move_action", self._show_plan), action.MoveGroup),
            (ExactTrajectoryAdapter("/execute_trajectory"), action.ExecuteTrajectory),
        )
        self.servers = [
            new_server(adapter, kind)
            for adapter, kind in adapters
            if node.resolve_topic_name(adapter.name) != node.resolve_topic_name(adapter.name[1:])  # by a remap
        ]
        self._looked = time.monotonic()
        self._listed = -math.inf
        self._watchers: set[bytes] = set()
        self._shown_version = -1
        self._rival = ""
        self.is_closed = False

    @property
    def is_busy(self) -> bool:
        """Whether a service call needs `serve`."""
        return self._calls.is_busy or self._scenes.is_busy

    def serve(self) -> None:
        """Take the service calls, and answer those that the planner or the guide has answered."""
        replies = self._replies.take()
        for question in self._calls.update(replies, self._results.take()) + self._scenes.update(replies):
            self._ask(question)
        for reply in replies:
            if reply.key == MONITORED and reply.scene is not None:
                self._shown_version = reply.scene.version

    def update(self, progress: Progress) -> None:
        """Serve, keep rviz's scene up to date, and look for a real `move_group`. Call it until `is_closed`."""
        now = time.monotonic()
        self._responses.joints = progress.joints
        self.serve()
        if self._rival:  # a turn after it was found, so that the goals' results have gone out
            self.close(f"{self._rival} has taken over")
        elif now > self._looked + _LOOK:
            self._looked = now
            self._look_around()
        if self._watchers and not self._rival and now > self._listed + _SCENE_PERIOD:
            self._listed = now
            query = SceneQuery(known_version=self._shown_version, is_published=True)
            self._inquiries.send(Inquiry(MONITORED, query))

    def close(self, reason: str) -> None:
        """End all goals and calls, and take away all that has `move_group`'s names."""
        self.is_closed = True
        self._calls.close(reason)
        while self.servers:
            self.servers.pop().close(reason)
        self._scenes.close(reason)
        self._node.destroy_publisher(self._plans)

    def _ask(self, question: Question) -> None:
        key, asked, origin = question
        if isinstance(asked, SceneChange):
            asked = asked._replace(sent=SendTimeEstimator.of(self._node).date(origin))
        if isinstance(asked, Order):
            self._request(key, asked, Sent())
        else:
            self._inquiries.send(Inquiry(key, asked))

    def _look_around(self) -> None:
        node = self._node
        self._rival = other_move_group(node)
        if self._rival:
            node.log.add(INFO, f"{self._rival} serves MoveIt's clients from now on")
            for server in self.servers:
                server.give_up(f"{self._rival} has taken over")
        watchers = {
            bytes(each.endpoint_gid)
            for each in node.get_subscriptions_info_by_topic(self._scenes.topic)
            if (each.node_name, each.node_namespace) != ("planner", node.get_namespace())
        }
        if watchers - self._watchers:
            self._shown_version = -1
        self._watchers = watchers

    def _show_plan(self, trajectory: Any, start: Any) -> None:
        if not self.is_closed and self._plans.get_subscription_count():
            self._plans.publish(msg.DisplayTrajectory(trajectory=[trajectory], trajectory_start=start))
