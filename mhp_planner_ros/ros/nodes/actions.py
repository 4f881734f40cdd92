"""The actions node: serves `move` and MoveIt's actions, so that the planner's cycle pays for none of them."""

from __future__ import annotations

import math
from importlib import import_module
from typing import TYPE_CHECKING, Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.time import Time

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.records.journal import SHUTTING_DOWN
from mhp_planner_ros.ros.actions.follow_trajectory import FollowTrajectoryAdapter
from mhp_planner_ros.ros.actions.move import MoveAdapter
from mhp_planner_ros.ros.actions.move_group import ExecuteTrajectoryAdapter, MoveGroupAdapter
from mhp_planner_ros.ros.actions.server import ActionAdapter, GoalServer, Progress
from mhp_planner_ros.ros.journal.given_up import subscribe_to_given_up
from mhp_planner_ros.ros.journal.news import NewsSender
from mhp_planner_ros.ros.moveit.presence import other_move_group
from mhp_planner_ros.ros.orders.clock_survey import ClockSurvey
from mhp_planner_ros.ros.orders.stop_server import StopRelay
from mhp_planner_ros.ros.process.log import INFO, WARN
from mhp_planner_ros.ros.process.loop import run
from mhp_planner_ros.ros.process.worker import BackgroundNode
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT, REPORT, REQUEST, Request
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE
from mhp_planner_ros.safety.lateness import Sent

if TYPE_CHECKING:
    from mhp_planner_ros.ros.moveit.stand_in import StandIn

_ADAPTERS: dict[tuple[str, str], ActionAdapter] = {
    ("mhp_planner_interfaces", "Move"): MoveAdapter(),
    ("control_msgs", "FollowJointTrajectory"): FollowTrajectoryAdapter(),
    ("moveit_msgs", "MoveGroup"): MoveGroupAdapter(),
    ("moveit_msgs", "ExecuteTrajectory"): ExecuteTrajectoryAdapter(),
}
_NO_ACTION = "mhp_planner_interfaces is not built, so there is no action `move`; the topics work without it"
_BUSY = 0.02  # seconds between ticks with a goal
_IDLE = 0.2  # seconds between ticks with none
_ANSWERING = 0.005  # seconds between looks for the answer to a service call
_RELAYING = 0.05  # seconds between looks for a stop from another machine


class ActionsNode(BackgroundNode):
    """The node that runs the action servers, and passes their goals to the planner.

    The servers appear once the planner can be asked, each only if its interface package can be imported.
    """

    period = _IDLE
    yields_cpu = False  # a cancellation passes through it

    def __init__(self) -> None:
        super().__init__("actions")
        self._requests = Sender(self, REQUEST)
        self._statuses = Inbox(self, DiagnosticStatus, "status", qos(1))
        self._reports = Receiver[Report](self, REPORT)
        self._states = Receiver[StreamerState](self, STREAMER_STATE)
        self._plans = Receiver[PlanResult](self, PLAN_RESULT)
        self._values: dict[str, str] = {}  # of the last status, which may be about the goal before
        self._servers: list[GoalServer] = []
        self._journal = NewsSender(self)
        subscribe_to_given_up(self, self._journal.send)
        self._clocks = ClockSurvey(self)
        self._stop_relay = StopRelay(self)
        self._progress = Progress()
        self._names = list[str]()
        self._stand_in: StandIn | None = None
        self._is_open = False

    def is_ready(self) -> bool:
        """Whether the action servers have been created."""
        return self._is_open

    def tick(self, now: float) -> None:
        """Tell the servers how their goals go."""
        is_busy = any(server.is_busy for server in self._all_servers)
        if self.uses_sim_time:  # by this clock rclpy forgets old results
            self.get_clock().set_ros_time_override(Time(seconds=now))
        self._hear(now)
        plans = self._plans.take()
        for server in self._all_servers:
            server.update(now, self._progress, plans)
        if self._stand_in is not None:
            self._stand_in.update(self._progress)
            self._stand_in = None if self._stand_in.is_closed else self._stand_in
        if not self._is_open and self._requests.is_heard and self._reports.last:
            self._open()
        self.period = _BUSY if is_busy else _IDLE

    def is_urgent(self, now: float) -> bool:
        """Whether a goal has come while it idles. A plan may be ready long before the idle period is over."""
        return self.period == _IDLE and any(server.is_busy for server in self._servers)

    def rest(self, seconds: float) -> None:
        """Spin the action servers between ticks, relay stops, and measure the other machines' clocks."""
        stand_in = self._stand_in
        longest = _RELAYING if self._clocks.has_peers else _IDLE
        self._spinner.spin_once(
            timeout_sec=min(seconds, _ANSWERING if stand_in and stand_in.is_busy else longest)
        )
        if stand_in is not None and stand_in.is_busy:
            stand_in.serve()
        self._stop_relay.update()
        self._clocks.update()

    def finish(self) -> None:
        """Cancel and abort all goals, so that no client waits on, and no goal runs that none can cancel."""
        for server in self._all_servers:
            server.give_up(SHUTTING_DOWN)
        for _ in range(10):
            self._spinner.spin_once(timeout_sec=0.005)

    @property
    def _all_servers(self) -> list[GoalServer]:
        return self._servers + (self._stand_in.servers if self._stand_in else [])

    def _open(self) -> None:
        self._is_open = True
        for (package, name), adapter in _ADAPTERS.items():
            try:
                action = getattr(import_module(f"{package}.action"), name)
            except (ImportError, AttributeError):  # a checkout's source folder imports, but is empty
                if isinstance(adapter, MoveAdapter):
                    self.log.add(WARN, _NO_ACTION)
            else:
                self._servers.append(self._new_server(adapter, action))
        try:
            from mhp_planner_ros.ros.moveit.stand_in import StandIn
        except ImportError:  # there is no `moveit_msgs`
            return
        if rival := other_move_group(self):
            self.log.add(INFO, f"{rival} serves MoveIt's clients")
        else:
            self._stand_in = StandIn(self, self._new_server, self._request, self._progress)

    def _new_server(self, adapter: ActionAdapter, action: Any) -> GoalServer:
        return GoalServer(self, adapter, action, self._request, self._journal)

    def _request(self, goal_id: str, order: Order | None, sent: Sent) -> None:
        self._requests.send(Request(goal_id, order, self.instance, sent))

    def _hear(self, now: float) -> None:
        progress = self._progress
        reports = self._reports.take()
        if reports:
            goals = reports[-1].goals._replace(
                ended=tuple({end for each in reports for end in each.goals.ended})
            )
            previews = (each.preview for each in reversed(reports) if each.goals.goal_id == goals.goal_id)
            known = progress.remaining if progress.goals.goal_id == goals.goal_id else math.nan
            remaining = next((each.remaining for each in previews if each), known)
            progress = progress._replace(goals=goals, remaining=remaining)
        for message in self._statuses.take():
            self._values = {pair.key: pair.value for pair in message.values}
            progress = progress._replace(heard=now)
            self._names = self._values.get("joints", "").split() or self._names
        if values := self._values:
            status = Status(State(values["state"]), values["reason"], values["blocker"])
            is_current = status.state == State.FAULT or values.get("goal_id") == progress.goals.goal_id
            progress = progress._replace(status=status if is_current else Status(State.PLANNING))
        for state in self._states.take():
            progress = progress._replace(
                joints=tuple(state.prefix + name for name in self._names), q=state.measured
            )
        self._progress = progress


def main() -> None:
    """Run the node."""
    run(ActionsNode)


if __name__ == "__main__":
    main()
