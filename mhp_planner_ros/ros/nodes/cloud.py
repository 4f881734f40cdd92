"""The cloud node: turns clouds and depth images into a distance field and movers for the planner."""

from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import PointCloud2

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell import cloud_pump
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.cell.warm_up import warm_up_pump
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.streams import Silence
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.headers import stamp_of
from mhp_planner_ros.ros.messages.point_cloud import cloud_points, is_copy
from mhp_planner_ros.ros.process.description import RobotFollower
from mhp_planner_ros.ros.process.loop import run
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.resources import yield_cpu
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.process.worker import BackgroundNode
from mhp_planner_ros.ros.topics.bases import base_topics
from mhp_planner_ros.ros.topics.cameras import CameraTopic, DepthTopic
from mhp_planner_ros.ros.topics.tf import Transforms
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.doorbell import Doorbell
from mhp_planner_ros.ros.transport.inbox import OpenInbox
from mhp_planner_ros.ros.transport.internal import FIELD, LOAD, SCENE, SIGHTINGS, Heartbeat
from mhp_planner_ros.ros.transport.losses import Losses
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE
from mhp_planner_ros.ros.transport.udp import socket_buffer

_EAGER = 0.004  # seconds between looks for a picture, once a sensor has sent one
_CLOUD_BYTES = 2**22
_LOSSY = (
    "best-effort clouds that exceed net.core.rmem_max are mostly lost; "
    "run `sysctl -w net.core.rmem_max=33554432`, or publish reliably"
)


class CloudNode(BackgroundNode):
    """The node that receives point clouds and depth images, and runs a `CloudPump` on them."""

    period = cloud_pump.PERIOD
    idle_period = 0.11  # just longer than a `CameraTopic` waits between its looks for a publisher

    def __init__(self) -> None:
        super().__init__("cloud")
        scenario, _ = configure(self)
        warm_up_pump()
        self._depths = [
            DepthTopic(self, topic) for topic in dict.fromkeys(scenario.parameters.points.depth_topics)
        ]
        self._robots = RobotFollower(self, scenario.robot)
        self._odometry_frame = base_topics(scenario.robot).frame_name(self)
        self._sightings = Sender(self, SIGHTINGS)
        self._pump = cloud_pump.CloudPump(scenario, clock.now(), Transforms.of(self))
        self._pump.expected = []  # here the cameras are whoever publishes
        inbox = OpenInbox(self, PointCloud2, "points", cloud_pump.CLOUDS)
        self._clouds = CameraTopic(self, inbox, ignored_node="simulator")  # whose clouds are only for rviz
        self._topics = [self._clouds, *(each.images for each in self._depths)]
        self._timeout = scenario.parameters.obstacles.timeout
        self._awaited = self._unheard(clock.now())
        self._silences: tuple[Silence, ...] = ()
        self._fields = Sender(self, FIELD)
        self._streamer = Receiver[StreamerState](self, STREAMER_STATE._replace(depth=cloud_pump.STATES))
        self._loads = Receiver[Load](self, LOAD)
        self._changes = ParameterFollower(self)
        self._scenes: Receiver[SceneUpdate] | None = None
        self._pictures: list[tuple[float, Any, Callable[[Any], Array]]] = []
        self._has_pictures = False
        self._cramped = socket_buffer() < _CLOUD_BYTES
        self._losses = Losses()
        self._told: tuple[object, ...] = ()
        self._doorbell = Doorbell(self, [each.inbox for each in self._topics])

    def heartbeat(self) -> Heartbeat:
        """The heartbeat with the pump's status, and with the silences and losses that only the topics show."""
        awaited = self._awaited  # first, since a camera passes from the topic's list to the pump's
        status = self._pump.status(clock.now())
        status = status._replace(awaited=status.awaited + awaited, silences=status.silences + self._silences)
        return super().heartbeat()._replace(cloud=status._replace(losses=self._losses.cause))

    def tick(self, now: float) -> None:
        """Take all that has come, and send the field if it has changed."""
        pump = self._pump
        for state in self._streamer.take():
            pump.hear(state)
        if robot := self._robots.take(self._streamer.last):
            pump.set_robot(robot)
        if frame := self._odometry_frame.take():
            pump.set_odometry_frame(frame)
        self._follow_planner()
        if parameters := self._changes.take():
            pump.set_clearance(parameters.clearance, now)
        for _ in range(len(self._pictures) if pump.is_ready and self._fetch() else 0):
            arrived, message, read = self._pictures.pop(0)
            try:
                stamp = stamp_of(message.header, min(arrived, now))
                pump.add(read(message), message.header.frame_id, stamp, now, max(now - arrived, 0.0))
            except InputError as error:
                pump.reject(error, now)
        if sightings := pump.take_sightings():  # first, since the field takes longer
            self._sightings.send(sightings)
        if field := pump.finish(now):
            self._fields.send(field)
        self._watch_topics(now)
        if self._cramped and self._clouds.inbox.is_lossy:
            self.get_logger().warning(f"{self._clouds.inbox.topic}: {_LOSSY}", once=True)

    def streamer_state(self) -> StreamerState | None:
        """The streamer's newest state, so that this node stays up until the arm rests.

        Without the cameras, the planner would turn a final stop into a fault.
        """
        return self._streamer.last

    def idle_doorbell(self) -> Doorbell | None:
        """Until there is a sensor. Before the joints are known, a picture would wait and keep ringing."""
        has_sensor = self._scenes is not None or self._has_pictures
        return self._doorbell if self._pump.is_ready and not has_sensor else None

    def is_urgent(self, now: float) -> bool:
        """Whether a picture has come. It does not wait for the period's end."""
        return self._has_pictures and self._fetch()

    def rest(self, seconds: float) -> None:
        """Sleep between ticks, but only briefly once a sensor has sent a picture."""
        super().rest(min(seconds, _EAGER) if self._has_pictures else seconds)

    def _watch_topics(self, now: float) -> None:
        if self._has_pictures or self._awaited:
            self._losses.update(now)
        if self._pump.is_ready:
            self._silences = tuple(
                each for topic in self._topics for each in topic.silences(now, self._timeout)
            )
        if not self._pictures:
            self._awaited = self._unheard(now)
        status = self._pump.status(now)
        news = status.fault, status.awaited, self._awaited, len(status.silences), len(self._silences)
        if news != self._told:
            self._told = news
            self.beat_now()

    def _unheard(self, now: float) -> tuple[str, ...]:
        names = [name for topic in self._topics for name in topic.awaited(now)]
        return (*names, *(name for topic in self._depths for name in topic.uncalibrated()))

    def _fetch(self) -> bool:
        """Queue the pictures that have come. Returns whether any is waiting."""
        for arrived, cloud in self._clouds.take():
            depth_topics = (each.images.inbox.topic for each in self._depths)
            if not (is_copy(cloud) and any(map(self.count_publishers, depth_topics))):
                self._pictures.append((arrived, cloud, cloud_points))
        self._pictures += [(*each, topic.points) for topic in self._depths for each in topic.take()]
        self._has_pictures |= bool(self._pictures)
        return bool(self._pictures)

    def _follow_planner(self) -> None:
        """Pass the planner's scenes and held objects to the pump.

        Scenes cost the planner time, and it sends them only to a subscriber. So this subscribes only once there
        is a sensor.
        """
        topics = (each.inbox.topic for each in self._topics)
        if self._scenes is None and any(map(self.count_publishers, topics)):
            self._scenes = Receiver[SceneUpdate](self, SCENE._replace(depth=cloud_pump.SCENES))
        for update in self._scenes.take() if self._scenes else ():
            self._pump.set_scene(update)
        for load in self._loads.take():
            self._pump.set_load(load)


def main() -> None:
    """Run the node."""
    yield_cpu()  # before the middleware starts its threads, which receive megabytes
    run(CloudNode)


if __name__ == "__main__":
    main()
