"""Topics under `internal/`, which carry our own records in a standard message."""

import array
from typing import Any, Generic, NamedTuple, TypeVar

from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.ros.transport.codec import Codec
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.safety.lateness import Origin

Content = TypeVar("Content")


class Topic(NamedTuple):
    """A name under `internal/`, what it carries, how many are queued, and whether late joiners get the last."""

    name: str
    codec: Codec
    depth: int = 1
    latched: bool = False


class Sender:
    """A publisher of our own records on an internal topic."""

    def __init__(self, node: Node, topic: Topic) -> None:
        self._node = node
        self._codec = topic.codec
        profile = qos(topic.depth, latched=topic.latched)
        self._publisher = node.create_publisher(UInt8MultiArray, f"internal/{topic.name}", profile)

    @property
    def is_heard(self) -> bool:
        """Whether anyone listens."""
        return self._publisher.get_subscription_count() > 0

    @property
    def is_alone(self) -> bool:
        """Whether nobody else publishes on its topic."""
        return self._node.count_publishers(self._publisher.topic_name) <= 1

    def send(self, record: Any) -> None:
        """Publish one record."""
        self._publisher.publish(UInt8MultiArray(data=array.array("B", self._codec.encode(record))))


class Receiver(Generic[Content]):
    """A subscriber to our own records on an internal topic.

    Attributes:
        last: The newest record that has been taken.
    """

    def __init__(self, node: Node, topic: Topic) -> None:
        self._codec = topic.codec
        self._logger = node.get_logger()
        self.inbox = Inbox(
            node, UInt8MultiArray, f"internal/{topic.name}", qos(topic.depth, latched=topic.latched)
        )
        self.last: Content | None = None

    def take(self) -> list[Content]:
        """The records that have come since the last call. One that cannot be read is reported and dropped."""
        return [record for _, record in self.take_timed()]

    def take_timed(self) -> list[tuple[float, Content]]:
        """As `take`, each with the time at which it was sent, on the sender's wall clock."""
        return self._decoded(self.inbox.take_timed())

    def take_traced(self) -> list[tuple[Origin, Content]]:
        """As `take`, each with its sender."""
        return self._decoded([(each.origin, each.message) for each in self.inbox.take_traced()])

    def _decoded(self, messages: list[tuple[Any, Any]]) -> list[tuple[Any, Content]]:
        records = []
        for sent, message in messages:
            try:
                records.append((sent, self._codec.decode(message.data)))
            except InputError as error:
                self._logger.error(f"{self.inbox.topic}: {error}", throttle_duration_sec=5.0)
        self.last = records[-1][1] if records else self.last
        return records
