"""Subscriptions that a node's own loop empties. An executor costs more than the messages themselves."""

from collections import OrderedDict
from collections.abc import Callable
from time import monotonic, time
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import SubscriptionEventCallbacks  # its own module has another name on Humble

from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.transport.senders import take_with_sender
from mhp_planner_ros.safety.lateness import Origin

_SURVEY = 0.25  # seconds between looks at what the publishers offer


def qos(depth: int, reliable: bool = True, latched: bool = False) -> QoSProfile:
    """A QoS profile that keeps the last `depth` messages. `latched` means transient-local."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def _waited(information: Any) -> float:
    """The seconds since a message arrived, or 0 if the middleware does not say when that was."""
    waited = time() - information["received_timestamp"] * 1e-9 if information.get("received_timestamp") else 0.0
    return max(waited, 0.0)


class Traced(NamedTuple):
    """A message, with where it comes from. `arrived` and `number` are as in `Inbox.take_numbered`."""

    arrived: float
    number: int | None
    message: Any
    origin: Origin


def unread(data: bytes, _: type) -> bytes:
    """Return a message's bytes as they are, for an `OpenInbox` whose messages are to stay serialised."""
    return data


class NeverExecuted(CallbackGroup):
    """Keeps the executor away from what a node's own loop serves."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """A subscription that its node polls, with no executor.

    Attributes:
        subscriptions: rclpy's own.
        heard: When a message last came, on the monotonic clock; None before the first.
        has_overflowed: Whether the last take has found a queue full, so that older messages may be lost.
    """

    def __init__(self, node: Node, kind: type, topic: str, profile: QoSProfile) -> None:
        self._node = node
        self._kind = kind
        self._depth = profile.depth
        self._group = NeverExecuted()
        self.subscriptions: list[Any] = []
        self.topic = self._subscribe(topic, profile)
        self.heard: float | None = None
        self.has_overflowed = False

    def take(self) -> list[Any]:
        """The messages that have come since the last call, oldest first."""
        return [message for message, _ in self._take_all()]

    def take_timed(self) -> list[tuple[float, Any]]:
        """As `take`, each with the time at which it was sent, on the sender's wall clock."""
        return [(information["source_timestamp"] * 1e-9, message) for message, information in self._take_all()]

    def take_received(self) -> list[tuple[float, Any]]:
        """As `take`, each with the time at which it arrived."""
        return [(clock.now(_waited(information)), message) for message, information in self._take_all()]

    def take_numbered(self) -> list[tuple[float, int | None, Any]]:
        """As `take_received`, with each one's number among its publisher's, if the middleware counts them."""
        return [(each.arrived, each.number, each.message) for each in self.take_traced()]

    def take_traced(self) -> list[Traced]:
        """As `take_numbered`, with each one's sender."""
        traced = []
        for message, information in self._take_all(with_senders=True):
            waited = _waited(information)
            stamp = information["source_timestamp"] * 1e-9 or time()  # not every middleware has one
            origin = Origin(information.get("sender", ""), stamp, monotonic() - waited, self.topic)
            number = information.get("publication_sequence_number")
            traced.append(Traced(clock.now(waited), number, message, origin))
        return traced

    def take_on_wall(self) -> list[tuple[float, Any]]:
        """As `take_received`, on the monotonic clock even under `use_sim_time`."""
        return [(monotonic() - _waited(information), message) for message, information in self._take_all()]

    def close(self) -> None:
        """Unsubscribe."""
        while self.subscriptions:
            self._node.destroy_subscription(self.subscriptions.pop())

    def _take_all(self, with_senders: bool = False) -> list[tuple[Any, Any]]:
        self.has_overflowed = False
        if not with_senders:
            return self._drain(self.subscriptions[0], raw=False)
        taken = self._drain(self.subscriptions[0], raw=True, with_senders=True)
        return [(deserialize_message(data, self._kind), information) for data, information in taken]

    def _subscribe(self, topic: str, profile: QoSProfile) -> str:
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self._node.create_subscription(
            self._kind, topic, lambda _: None, profile, callback_group=self._group, event_callbacks=quiet
        )
        self.subscriptions.append(subscription)
        return subscription.topic_name

    def _drain(self, subscription: Any, raw: bool, with_senders: bool = False) -> list[tuple[Any, Any]]:
        """Take up to a queue's worth of messages from a subscription. Only `raw` ones come `with_senders`."""
        taken: list[tuple[Any, Any]] = []
        handle = subscription.handle
        while len(taken) < self._depth and (
            one := take_with_sender(subscription) if with_senders else handle.take_message(self._kind, raw)
        ):
            taken.append(one)
        self.has_overflowed |= len(taken) == self._depth
        self.heard = monotonic() if taken else self.heard
        return taken


class OpenInbox(Inbox):
    """An `Inbox` that hears every publisher once, whether it is reliable, best-effort or latched.

    No one QoS profile can, so it adds a subscription for each profile that it finds.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        depth: int,
        read: Callable[[bytes, type], Any] = deserialize_message,
    ) -> None:
        super().__init__(node, kind, topic, qos(depth))
        self._name = topic
        self._surveyed = 0.0
        self._read = read
        self._profiles = {(True, False)}
        self._seen: OrderedDict[tuple[int, int], None] = OrderedDict()

    def _take_all(self, with_senders: bool = False) -> list[tuple[Any, Any]]:
        if monotonic() > self._surveyed + _SURVEY:
            self._survey()
        messages = []
        self.has_overflowed = False
        taken = [one for each in self.subscriptions for one in self._drain(each, True, with_senders)]
        for data, information in sorted(taken, key=lambda one: one[1]["source_timestamp"]):
            if (key := (information["source_timestamp"], len(data))) not in self._seen:
                self._seen[key] = None
                messages.append((self._read(data, self._kind), information))
        while len(self._seen) > 3 * self._depth + 30:
            self._seen.popitem(last=False)
        return messages

    @property
    def is_lossy(self) -> bool:
        """Whether it has seen a best-effort publisher."""
        return not all(reliable for reliable, _ in self._profiles)

    def _survey(self) -> None:
        self._surveyed = monotonic()
        for publisher in self._node.get_publishers_info_by_topic(self.topic, no_mangle=False):
            reliable = publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            profile = reliable, publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            if profile not in self._profiles:
                self._profiles.add(profile)
                self._subscribe(self._name, qos(self._depth, *profile))
