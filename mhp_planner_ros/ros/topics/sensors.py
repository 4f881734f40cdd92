"""The topics that tell the planner of its robot and its surroundings."""

from time import monotonic

import numpy as np
from geometry_msgs.msg import PointStamped
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.perception.frame_changes import redefining
from mhp_planner_ros.perception.track import Sightings
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.feeds.backlog import QUEUE, READING_TIME, Backlog, Received
from mhp_planner_ros.ros.feeds.marker_feed import HeldFeed, MarkerFeed, ObstacleFeed
from mhp_planner_ros.ros.messages.headers import stamp_of
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.process.calibration import Calibration
from mhp_planner_ros.ros.process.log import WARN
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.topics.bases import base_topics
from mhp_planner_ros.ros.topics.moveit_scene import MoveItScene
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.inbox import Inbox, OpenInbox, qos, unread
from mhp_planner_ros.ros.transport.internal import FIELD, PLACEMENT, SIGHTINGS, Placement
from mhp_planner_ros.settings.parameters import ObstacleSettings

_LEAST_TIME = 0.02  # seconds that each topic gets, though another has used up the cycle's


class SensorTopics:
    """Passes obstacles, held objects, the cloud's field and the robot's description on to the loop."""

    def __init__(self, node: LoopNode, loop: PlanningLoop) -> None:
        self._node = node
        self._loop = loop
        settings = loop.planner.parameters.obstacles
        self._markers = [
            OpenInbox(node, MarkerArray, topic, QUEUE, unread) for topic in dict.fromkeys(settings.topics)
        ]
        self._named = [  # by the user, who has also said how long they may be silent
            inbox.topic
            for name, inbox in zip(dict.fromkeys(settings.topics), self._markers)
            if settings.timeout and name not in ObstacleSettings().topics
        ]
        cameras = "points", *loop.planner.parameters.points.depth_topics
        self._camera_topics = [node.resolve_topic_name(topic) for topic in cameras]
        self._retire = OrderService.create(node, Trigger, "retire")
        self.guard = SceneGuard(node, loop.health)
        self._held = OpenInbox(node, MarkerArray, "held", QUEUE, unread)
        self._held_feed = HeldFeed(loop, self._held.topic, self.guard)
        self._feeds = [
            ObstacleFeed(loop, inbox.topic, self.guard, source=inbox.topic if index else "")
            for index, inbox in enumerate(self._markers)
        ]
        self._backlogs: dict[OpenInbox, Backlog] = {
            inbox: feed.backlog
            for inbox, feed in zip((*self._markers, self._held), (*self._feeds, self._held_feed))
        }
        self._calibration = Calibration(node, loop)
        self._odometry_frame = base_topics(loop.frames.robot).frame_name(node)
        self._fields = Receiver[DistanceField](node, FIELD)
        self._sightings = Receiver[Sightings](node, SIGHTINGS)
        self._placements = Receiver[Placement](node, PLACEMENT)
        self._loads = None
        if loop.planner.swing.takes_measurements:
            self._loads = Inbox(node, PointStamped, "load", qos(100, reliable=False))
        try:
            self._moveit: MoveItScene | None = MoveItScene(node, loop, self.guard)
        except ImportError:
            self._moveit = None
        self._backlogs |= self._moveit.backlogs if self._moveit else {}

    def listen_from(self, now: float) -> None:
        """Count the silence of each source that the user has named from now on."""
        self._calibration.update()
        for topic in self._named:
            self._loop.health.expect(topic, now)

    def update(self, now: float) -> None:
        """Take all that has come."""
        loop = self._loop
        self.guard.update(now)
        if loop.health.cloud is None:
            loop.health.has_cameras = any(map(self._node.count_publishers, self._camera_topics))
        self._calibration.update()
        if frame := self._odometry_frame.take():
            with redefining(loop.frames, loop.obstacles, now):
                loop.frames.odometry_frame = frame
        for arrived, message in self._loads.take_received() if self._loads else ():
            point = message.point
            stamp = stamp_of(message.header, arrived)
            loop.measure_load(np.array([point.x, point.y, point.z]), message.header.frame_id, stamp)
        loop.wait_for(self._take_obstacles(now) or self._calibration.awaited)
        placements = [
            placement
            for origin, placement in self._placements.take_traced()
            if not self.guard.refuses_removal("the view", self.guard.date(origin))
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
            if complaint := SendTimeEstimator.of(self._node).date(origin).complaint:
                answer(Trigger.Response(success=False, message=f"cannot retire: this request {complaint}"))
                continue
            retired = self._loop.health.retire(clock.now())
            message = f"no longer expected: {'; '.join(retired)}" if retired else "no source is silent"
            self._node.log.add(WARN, f"retire: {message}")
            answer(Trigger.Response(success=True, message=message))

    def _take_obstacles(self, now: float) -> str:
        """As many as there is time for. Returns what is left, if anything."""
        health = self._loop.health
        logger = self._node.get_logger()
        for inbox, backlog in self._backlogs.items():
            messages = [
                Received(arrived, number, data, self.guard.date(origin))
                for arrived, number, data, origin in inbox.take_traced()
            ]
            backlog.extend(messages, now, inbox.has_overflowed)
            if backlog.lost_at == now:
                logger.error(f"{inbox.topic}: messages are lost in a flood", throttle_duration_sec=5.0)

        working: list[MarkerFeed | MoveItScene] = [*self._feeds]
        if self._loop.frames.q is not None:  # held objects, and MoveIt's scene, are placed by the joints
            working = [self._held_feed, *working, *filter(None, [self._moveit])]
        deadline = monotonic() + READING_TIME
        for reader in working:
            reader.work(now, max(deadline, monotonic() + _LEAST_TIME))

        health.listened = min([now, *(reader.unread_since for reader in working)])
        health.report("flood", max(backlog.fault(now) for backlog in self._backlogs.values()))
        for feed in self._feeds:
            if feed.has_shown_text:
                feed.has_shown_text = False
                logger.warning(f"{feed.backlog.topic}: text has no volume to avoid", once=True)
        return max((reader.awaited for reader in working), default="")
