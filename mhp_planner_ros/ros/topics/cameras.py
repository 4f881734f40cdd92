"""The cameras' topics: who publishes on them, and the `camera_info` beside depth images."""

import math
from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.perception.cloud.depth import depth_points
from mhp_planner_ros.perception.publishers import Publishers, Summary
from mhp_planner_ros.perception.streams import Repeat, Silence
from mhp_planner_ros.ros.messages.depth_image import image_depths, info_lens
from mhp_planner_ros.ros.messages.point_cloud import is_copy
from mhp_planner_ros.ros.transport.inbox import OpenInbox

_QUEUE = 8
_MOST_FRAMES = 32
_PATIENCE = 2.0  # seconds for a CameraInfo
_SURVEY = 0.1  # seconds between looks at who publishes


def info_topic(image_topic: str) -> str:
    """The `camera_info` topic that belongs to an image topic, by image_transport's convention."""
    namespace, slash, _ = image_topic.rpartition("/")
    return f"{namespace}{slash}camera_info"


def is_rectified(image_topic: str) -> bool:
    """Whether a topic's last name says that its images have no distortion, as `image_rect_raw` does."""
    return not {"rect", "rectified"}.isdisjoint(image_topic.rpartition("/")[2].split("_"))


class CameraTopic:
    """A topic of clouds or of depth images. Each of its publishers is a camera, from before its first picture.

    Attributes:
        inbox: Of the pictures.
    """

    def __init__(self, node: Node, inbox: OpenInbox, ignored_node: str = "") -> None:
        """A publisher of the `ignored_node`, in our own namespace, is no camera."""
        self._node = node
        self.inbox = inbox
        self._ignored_node = ignored_node
        self._heard = Publishers(inbox.topic)
        self._listed: set[bytes] = set()  # the ids of the publishers in the graph
        self._unheard: list[bytes] = []
        self._surveyed = -math.inf

    def take(self) -> list[tuple[float, Any]]:
        """The pictures that have come, and when."""
        pictures = []
        count = self._heard.count
        for arrived, number, picture in self.inbox.take_numbered():
            summary = Summary(number, {(picture.header.frame_id, 0): None})
            if isinstance(picture, Image) or not is_copy(picture):
                publisher = self._heard.sender_of(summary, arrived)
                publisher.stream.hear(arrived, Repeat.MOVER)
                publisher.take(summary, arrived)
            pictures.append((arrived, picture))
        if begun := self._heard.count - count:
            self._survey()
            del self._unheard[:begun]
        elif len(self._listed) == 1 and any(each.heard > self._surveyed for each in self._heard):
            self._unheard.clear()
        return pictures

    def awaited(self, now: float) -> list[str]:
        """The publishers that have sent nothing yet. Only their number is sure: see `perception.publishers`."""
        if now > self._surveyed + _SURVEY:
            self._surveyed = now
            self._survey()
        return [f"a publisher of {self.inbox.topic} ({gid[-12:].hex()})" for gid in self._unheard]

    def silences(self, now: float, timeout: float) -> list[Silence]:
        """The timeouts of the topic's publishers, if it has had more than one.

        The pump watches each frame, but several cameras may send in one.
        """
        return self._heard.silences(now, timeout) if self._heard.count > 1 else []

    def _survey(self) -> None:
        ignored = self._ignored_node, self._node.get_namespace()
        listed = {
            bytes(each.endpoint_gid)
            for each in self._node.get_publishers_info_by_topic(self.inbox.topic, no_mangle=False)
            if (each.node_name, each.node_namespace) != ignored
        }
        self._unheard = [*(gid for gid in self._unheard if gid in listed), *(listed - self._listed)]
        self._listed = listed


class DepthTopic:
    """Depth images with their `camera_info`. Cameras that share the topics differ in their frames.

    Attributes:
        images: The topic of those.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self.images = CameraTopic(node, OpenInbox(node, Image, topic, _QUEUE))
        self._infos = OpenInbox(node, CameraInfo, info_topic(self.images.inbox.topic), _QUEUE)
        self._known: dict[str, Any] = {}
        self._unknown_since: dict[str, float] = {}  # by frame

    def take(self) -> Iterator[tuple[float, Any]]:
        """Each camera's newest image, and when it came."""
        for info in self._infos.take():
            if info.header.frame_id in self._known or len(self._known) < _MOST_FRAMES:
                self._known[info.header.frame_id] = info
        newest = {image.header.frame_id: (arrived, image) for arrived, image in self.images.take()}
        for frame, (arrived, image) in newest.items():
            if frame in self._known:
                self._unknown_since.pop(frame, None)
            elif len(self._unknown_since) < _MOST_FRAMES:
                self._unknown_since.setdefault(frame, arrived)
            if arrived > self._unknown_since.get(frame, -math.inf) + _PATIENCE:
                yield arrived, image

    def uncalibrated(self) -> list[str]:
        """The cameras that have sent images, but none since their `camera_info` has come."""
        return [f"the camera '{frame}'" for frame in self._unknown_since]

    def points(self, image: Any) -> Array:
        """Convert a depth image to points in its camera's frame, shape (height, width, 3).

        Raises an InputError if the image or its `CameraInfo` is unusable, or that has not come.
        """
        if (info := self._known.get(image.header.frame_id)) is None:
            raise InputError(
                f"no CameraInfo of the frame '{image.header.frame_id}' has come on {self._infos.topic}"
            )
        depths = image_depths(image)
        return depth_points(depths, info_lens(info, image, is_rectified(self.images.inbox.topic)))
