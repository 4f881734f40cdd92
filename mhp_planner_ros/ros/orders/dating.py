"""Tells a node when each order that it takes was sent. See `safety.lateness`."""

import math
import time
from functools import cache
from typing import NamedTuple

from rclpy.node import Node

from mhp_planner_ros.ros.transport import senders
from mhp_planner_ros.ros.transport.channel import Receiver, Topic
from mhp_planner_ros.ros.transport.codec import Codec
from mhp_planner_ros.safety.lateness import Offset, Origin, SenderClocks, Sent

#: Seconds to which a measurement gives a clock.
PRECISE = 0.02


class Peer(NamedTuple):
    """A process on another machine.

    Attributes:
        unknown_at: When it had not yet been discovered, on the monotonic clock.
        offset: Of its clock.
    """

    sender: str
    unknown_at: float
    offset: Offset = Offset()


class Peers(NamedTuple):
    """All the processes on other machines that had been discovered by `time`. See `ros.orders.clock_survey`."""

    time: float = -math.inf
    peers: tuple[Peer, ...] = ()


PEERS = Topic("peers", Codec(Peers), latched=True)


class SendTimeEstimator:
    """Estimates when the messages and requests that a node receives were sent.

    A node has one, for all its topics and services: get it with `of`.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._surveys = Receiver[Peers](node, PEERS)
        self._clocks = SenderClocks()
        self._machine = ""

    @staticmethod
    @cache
    def of(node: Node) -> "SendTimeEstimator":
        """The node's one `SendTimeEstimator`, which is created on the first call."""
        return SendTimeEstimator(node)

    def date(self, origin: Origin, needs_proof: bool = False) -> Sent:
        """Estimate when a message was sent, and whether it is too late to be obeyed.

        Unless it `needs_proof`, an unknown clock is taken to agree with ours if the stamp fits that.
        """
        our_offset = time.time() - time.monotonic()
        if self.is_local(origin.sender):
            moment = min(origin.stamp - our_offset, time.monotonic())
            return Sent(origin.sender, origin.stamp, moment, moment)
        if not origin.sender:
            return self._clocks.date(origin, assumed=our_offset)
        self._surveys.take()
        surveyed, peers = self._surveys.last or Peers()
        machine = senders.machine_of(origin.sender)
        neighbours = [each for each in peers if senders.machine_of(each.sender) == machine]
        own = next((each for each in neighbours if each.sender == origin.sender), Peer(origin.sender, surveyed))
        return self._clocks.date(
            origin,
            evidence=[own.offset],
            machine=[each.offset for each in neighbours],
            assumed=None if needs_proof else our_offset,
            discovery=Offset.of_discovery(origin, own.unknown_at, our_offset),
        )

    def is_local(self, sender: str) -> bool:
        """Whether it runs on this machine, so that it has our clock and no link can hold it up."""
        self._machine = self._machine or senders.own_machine(self._node, self._surveys.inbox.topic)
        return bool(sender) and senders.machine_of(sender) == self._machine
