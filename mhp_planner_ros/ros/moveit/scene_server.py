"""Serve and publish the planning scene in a thread of its own. Importing this needs `moveit_msgs`."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

from moveit_msgs import msg
from rclpy.node import Node

from mhp_planner_ros.ros.graph import MONITORED_SCENE
from mhp_planner_ros.ros.moveit.calls import Calls, Question, Service
from mhp_planner_ros.ros.moveit.inquiries import Reply
from mhp_planner_ros.ros.moveit.scenes import scene_message

#: The key of the inquiries whose replies are published.
MONITORED = "monitored"

_LONGEST_REST = 0.1  # seconds between turns, since an answer may be waiting for its caller to be discovered


class SceneServer:
    """Takes and answers the calls of the scene's services, and publishes the monitored scene.

    rclpy needs over half a second for each 100,000 triangles of a message. The node's own thread has to pass on
    cancellations meanwhile.
    """

    def __init__(self, node: Node, services: list[Service]) -> None:
        self._node = node
        self._calls = Calls(node, services)
        self._scenes = node.create_publisher(msg.PlanningScene, MONITORED_SCENE, 10)
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="scenes")
        self._turn: Future[list[Question]] | None = None
        self._began = time.monotonic()
        self._replies: list[Reply] = []
        self.topic: str = self._scenes.topic_name

    @property
    def is_busy(self) -> bool:
        """Whether it needs `update` soon."""
        return self._turn is not None or self._calls.is_busy

    def update(self, replies: list[Reply]) -> list[Question]:
        """Hand the planner's `replies` to the thread. Returns what the calls ask that it has read since."""
        self._replies += replies
        if self._turn is not None and not self._turn.done():
            return []
        questions = [] if self._turn is None else self._turn.result()
        self._turn = None
        if self._replies or self._calls.is_busy or time.monotonic() > self._began + _LONGEST_REST:
            self._began = time.monotonic()
            self._turn = self._thread.submit(self._serve, self._replies)
            self._replies = []
        return questions

    def close(self, reason: str) -> None:
        """Refuse the open calls, and take the services and the topic away."""
        self._thread.shutdown()
        self._calls.close(reason)
        self._node.destroy_publisher(self._scenes)

    def _serve(self, replies: list[Reply]) -> list[Question]:
        for reply in replies:
            if reply.key == MONITORED and reply.scene is not None:
                self._scenes.publish(scene_message(reply.scene))
        return self._calls.update(replies, results=[])
