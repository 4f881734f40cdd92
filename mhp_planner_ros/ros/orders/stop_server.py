"""The services `stop` and `resume`, served in every tick of the streamer."""

import math
import time
from collections import deque

from rclpy.node import Node
from rclpy.service import Service
from std_srvs.srv import Trigger

from mhp_planner_ros.motion.status import Status
from mhp_planner_ros.ros.orders.dating import PRECISE, SendTimeEstimator
from mhp_planner_ros.ros.orders.services import Call, OrderService
from mhp_planner_ros.ros.transport.channel import Receiver, Sender, Topic
from mhp_planner_ros.ros.transport.codec import Codec
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.safety.lateness import Origin, Sent

_RELAYED_STOP = Topic("relayed_stop", Codec(Origin), depth=100)
_STOPPED = "the arm brakes, and is held until resume"
_MEASURING = 0.8  # seconds that a resume waits for its sender's clock to be measured
_STREAMERS_TURN = 0.25  # seconds that a relay leaves to the streamer for its answer
_TICK = 0.02  # seconds for which the status may have shown a fault before it is seen here
_REMEMBERED = 256  # stops


class StopServer:
    """A stop is always obeyed. A resume must be fresh, and surely sent after every stop and fault.

    Attributes:
        services, relayed_inbox: All that a request may come by.
    """

    def __init__(self, node: Node) -> None:
        self._stop = OrderService.create(node, Trigger, "stop")
        self._resume = OrderService.create(node, Trigger, "resume")
        self._relayed = Receiver[Origin](node, _RELAYED_STOP)
        self.services = [self._stop.service, self._resume.service]
        self.relayed_inbox = self._relayed.inbox
        self._dating = SendTimeEstimator.of(node)
        self._stops: deque[Sent] = deque(maxlen=_REMEMBERED)
        self._resumes: list[Call] = []
        self._status: Status | None = None
        self._faulted = -math.inf

    def serve(self, latch: Latch, now: float, refusal: str = "") -> None:
        """Answer all requests. With a `refusal`, none may resume."""
        if latch.status is not None and latch.status is not self._status:
            self._faulted = time.monotonic() - _TICK
        resumes, self._resumes = self._resumes + self._resume.take(), []  # a stop that comes meanwhile is taken
        for call in self._stop.take():
            if not any(each[:2] == call.origin[:2] for each in self._stops):  # or a relay was quicker
                self._obey_stop(latch, now, call.origin)
            call.answer(Trigger.Response(success=True, message=_STOPPED))
        for origin in self._relayed.take():
            if not any(each.sender == origin.sender and each.stamp >= origin.stamp for each in self._stops):
                self._obey_stop(latch, now, origin)
        for call in resumes:
            sent = self._dating.date(call.origin, needs_proof=True)
            doubt = self._doubt(sent)
            is_vague = sent.latest - sent.earliest > PRECISE
            if doubt and is_vague and time.monotonic() < call.origin.arrived + _MEASURING:
                self._resumes.append(call)
                continue
            causes = refusal or doubt or latch.resume(now)
            message = f"cannot resume: {causes}" if causes else "resumed"
            call.answer(Trigger.Response(success=not causes, message=message))
        self._status = latch.status

    def _obey_stop(self, latch: Latch, now: float, origin: Origin) -> None:
        latch.stop("stopped on request", now)
        self._stops.append(self._dating.date(origin, needs_proof=True))

    def _doubt(self, resume: Sent) -> str:
        """Why a resume may not be what its sender would want now; or nothing."""
        if resume.complaint:
            return f"this request {resume.complaint}"
        if not all(map(resume.follows, self._stops)):
            return "a stop came with this request or after it"
        return "a fault came with this request or after it" if resume.earliest < self._faulted else ""


class StopRelay:
    """A further server of `stop`, in another process, which passes each request on to the streamer.

    A caller sends one packet to each process, and with ROS's defaults it repeats a lost one only after 3 s. So
    each relay makes it twenty times less likely that a loss of 5% holds a stop up.
    """

    def __init__(self, node: Node) -> None:
        self._service = OrderService.create(node, Trigger, "stop")
        self._streamer = Sender(node, _RELAYED_STOP)
        self._unanswered: deque[Call] = deque()

    @property
    def service(self) -> Service:
        """rclpy's own, to wait for."""
        return self._service.service

    def update(self) -> None:
        """Pass new stop requests on to the streamer, and answer them after a short delay. Call it often.

        A caller takes the first answer, so the streamer's comes first if it was heard.
        """
        for call in self._service.take():
            self._streamer.send(call.origin)
            self._unanswered.append(call)
        while self._unanswered and time.monotonic() > self._unanswered[0].origin.arrived + _STREAMERS_TURN:
            is_heard = self._streamer.is_heard
            message = _STOPPED if is_heard else "the streamer is not there, so nothing commands the arm"
            self._unanswered.popleft().answer(Trigger.Response(success=is_heard, message=message))
