"""A topic of depth images, and the `camera_info` beside it. Cameras that share them differ in their frames."""

import math
from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.perception.cloud.depth import depth_points
from mhp_planner_ros.ros.messages.depth_image import image_depths, info_lens
from mhp_planner_ros.ros.transport.inbox import OpenInbox

_QUEUE, _MOST_FRAMES = 8, 32
_PATIENCE = 2.0  # seconds for a CameraInfo


def info_topic(image_topic: str) -> str:
    """As image_transport has it."""
    return image_topic.rpartition("/")[0] + "/" * ("/" in image_topic) + "camera_info"


class DepthTopic:
    """Attributes:
    images: The inbox of those.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self.images = OpenInbox(node, Image, topic, _QUEUE)
        self._infos = OpenInbox(node, CameraInfo, info_topic(self.images.topic), _QUEUE)
        self._known: dict[str, Any] = {}
        self._unknown_since = math.inf

    def take(self) -> Iterator[tuple[float, Any]]:
        """Each camera's newest image, and when it came."""
        for info in self._infos.take():
            if info.header.frame_id in self._known or len(self._known) < _MOST_FRAMES:
                self._known[info.header.frame_id] = info
        newest = {image.header.frame_id: (arrived, image) for arrived, image in self.images.take_received()}
        for frame, (arrived, image) in newest.items():
            self._unknown_since = (
                self._unknown_since if frame in self._known else min(self._unknown_since, arrived)
            )
            if frame in self._known or arrived > self._unknown_since + _PATIENCE:
                yield arrived, image

    def points(self, image: Any) -> Array:
        """Shape (height, width, 3); or an InputError."""
        if (info := self._known.get(image.header.frame_id)) is None:
            raise InputError(
                f"no CameraInfo of the frame '{image.header.frame_id}' has come on {self._infos.topic}"
            )
        depths = image_depths(image)
        return depth_points(depths, info_lens(info, image, "rect" in self.images.topic.rpartition("/")[2]))
