"""What all our action servers do: hand a goal to the planner, tell how it goes, and end it exactly once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import GoalEvent
from rclpy.node import Node

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goal_watch import GoalWatch, Result
from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.target_words import describe_target
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import TimedTouch
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.records.goal_news import GoalNews
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.journal.news import NewsSender, beginning
from mhp_planner_ros.ros.orders.action_witness import ActionRequestMonitor
from mhp_planner_ros.ros.orders.order_of_goals import OVERTAKEN
from mhp_planner_ros.safety.lateness import Sent

_FEEDBACK_PERIOD = 0.095  # seconds
_PLANNING = Status(State.PLANNING)
_RESULT_MEMORY = 60  # seconds for which a client can fetch a result
_PLANNING_SLACK = 5.0  # seconds beyond a plan's own, after which the guide counts as dead


class Progress(NamedTuple):
    """The graph's latest state, from which the action servers make their feedback and results.

    Attributes:
        heard: When the status last came.
        joints, q: The driver's names, and the measured joints; none until those are known.
    """

    status: Status = Status(State.IDLE, "waiting for the planner")
    goals: GoalStatus = GoalStatus()
    heard: float = -math.inf
    remaining: float = 0.0
    joints: tuple[str, ...] = ()
    q: Array | None = None


class Ending(NamedTuple):
    """How an action's goal has ended, with all that its result message needs.

    `cause` and `blocker` are those of a refusal's `GoalError`. An order with a `planning_time` may give a
    `plan`, with its `touches`.
    """

    result: Result
    cause: str = ""
    plan: Trajectory | None = None
    seconds: float = 0.0
    blocker: str = ""
    touches: tuple[TimedTouch, ...] = ()


class ActionAdapter(Protocol):
    """Converts one action type's goal, feedback and result messages to and from the planner's records."""

    name: str

    def order(self, goal: Any) -> Order:
        """Convert a goal message to an `Order`. Raises a GoalError that names what cannot be honoured."""

    def fill_feedback(self, feedback: Any, progress: Progress) -> None:
        """Write the goal's `progress` into an empty feedback message."""

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """Write the goal's `ending` into an empty result message."""


class _Goal:
    """An action goal that has not ended: its handle, the watch for its end, and its news for the journal."""

    def __init__(self, handle: Any, order: Order, now: float) -> None:
        timeout = order.planning_time + _PLANNING_SLACK if order.planning_time else order.timeout
        self.watch = GoalWatch(
            bytes(handle.goal_id.uuid).hex(), now, timeout, order.keep or bool(order.planning_time)
        )
        self.watch = self.watch._replace(patience=math.inf) if order.planning_time else self.watch
        self.handle = handle
        self.only_plans = bool(order.planning_time)
        self.told = -math.inf
        self.news = beginning(self.watch.goal_id, describe_target(order.target))


class GoalServer:
    """An action server that hands each goal to the planner, and reports its feedback and its result.

    Every goal is accepted, so that a refusal can give its reason. Call `update` while it `is_busy`.
    """

    def __init__(
        self,
        node: Node,
        adapter: ActionAdapter,
        action: Any,
        request: Callable[[str, Order | None, Sent], None],
        journal: NewsSender,
    ) -> None:
        """`request` hands the planner a goal's order and when that was sent; or None, to cancel it."""
        self._adapter = adapter
        self._action = action
        self._request = request
        self._goals: list[_Goal] = []
        self._progress = Progress()
        self._journal = journal
        name = node.resolve_topic_name(adapter.name)  # rclpy itself does not remap an action's name
        self._witness = ActionRequestMonitor(node, action, name)
        self._server = ActionServer(
            node,
            action,
            name,
            lambda _: None,
            handle_accepted_callback=self._begin,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_MEMORY,
        )

    @property
    def is_busy(self) -> bool:
        """Whether it has a goal."""
        return bool(self._goals)

    def update(self, now: float, progress: Progress, plans: list[PlanResult]) -> None:
        """End the goals that have ended, and give feedback on the others."""
        self._progress = progress
        self._witness.update()
        for goal in list(self._goals):
            if ending := _ending(goal, now, progress, plans):
                if ending.result.is_given_up:
                    self._request(goal.watch.goal_id, None, Sent())
                if goal.only_plans or ending.result.is_given_up:
                    self._tell_journal(goal.news, Result("planned") if ending.plan else ending.result)
                self._goals.remove(goal)
                self._end(goal.handle, ending._replace(seconds=now - goal.watch.sent))
            elif now > goal.told + _FEEDBACK_PERIOD and (own := _own_progress(goal, progress)):
                goal.told = now
                feedback = self._action.Feedback()
                self._adapter.fill_feedback(feedback, own)
                goal.handle.publish_feedback(feedback)

    def give_up(self, reason: str) -> None:
        """Cancel and abort every goal."""
        while self._goals:
            goal = self._goals.pop()
            self._request(goal.watch.goal_id, None, Sent())
            self._tell_journal(goal.news, Result("stopped", reason))
            self._end(goal.handle, Ending(Result("fault", reason)))

    def close(self, reason: str) -> None:
        """Give up every goal, and take the server away."""
        self.give_up(reason)
        self._server.destroy()
        self._witness.close()

    def _begin(self, handle: Any) -> None:
        handle._update_state(GoalEvent.EXECUTE)  # rclpy's `execute` would want the result at once
        goal_id = bytes(handle.goal_id.uuid).hex()
        sent = self._witness.sent(goal_id)
        if self._witness.is_cancelled(goal_id, sent):
            self._turn_away(handle, Ending(Result("cancelled", OVERTAKEN)))
            return
        try:
            order = self._adapter.order(handle.request)
        except GoalError as error:
            self._turn_away(handle, Ending(Result("refused", str(error)), error.cause))
            return
        self._goals.append(_Goal(handle, order, clock.now()))
        self._request(goal_id, order, sent)

    def _cancel(self, handle: Any) -> CancelResponse:
        self._request(bytes(handle.goal_id.uuid).hex(), None, Sent())
        return CancelResponse.ACCEPT

    def _turn_away(self, handle: Any, ending: Ending) -> None:
        """End a goal that gives the planner no order."""
        news = beginning(bytes(handle.goal_id.uuid).hex(), f"a goal of the action {self._adapter.name}")
        self._tell_journal(news, ending.result)
        self._end(handle, ending)

    def _tell_journal(self, news: GoalNews, result: Result) -> None:
        """Send the journal the end of a goal that the planner does not know to have ended so."""
        self._journal.send(news._replace(outcome=result.outcome, reason=result.reason, is_senders_word=True))

    def _end(self, handle: Any, ending: Ending) -> None:
        if ending.result.outcome == "cancelled":
            if not handle.is_cancel_requested:  # by the service, or by the planner
                handle._update_state(GoalEvent.CANCEL_GOAL)
            handle.canceled()
        elif ending.result:
            handle.succeed()
        else:
            handle.abort()
        result = self._action.Result()
        self._adapter.fill_result(result, ending, self._progress)
        self._server.notify_execute(handle, lambda _: result)


def _own_progress(goal: _Goal, progress: Progress) -> Progress | None:
    """The progress with one goal's own status and way; None until the planner has taken that goal."""
    if goal.only_plans:
        return progress._replace(status=_PLANNING)
    own = progress.goals.current(progress.status, progress.remaining).get(goal.watch.goal_id)
    return None if own is None else progress._replace(status=own.status, remaining=own.remaining)


def _ending(goal: _Goal, now: float, progress: Progress, plans: list[PlanResult]) -> Ending | None:
    watch = goal.watch
    for plan in plans:
        if plan.goal_id == watch.goal_id:
            outcome = Result("reached" if plan.trajectory else "refused", plan.reason)
            return Ending(outcome, plan.cause, plan.trajectory, blocker=plan.blocker, touches=plan.touches)
    if goal.only_plans and goal.handle.is_cancel_requested:
        return Ending(Result("cancelled"))
    result = watch.result(now, progress.status, progress.goals, max(progress.heard, watch.sent))
    end = progress.goals.end_of(watch.goal_id)
    return (
        None if result is None else Ending(result, end.cause if end else "", blocker=end.blocker if end else "")
    )
