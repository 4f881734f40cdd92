"""The topics that tell the planner of its robot and its surroundings."""

from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.perception.stamps import clock_complaint
from mhp_planner_ros.perception.track import Sightings
from mhp_planner_ros.ros.messages.headers import stamp_of
from mhp_planner_ros.ros.messages.marker_actions import MarkerQueue, apply_held_marker, apply_marker, summary_of
from mhp_planner_ros.ros.orders.dating import Dating
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.process import clock
from mhp_planner_ros.ros.process.calibration import Calibration
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.topics.moveit_scene import MoveItScene
from mhp_planner_ros.ros.transport.bulk import read_message
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.inbox import Inbox, OpenInbox, qos
from mhp_planner_ros.ros.transport.internal import FIELD, PLACEMENT, SIGHTINGS, Placement
from mhp_planner_ros.safety.lateness import Origin
from mhp_planner_ros.settings.parameters import ObstacleSettings

_QUEUE = 1000  # messages: none may be lost while a cycle runs


class SensorTopics:
    """Passes obstacles, held objects, the cloud's field and the robot's description on to the loop."""

    def __init__(self, node: LoopNode, loop: PlanningLoop) -> None:
        self._node, self._loop, settings = node, loop, loop.planner.parameters.obstacles
        self._markers = [
            OpenInbox(node, MarkerArray, topic, _QUEUE, read_message)
            for topic in dict.fromkeys(settings.topics)
        ]
        self._named = [  # by the user, who has also said how long they may be silent
            inbox.topic
            for name, inbox in zip(dict.fromkeys(settings.topics), self._markers)
            if settings.timeout and name not in ObstacleSettings().topics
        ]
        cameras = "points", *loop.planner.parameters.points.depth_topics
        self._camera_topics = [node.resolve_topic_name(topic) for topic in cameras]
        self._retire = OrderService.create(node, Trigger, "retire")
        self._guard = SceneGuard(node, loop.health)
        self._held = OpenInbox(node, MarkerArray, "held", _QUEUE, read_message)
        self._queues = {inbox: MarkerQueue() for inbox in (*self._markers, self._held)}
        self._calibration = Calibration(node, loop)
        self._fields = Receiver[DistanceField](node, FIELD)
        self._sightings = Receiver[Sightings](node, SIGHTINGS)
        self._placements = Receiver[Placement](node, PLACEMENT)
        self._loads = loop.planner.swing and Inbox(node, PointStamped, "load", qos(100, reliable=False))
        try:
            self._moveit: MoveItScene | None = MoveItScene(node, loop, self._guard)
        except ImportError:
            self._moveit = None

    def listen_from(self, now: float) -> None:
        """Count the silence of each source that the user has named from now on."""
        self._calibration.update()
        for topic in self._named:
            self._loop.health.expect(topic, now)

    def update(self, now: float) -> None:
        """Take all that has come."""
        loop = self._loop
        loop.health.listened = now
        self._guard.update(now)
        if loop.health.cloud is None:
            loop.health.has_cameras = any(map(self._node.count_publishers, self._camera_topics))
        self._calibration.update()
        if loop.frames.q is not None:
            self._take_held(now)
        for arrived, message in self._loads.take_received() if self._loads else ():
            point, stamp = message.point, stamp_of(message.header, arrived)
            loop.measure_load(np.array([point.x, point.y, point.z]), message.header.frame_id, stamp)
        for index, inbox in enumerate(self._markers):
            self._take_markers(inbox, inbox.topic if index else "", now)
        loop.unread = max(queue.work() for queue in self._queues.values()) or self._calibration.awaited
        if self._moveit is not None:
            self._moveit.update(now)
        placements = [
            placement
            for origin, placement in self._placements.take_traced()
            if not self._guard.refuses_removal("the view", self._guard.date(origin))
        ]
        for name, entry, dragged in {each.name: each for each in placements}.values():
            loop.place(name, entry.shape() if entry else None, now, dragged)
        for field in self._fields.take()[-1:]:
            loop.set_cloud(field)
        for sightings in self._sightings.take()[-1:]:
            loop.world.set_sightings(sightings.listed())
        self._serve_retire()

    def _serve_retire(self) -> None:
        for _, origin, answer in self._retire.take():
            if complaint := Dating.of(self._node).date(origin).complaint:
                answer(Trigger.Response(success=False, message=f"cannot retire: this request {complaint}"))
                continue
            retired = self._loop.health.retire(clock.now())
            message = f"no longer expected: {'; '.join(retired)}" if retired else "no source is silent"
            self._node.get_logger().warning(f"retire: {message}")
            answer(Trigger.Response(success=True, message=message))

    def _take_held(self, now: float) -> None:
        for _, _, message, origin in self._held.take_traced():
            self._guard.note_change(self._held.topic, self._guard.date(origin))
            for marker in message.markers:
                self._queues[self._held].add(partial(apply_held_marker, self._loop.held, marker, now))

    def _guarded(self, topic: str, markers: list[Any], origin: Origin) -> list[Any]:
        """The markers of one message, without its removals if it may be late."""
        if not (sent := self._guard.date(origin)).complaint:
            return markers
        kept = [each for each in markers if each.action not in (Marker.DELETE, Marker.DELETEALL)]
        if len(kept) < len(markers):
            self._guard.refuses_removal(topic, sent)
        if kept and sent.late:  # a doubt is not enough, since a tracker's stream may begin with one
            self._guard.note_change(topic, sent)
        return kept

    def _take_markers(self, inbox: OpenInbox, source: str, now: float) -> None:
        for arrived, number, message, origin in inbox.take_traced():
            markers = self._guarded(inbox.topic, message.markers, origin)
            if message.markers and not markers:  # which must not count as the word that nothing is there
                continue
            offsets = []
            for marker in markers:
                stamp = stamp_of(marker.header, arrived)
                self._queues[inbox].add(partial(apply_marker, self._loop.obstacles, source, marker, stamp, now))
                if marker.action != Marker.ADD:
                    continue
                offsets.append(0.0 if marker.frame_locked else stamp.offset)
                if marker.type == Marker.TEXT_VIEW_FACING:
                    self._node.get_logger().warning(f"{inbox.topic}: text has no volume to avoid", once=True)
            health, summary = self._loop.health, summary_of(markers, number)
            health.hear(inbox.topic, arrived, min(offsets, key=abs, default=0.0), summary)
            if worst := max(offsets, key=abs, default=0.0):
                health.warn(f"{inbox.topic} clock", clock_complaint(inbox.topic, worst), now)
