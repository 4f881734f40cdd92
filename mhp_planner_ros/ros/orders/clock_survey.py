"""Measures the clocks of the ROS processes on other machines, which need not know of us.

A node answers `get_parameter_types`, and the middleware stamps the answer by that node's clock. We ask about no
parameter at all. The stamp lies between the question and the answer's arrival, which bounds the clock's offset.
"""

import math
import time

from rcl_interfaces.srv import GetParameterTypes
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node

from mhp_planner_ros.ros.orders.dating import PEERS, PRECISE, Peer, Peers, SendTimeEstimator
from mhp_planner_ros.ros.transport import senders
from mhp_planner_ros.ros.transport.channel import Sender
from mhp_planner_ros.ros.transport.inbox import NeverExecuted
from mhp_planner_ros.safety.lateness import Offset

_EVERY_PROCESS = "ros_discovery_info"  # the DDS topic on which each one publishes
_PERIOD = 0.19  # seconds between surveys
_WARM_UP = 4.0  # seconds in which a new node discovers those that were there before it
_REFRESH = 2.0  # seconds between questions to a process whose clock is known
_LONGEST_WAIT = 30.0  # seconds for an answer, before the question is repeated
_MOST_UNANSWERED = 16  # questions that are remembered
_MOST_GONE = 64  # processes that are remembered after they have left, since a cut link looks the same


class _Probe:
    """Asks one node for the time."""

    def __init__(self, node: Node, sender: str, service: str) -> None:
        self._node = node
        self._sender = sender
        self._service = service
        self.client = node.create_client(GetParameterTypes, service, callback_group=NeverExecuted())
        self._asked: dict[int, float] = {}  # by the question's number
        self._due = -math.inf
        self._wait = _PERIOD

    def measure(self, offset: Offset, now: float) -> Offset:
        """Improve an offset by the answers that have come, and ask again if that is due."""
        while (header := self.client.handle.take_response(GetParameterTypes.Response)[0]) is not None:
            if (asked := self._asked.pop(header.request_id.sequence_number, None)) is not None:
                answered = header.received_timestamp * 1e-9 - time.time() + time.monotonic()
                offset = Offset.of_round_trip(asked, header.source_timestamp * 1e-9, answered).narrowed(offset)
                self._wait = _PERIOD
                self._due = now + _REFRESH if offset.most - offset.least < PRECISE else now
        if now >= self._due:
            self._ask()
            self._due = now + self._wait
            self._wait = min(2 * self._wait, _LONGEST_WAIT)
        return offset

    def _ask(self) -> None:
        if _servers(self._node, self._service) - {self._sender}:  # a namesake would tell of another clock
            return
        if len(self._asked) == _MOST_UNANSWERED:
            del self._asked[min(self._asked)]
        asked = time.monotonic()
        self._asked[self.client.handle.send_request(GetParameterTypes.Request())] = asked


class ClockSurvey:
    """Measures the clock offsets of the processes on other machines, and publishes them to our nodes.

    One node of the graph has it. It asks nothing of the processes on this machine.

    Attributes:
        has_peers: Whether another machine has ever been seen.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._dating = SendTimeEstimator.of(node)
        self.has_peers = False
        self._surveys = Sender(node, PEERS)
        self._peers: dict[str, Peer] = {}
        self._probes: dict[str, _Probe] = {}
        self._services: dict[str, str] = {}  # by sender; kept, since ROS may not name a node that comes back
        self._forbidden: set[str] = set()  # whom an SROS2 policy does not let us ask
        self._began = time.monotonic()
        self._surveyed = -math.inf

    def update(self) -> None:
        """Find the remote processes, measure their clocks, and publish the result, if that is due.

        Call it five times a second, or more.
        """
        now = time.monotonic()
        if now < self._surveyed + _PERIOD or not senders.are_known():
            return
        present = {each for each in _publishers(self._node, _EVERY_PROCESS) if not self._dating.is_local(each)}
        for sender in present:
            self._peers[sender] = self._peers.pop(sender, Peer(sender, self._complete_at()))
        for sender in [each for each in self._peers if each not in present][:-_MOST_GONE]:
            del self._peers[sender]
            self._services.pop(sender, None)
        self._follow(present)
        for sender, probe in self._probes.items():
            peer = self._peers[sender]
            self._peers[sender] = peer._replace(offset=probe.measure(peer.offset, now))
        self._surveyed = now
        self.has_peers = bool(self._peers)
        self._surveys.send(Peers(self._complete_at(), tuple(self._peers.values())))

    def _complete_at(self) -> float:
        """When every process that could reach us was last on the list."""
        return self._surveyed if self._surveyed > self._began + _WARM_UP else -math.inf

    def _follow(self, present: set[str]) -> None:
        """Keep a probe for each process that has a node to ask."""
        for sender in self._probes.keys() - present:
            self._node.destroy_client(self._probes.pop(sender).client)
        self._forbidden &= present
        if not (unasked := present - self._probes.keys() - self._forbidden):
            return
        if unasked - self._services.keys():
            self._find_services(unasked)
        for sender in unasked & self._services.keys():
            try:
                self._probes[sender] = _Probe(self._node, sender, self._services[sender])
            except _rclpy.RCLError:
                self._forbidden.add(sender)

    def _find_services(self, wanted: set[str]) -> None:
        for each in self._node.get_publishers_info_by_topic("/parameter_events"):
            sender = senders.sender_with(each.endpoint_gid)
            is_named = each.node_namespace.startswith("/")  # which it is not until all of it is discovered
            service = f"{each.node_namespace.rstrip('/')}/{each.node_name}/get_parameter_types"
            if is_named and sender in wanted and sender in _servers(self._node, service):
                self._services.setdefault(sender, service)


def _publishers(node: Node, dds_topic: str) -> set[str]:
    endpoints = node.get_publishers_info_by_topic(dds_topic, no_mangle=True)
    return {senders.sender_with(each.endpoint_gid) for each in endpoints}


def _servers(node: Node, service: str) -> set[str]:
    return _publishers(node, f"rr{service}Reply")
