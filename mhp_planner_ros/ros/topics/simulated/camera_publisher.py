"""The simulated cameras' topics: depth images for the cloud node, and the same as clouds for rviz."""

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros.messages.depth_image import depth_messages
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.point_cloud import cloud_message, mark_as_copy
from mhp_planner_ros.ros.topics.cameras import info_topic
from mhp_planner_ros.simulation.simulator import Photograph

_QUEUE = 8


class CameraPublisher:
    """Publishes the simulated cameras' pictures. All cameras share the topics, and differ in their frames."""

    def __init__(self, node: Node, depth_topic: str) -> None:
        self._node = node
        self._points = node.create_publisher(PointCloud2, "points", 3)
        self._images = node.create_publisher(Image, depth_topic, _QUEUE)
        self._infos = node.create_publisher(CameraInfo, info_topic(depth_topic), _QUEUE)

    def publish(self, photograph: Photograph) -> None:
        """Publish a depth image with its `CameraInfo`, and as a cloud while a node other than ours listens."""
        stamp = stamp_message(photograph.stamp)
        image, info = depth_messages(photograph.depth, photograph.lens, photograph.frame, stamp)
        self._infos.publish(info)
        self._images.publish(image)
        listeners = self._node.get_subscriptions_info_by_topic(self._points.topic_name)
        if any(listener.node_name != "cloud" for listener in listeners):
            cloud = cloud_message(photograph.points(), WORLD)
            cloud.header.stamp = stamp
            self._points.publish(mark_as_copy(cloud))
