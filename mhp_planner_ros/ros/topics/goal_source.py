"""Goals from `goal`, `goal_pose` and the actions node, the service `cancel`, and MoveIt's `stop`."""

import math
from collections.abc import Collection

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mhp_planner_ros.cell.orders import Order, place_order, question_for
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.targets import JointTarget, PoseTarget, alongside_groups
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.ros.graph import EXECUTION_EVENT
from mhp_planner_ros.ros.journal.news import PlannersNews
from mhp_planner_ros.ros.messages.goals import joint_target, pose_target
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.lease import LAPSED, LeaseKeeper
from mhp_planner_ros.ros.orders.order_of_goals import OVERTAKEN, OrderOfGoals
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.inbox import Inbox, Traced, qos
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT, QUESTION, REQUEST, Request
from mhp_planner_ros.safety.lateness import Origin

_WAKING = 0.3  # seconds: a planner that has been frozen itself has yet to hear the heartbeats
_ORPHANED = "the actions node has died, so its client could no longer cancel it"


class GoalSource:
    """Receives the planner's goals and cancellations, and passes them to the planning loop.

    A topic's goal has its header's stamp for an id, or a running number if that is zero.

    The subscriptions are not latched: a goal that was published before the planner started moves nothing.
    """

    def __init__(self, node: LoopNode, loop: PlanningLoop) -> None:
        self._inboxes = Inbox(node, JointState, "goal", qos(10)), Inbox(node, PoseStamped, "goal_pose", qos(10))
        self._requests = Receiver[Request](node, REQUEST)
        self._questions = Sender(node, QUESTION)
        self._plans = Sender(node, PLAN_RESULT)
        self._loop = loop
        self._count = 0
        self._served: dict[str, tuple[str, float]] = {}  # each action goal's server, and since when it is gone
        self._to_plan: dict[str, Order] = {}
        self._journal = PlannersNews(node)
        loop.goals.on_end = self._journal.end
        self._news: list[Request] = []
        self._cancel = OrderService.create(node, Trigger, "cancel")
        self._events = Inbox(node, String, EXECUTION_EVENT, qos(10))
        self._dating = SendTimeEstimator.of(node)
        self._order = OrderOfGoals()
        self._leases = LeaseKeeper(node)

    @property
    def inboxes(self) -> list[Inbox]:
        """All that a goal may come by."""
        return [*self._inboxes, self._requests.inbox]

    def has_news(self) -> bool:
        """Whether there is something to `take`."""
        self._news += [self._request(each) for inbox in self._inboxes for each in inbox.take_traced()]
        self._news += self._requests.take()
        return bool(self._news)

    def take(self) -> list[Request]:
        """What has come: the goals in the order in which they were sent, and then the withdrawals."""
        self.has_news()
        news = self._news
        self._news = []
        return sorted(news, key=lambda request: request.sent.latest)

    def hand_in(self, requests: list[Request]) -> None:
        """Pass requests on to the planning loop. Those that only want a plan are queued for the guide."""
        for goal_id, order, instance, sent in requests:
            if order is not None and not order.planning_time:
                self._journal.begin(goal_id, order.target)
            if order is None:
                self._to_plan.pop(goal_id, None)
                self._loop.goals.withdraw(goal_id)
            elif order.planning_time:
                self._to_plan[goal_id] = order
            elif refusal := self._order.admit(goal_id, sent, alongside_groups(order.target)):
                self._loop.goals.request(goal_id, GoalError(refusal))
            else:
                self._served |= {goal_id: (instance, math.inf)} if instance else {}
                place_order(self._loop, goal_id, order)
                if self._order.is_cancelled(sent):
                    self._loop.goals.withdraw(goal_id, OVERTAKEN)

    def serve(self) -> None:
        """Obey `cancel`, and the word `stop` by which MoveIt's clients cancel a motion."""
        for _, origin, answer in self._cancel.take():
            answer(Trigger.Response(success=True, message=self._obey_cancel(origin)))
        for event in self._events.take_traced():
            if event.message.data == "stop":
                self._obey_cancel(event.origin)
            else:
                warning = f"{event.message.data[:40]!r} on {self._events.topic} means nothing; send 'stop'"
                self._loop.health.warn("execution event", warning, event.arrived)

    def after_cycle(self, now: float, ended: Collection[str], servers: Collection[str]) -> None:
        """Send one plan on its way to the guide, and cancel the goals of dead `servers` and of lost clients."""
        self._order.forget(ended)
        for goal_id in self._leases.lapsed(self._order.live):
            self._loop.goals.withdraw(goal_id, LAPSED)
        self._served = {goal_id: kept for goal_id, kept in self._served.items() if goal_id not in ended}
        for goal_id, (instance, missed) in list(self._served.items()):
            self._served[goal_id] = instance, math.inf if instance in servers else min(missed, now)
            if instance not in servers and now > missed + _WAKING:
                self._loop.goals.withdraw(goal_id, _ORPHANED)
                del self._served[goal_id]
        for goal_id in [] if self._loop.awaits_meshes else list(self._to_plan)[:1]:
            try:
                self._questions.send(question_for(self._loop, goal_id, self._to_plan.pop(goal_id)))
            except GoalError as error:
                self._plans.send(PlanResult.refusal(goal_id, error))

    def _obey_cancel(self, origin: Origin) -> str:
        """Cancel, however late, but spare a goal that was sent after it. Returns the answer."""
        self.hand_in(self.take())
        older = self._order.cancel(self._dating.date(origin))
        if older is None:
            self._loop.goals.cancel()
        for goal_id in older or ():
            self._loop.goals.withdraw(goal_id)
        return "the goal is given up" + ("" if older is None else ", and a newer one goes on")

    def _request(self, traced: Traced) -> Request:
        message = traced.message
        sent = self._dating.date(traced.origin)
        stamp = message.header.stamp
        self._count = self._count + 1
        name = f"{stamp.sec}.{stamp.nanosec:09d}" if stamp.sec or stamp.nanosec else f"#{self._count}"
        target: PoseTarget | JointTarget
        if isinstance(message, PoseStamped):
            target = pose_target(
                message.header, message.pose.position, message.pose.orientation, traced.arrived
            )
        else:
            target = joint_target(message, traced.arrived)
        return Request(name, Order(target), "", sent)
