"""Serve a service whose answer comes from another process, without holding up the node meanwhile."""

import secrets
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.ros.moveit.inquiries import INQUIRY, LIFETIME, Asked, Reply
from mhp_planner_ros.ros.orders.services import Call, OrderService
from mhp_planner_ros.safety.lateness import Origin

_MOST_OPEN = INQUIRY.depth // 2  # calls
_SILENT = "the planner does not answer; are the joint states there?"
_SLACK = 1.0  # seconds for a reply's way


class Outcome(NamedTuple):
    """How a call has ended: with the planner's `reply`, and for an order with the guide's `result`."""

    reply: Reply
    result: PlanResult = PlanResult("", None)
    seconds: float = 0.0


class Service(NamedTuple):
    """How to serve one service.

    Attributes:
        read: Turns a request into what the planner is asked, or into None if it need not be. It may raise a
            GoalError.
        write: Fills an empty response from the request and the outcome.
    """

    name: str
    kind: Any
    read: Callable[[Any], Asked | Order | None]
    write: Callable[[Any, Any, Outcome], None]


class Question(NamedTuple):
    """What a call asks of the planner, with a key that its reply is to have."""

    key: str
    asked: Asked | Order
    origin: Origin


class _OpenCall(NamedTuple):
    """A call that waits for its reply, until `deadline` on the monotonic clock."""

    service: Service
    call: Call
    deadline: float


class _OnlyWakes(CallbackGroup):
    """Ends the executor's wait when a request comes, and leaves the request to the node's own loop."""

    has_rung = False

    def can_execute(self, entity: Any) -> bool:
        return not self.has_rung  # or each wait would end at once, until the request is taken

    def beginning_execution(self, entity: Any) -> bool:
        self.has_rung = True
        return False


class Calls:
    """Takes the calls of some services, gives their questions, and answers each call exactly once."""

    def __init__(self, node: Node, services: list[Service]) -> None:
        self._bell = _OnlyWakes()
        self._servers = [(each, OrderService.create(node, each.kind, each.name)) for each in services]
        for _, server in self._servers:
            server.service.callback_group = self._bell
        self._open: dict[str, _OpenCall] = {}

    @property
    def is_busy(self) -> bool:
        """Whether a call has come, or waits for its reply."""
        return self._bell.has_rung or bool(self._open)

    def update(self, replies: list[Reply], results: list[PlanResult]) -> list[Question]:
        """Answer the calls that the planner's `replies` or the guide's `results` are for, and take new ones.

        Returns what those ask.
        """
        self._bell.has_rung = False
        outcomes = [Outcome(reply) for reply in replies]
        outcomes += [Outcome(Reply(each.goal_id, each.reason, each.cause), each) for each in results]
        now = time.monotonic()
        late = [key for key, each in self._open.items() if now > each.deadline]
        outcomes += [Outcome(Reply(key, _SILENT, "timeout")) for key in late]
        for outcome in outcomes:
            if outcome.reply.key in self._open:
                service, call, _ = self._open.pop(outcome.reply.key)
                _respond(service, call, outcome)
        begun = (self._begin(service, call) for service, server in self._servers for call in server.take())
        return [question for question in begun if question is not None]

    def close(self, reason: str) -> None:
        """Refuse the open calls, and take the services away."""
        while self._open:
            service, call, _ = self._open.popitem()[1]
            _respond(service, call, Outcome(Reply("", reason, "unsupported")))
        while self._servers:
            self._servers.pop()[1].close()

    def _begin(self, service: Service, call: Call) -> Question | None:
        try:
            if len(self._open) >= _MOST_OPEN:
                raise GoalError(f"{_MOST_OPEN} requests are waiting already", cause="unsupported")
            asked = service.read(call.request)
        except GoalError as error:
            _respond(service, call, Outcome(Reply("", str(error), error.cause)))
            return None
        if asked is None:
            _respond(service, call, Outcome(Reply("")))
            return None
        work = asked.planning_time if isinstance(asked, Order) else 0.0
        key = secrets.token_hex(8)
        self._open[key] = _OpenCall(service, call, time.monotonic() + LIFETIME + _SLACK + work)
        return Question(key, asked, call.origin)


def _respond(service: Service, call: Call, outcome: Outcome) -> None:
    response = service.kind.Response()
    service.write(response, call.request, outcome._replace(seconds=time.monotonic() - call.origin.arrived))
    call.answer(response)
