"""Both ends of the topic `lease` and the service `hand_over`. See `safety.leases`."""

import math
import time
from collections.abc import Mapping

from rclpy.node import Node
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from mhp_planner_ros.cell.goal_watch import SILENCE
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.safety.lateness import Sent
from mhp_planner_ros.safety.leases import Leases

HAND_OVER = "hand_over"
LAPSED = f"its client has not renewed /mhp/lease for {SILENCE:g} s: the link was cut, or the client has ended"

_TOPIC = "lease"
_PERIOD = 0.1  # seconds between renewals
_QUEUE = 100


class LeaseHolder:
    """Renews a client's lease, by publishing on the topic `lease`.

    It publishes from the start, so that the cell knows of the lease before the first goal.

    Attributes:
        wants_goals: Whether the lease is renewed.
    """

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Bool, _TOPIC, qos(1, reliable=False))
        self._sent = -math.inf
        self.wants_goals = False

    @property
    def is_heard(self) -> bool:
        """Whether a planner listens."""
        return bool(self._publisher.get_subscription_count())

    def update(self) -> None:
        """Publish `wants_goals` if the next renewal is due. Call it often."""
        if time.monotonic() > self._sent + _PERIOD:
            self.send()

    def send(self) -> None:
        """Publish `wants_goals` at once."""
        self._sent = time.monotonic()
        self._publisher.publish(Bool(data=self.wants_goals))


class LeaseKeeper:
    """Receives the clients' lease renewals and hand-overs in the planner, and finds the lapsed goals."""

    def __init__(self, node: Node) -> None:
        self._renewals = Inbox(node, Bool, _TOPIC, qos(_QUEUE, reliable=False))
        self._hand_over = OrderService.create(node, Trigger, HAND_OVER)
        self._dating = SendTimeEstimator.of(node)
        self._leases = Leases(SILENCE)

    def lapsed(self, goals: Mapping[str, Sent]) -> list[str]:
        """Hear the clients, and return the ids of those `goals` that must end. Call it in every cycle."""
        now = time.monotonic()
        for each in self._renewals.take_traced():
            if each.message.data:
                self._leases.renew(each.origin.sender, self._dating.date(each.origin).latest)
            else:
                self._leases.announce(each.origin.sender)
        for call in self._hand_over.take():
            self._leases.hand_over(call.origin.sender)
            call.answer(Trigger.Response(success=True, message="the caller's goal goes on without it"))
        return self._leases.lapsed(goals, now)
