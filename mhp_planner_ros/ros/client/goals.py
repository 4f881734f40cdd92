"""Give goals, and wait for their results."""

from __future__ import annotations

import atexit
import math
import threading
import time
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor

from mhp_planner_ros.cell.goal_watch import SILENCE, GoalWatch, Result, timed_out
from mhp_planner_ros.errors import GoalError, InputError, MhpError, MhpWarning
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import GoalLike, goals_in, is_alongside
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import Plan
from mhp_planner_ros.ros.actions.move_client import REPEAT_TIME, MoveClient
from mhp_planner_ros.ros.client.connection import POLL, Connection, wait_until
from mhp_planner_ros.ros.graph import NAMESPACE
from mhp_planner_ros.ros.journal.given_up import GivenUpPublisher
from mhp_planner_ros.ros.messages.goal_status import goal_status
from mhp_planner_ros.ros.messages.goals import fits_a_topic
from mhp_planner_ros.ros.orders.abandoned import AbandonedGoals
from mhp_planner_ros.ros.orders.caller import Caller
from mhp_planner_ros.ros.orders.lease import HAND_OVER, LeaseHolder
from mhp_planner_ros.ros.topics.goal_sender import GoalSender
from mhp_planner_ros.ros.transport.senders import is_published_remotely
from mhp_planner_ros.safety.lateness import LONGEST_DELAY

_MOST_HANDLES = 200  # goals whose ends are watched for
_IN_FLIGHT = 0.1  # seconds that a cancellation waits for its goal to arrive
_CONFIRMATION = 1.0  # seconds after which all goals are cancelled, since one alone has not ended
_SETTLING = 0.3  # seconds that `stop` waits for the answers to its repeats
_LINGER = 30.0  # seconds that `close` waits for a cut link
_DISCOVERY = 2.0  # seconds that it waits for the action and the lease, once the planner answers
_SILENT = Result("fault", "the status has fallen silent")

Own = TypeVar("Own")


class GoalHandle:
    """One goal that a `Client` has sent. It tells goals apart that run `alongside` each other."""

    def __init__(self, client: GoalClient, watch: GoalWatch, is_alongside: bool = False) -> None:
        self._client = client
        self._watch = watch
        self._is_alongside = is_alongside
        self._result: Result | None = None
        self._is_given_up = False
        self._is_known_to_user = False  # whether its result has been returned, or it has been cancelled

    @property
    def goal_id(self) -> str:
        """The goal's id in the status and in the journal."""
        return self._watch.goal_id

    @property
    def has_result(self) -> bool:
        """Whether it has ended, so that `result` returns at once."""
        return self._result is not None

    def result(self, timeout: float = math.inf) -> Result:
        """Wait for its end. If it is given up on it is cancelled, so that it cannot go on later."""
        return self._client._wait_for(self, timeout)

    def cancel(self) -> bool:
        """Give it up, unless it has ended. Goals alongside it go on, and those queued behind it end."""
        self._is_known_to_user = True
        if self._result is not None and (self._is_given_up or not self._result.is_given_up):
            return True
        self._end(Result("cancelled"))
        return self._client._give_up([self])

    @property
    def _is_open(self) -> bool:
        """Whether the planner may still have it."""
        return self._result is None or (self._result.is_given_up and not self._is_given_up)

    def _end(self, result: Result | None) -> None:
        """Only the first result counts."""
        if self._result is None:
            self._result = result


class GoalClient(Connection):
    """The part of `Client` that gives goals and follows them to their ends, and that stops the arm."""

    def __init__(self, namespace: str = NAMESPACE, timeout: float = 30.0) -> None:
        """Wait up to `timeout` seconds for the planner."""
        super().__init__(namespace)
        node = self._node
        self.status: dict[str, str] = {}
        self._last = GoalHandle(self, GoalWatch("", 0.0))
        self._last._end(Result("cancelled", "no goal has been sent"))
        self._last._is_known_to_user = True
        self._scene_id = ""  # of the first planner whose scene it knows to have been edited
        self._other_actions: list[MoveClient] = []
        self._handles: list[GoalHandle] = []  # the last goal's, and those of earlier ones that are open
        self._lock = threading.Lock()
        self._goals = GoalSender(node)
        try:
            self._action: MoveClient | None = MoveClient(node, self._hear_result)
        except ImportError:
            self._action = None
        self._abandoned = AbandonedGoals(self._callers["cancel"])
        node.create_subscription(DiagnosticStatus, "status", self._hear, 100)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._given_up = GivenUpPublisher(node)
        self._open = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        if not wait_until(self._has_found_planner, timeout):
            self.close()
            raise MhpError(f"no planner answers under {namespace}; is it up, and in this ROS_DOMAIN_ID?")
        if is_published_remotely(node, "status"):
            self._callers[HAND_OVER] = Caller(node, HAND_OVER, persistence=SILENCE)
            lease = self._lease = LeaseHolder(node)
            atexit.register(self.close)  # a program may end without it, and its goal is to go on
            wait_until(lambda: lease.is_heard, _DISCOVERY)
        wait_until(lambda: self._action is None or self._action.is_heard, _DISCOVERY)

    def __enter__(self: Own) -> Own:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def has_result(self) -> bool:
        """Whether the last goal has ended, so that `result` returns at once."""
        return self._last.has_result

    def move_to(
        self, goal: GoalLike | Mapping[str, float], timeout: float = math.inf, speed_factor: float = 1.0
    ) -> Result:
        """Send a goal in place of any other, and wait for its end.

        Args:
            goal: Joint values as a list or by name, a pose's name, a `ToolGoal`, a `JointGoal`, or a list of
                goals to reach in turn.
            timeout: The seconds after which the goal is cancelled, and ends as `timeout`.
            speed_factor: The share of `limits.velocity` to use, above 0 and at most 1.

        Returns:
            How it has ended, which is true only if it was reached. A goal that fails raises nothing.
        """
        return self.send(goal, speed_factor).result(timeout)

    def send(self, goal: GoalLike | Mapping[str, float], speed_factor: float = 1.0) -> GoalHandle:
        """Give a goal, and return at once.

        It is joint values as a list or by name, a pose's name, a `ToolGoal`, a `JointGoal`, or a list of goals.

        `speed_factor` is the share of `limits.velocity` to use. It needs the action, as does a goal with more
        than its joints or its pose.
        """
        check_request(goal, speed_factor)
        return self._send(goal, speed_factor)

    def _send(
        self, goal: GoalLike | Mapping[str, float] | Plan, speed_factor: float = 1.0, after: str | None = None
    ) -> GoalHandle:
        """Unless `after` is None, the goal is queued."""
        joints = self._joint_names
        is_simple = not isinstance(goal, Plan) and fits_a_topic(goal) and after is None and not self._scene_id
        alongside = not isinstance(goal, Mapping | Plan) and is_alongside(goal)
        if self._scene_id:  # its node may be starting again
            wait_until(lambda: self._action is None or self._action.is_heard, SILENCE)
        if alongside or after is not None:  # only the last goal is sent again if it is lost
            wait_until(self._is_accepted, REPEAT_TIME)
        with self._lock:
            if self._lease is not None:
                self._lease.send()
            if self._action is not None and self._action.is_heard:
                goal_id = self._action.send(
                    goal,
                    joints,
                    speed_factor,
                    scene_id=self._scene_id,
                    queued=after is not None,
                    after=after or "",
                )
            elif speed_factor == 1 and is_simple and not isinstance(goal, Plan):
                goal_id = self._goals.send(goal if isinstance(goal, Mapping) else goals_in(goal)[0], joints)
            else:
                what = "speed_factor" if is_simple else "this goal"
                raise MhpError(f"{what} needs the action `move`: build mhp_planner_interfaces")
            handle = self._last = GoalHandle(self, GoalWatch(goal_id, time.monotonic()), alongside)
            self._handles = [*(each for each in self._handles if each._is_open), handle][-_MOST_HANDLES:]
            self._want_goals(True)
        return handle

    def result(self, timeout: float = math.inf) -> Result:
        """Wait for the last goal's end. One that is given up on is cancelled, so that it cannot go on later."""
        return self._last.result(timeout)

    def cancel(self) -> bool:
        """Give up this client's goals, or else anyone's. The arm brakes, and the next goal needs no `resume`.

        Another client's goal goes on if it runs alongside one of this client's.
        """
        self._last._is_known_to_user = True
        handles = [each for each in self._handles if each._is_open]
        for handle in handles:
            handle._end(Result("cancelled"))
        return self._give_up(handles)

    def stop(self) -> None:
        """Brake, and hold the arm until `resume`.

        If that gets no answer it raises an MhpError, and goes on trying until `resume` or `close`.
        """
        self._demand("stop")
        self._await("stop", lambda caller: caller.is_settled, _SETTLING)  # or a repeat could cross a `resume`

    def resume(self) -> None:
        """Let the arm go on; or raise an MhpError that says what still holds it."""
        self._callers["stop"].give_up()
        self._demand("resume")
        wait_until(lambda: self.status.get("state") not in ("stopped", "fault"), 0.5)

    def retire(self) -> str:
        """Stop waiting for the trackers and cameras that are silent now. Returns a message that names them.

        **The arm will then move without them.** After their fault it still needs `resume`.
        """
        return self._demand("retire")

    def close(self) -> None:
        """Shut down the client's node and its ROS context. A goal that is under way goes on.

        If a stop has not got through, it first waits up to 30 s for the link to come back.
        """
        if not self._open:
            return
        wait_until(self._is_accepted, SILENCE)
        atexit.unregister(self.close)
        warning = self._take_leave()
        self._open = False
        self._thread.join()
        self._executor.shutdown()
        for action in filter(None, [self._action, *self._other_actions]):
            action.close()
        self._node.destroy_node()
        self._context.try_shutdown()
        if warning:
            warnings.warn(warning, MhpWarning, stacklevel=2)

    @property
    def _joint_names(self) -> list[str]:
        return self.status.get("joints", "").split()

    def _has_found_planner(self) -> bool:
        are_served = self._callers["cancel"].is_heard and self._callers["resume"].is_heard
        return bool(self.status.get("joints")) and self._goals.is_heard and are_served

    def _spin(self) -> None:
        while self._open:
            self._executor.spin_once(timeout_sec=0.05)
            for action in filter(None, [self._action, *self._other_actions]):
                action.update()
            if self._callers["stop"].is_repeating:
                self._callers["stop"].update()
            if self._lease is not None:
                self._give_up_if_cut_off()
                self._lease.update()
            if self.has_result or time.monotonic() > self._last._watch.sent + LONGEST_DELAY:
                self._abandoned.update(self.status, self._heard)  # not while a new goal is on its way

    def _give_up_if_cut_off(self) -> None:
        """End the goal with a fault if the status has fallen silent, even while nobody waits for the result.

        The lease has run out by then, and that news may never come.
        """
        with self._lock:
            if time.monotonic() > max(self._heard, self._last._watch.sent) + SILENCE:
                self._want_goals(False)
                for handle in self._handles:
                    handle._end(_SILENT)

    def _want_goals(self, is_wanted: bool) -> None:
        if self._lease is not None:
            self._lease.wants_goals = is_wanted

    def _take_leave(self) -> str:
        """Get through to another machine what it has yet to hear. Returns a warning if that fails."""
        if self._lease is None:
            return ""
        if not wait_until(lambda: not self._callers["stop"].is_repeating, _LINGER):
            return "the planner never got the stop, so the arm may still move"
        # A goal that is refused leaves the one before it under way.
        may_be_under_way = any(
            each._result is None or each._result.outcome == "refused" for each in self._handles
        )
        if self._lease.wants_goals and may_be_under_way and not self._call(HAND_OVER)[0]:
            return "the planner did not answer as the client left, so it may cancel the goal"
        return ""

    def _is_accepted(self) -> bool:
        """Whether no goal is on its way to the action's server."""
        return self._action is None or self._action.is_accepted

    def _wait_for(self, handle: GoalHandle, timeout: float) -> Result:
        deadline = time.monotonic() + timeout
        try:
            while not handle.has_result and time.monotonic() < deadline:
                if time.monotonic() > self._heard + SILENCE:
                    handle._end(_SILENT)
                elif time.monotonic() > self._last._watch.sent + SILENCE and not self._is_accepted():
                    handle._end(Result("fault", "the action server does not answer"))
                time.sleep(POLL)
        except KeyboardInterrupt:
            self.cancel()
            raise
        heard = self.status
        handle._end(timed_out(timeout, Status(State(heard["state"]), heard["reason"], heard["blocker"])))
        assert handle._result is not None
        handle._is_known_to_user = True
        if handle._is_open:
            self._give_up([handle])
        return handle._result

    def _give_up(self, handles: list[GoalHandle]) -> bool:
        """Cancel some goals. All others are cancelled too, unless they are known to go on alongside."""
        self._tell_why(handles)
        if self._cancel_only(handles):
            return True
        handles = handles + [each for each in self._handles if each._is_open]
        self._tell_why(handles)
        self._want_goals(False)
        if self._action is not None:  # this cannot overtake its goal, and the service needs no action server
            self._action.cancel()
        wait_until(self._is_accepted, _IN_FLIGHT)
        is_cancelled = self._call("cancel")[0]
        for handle in () if is_cancelled else handles:
            self._abandoned.add(handle.goal_id)
        return is_cancelled

    def _tell_why(self, handles: list[GoalHandle]) -> None:
        """Tell the journal why goals are about to be cancelled."""
        for handle in handles:
            if handle._result is not None and handle._is_open:
                handle._is_given_up = True
                self._given_up.send(handle.goal_id, handle._result)

    def _cancel_only(self, handles: list[GoalHandle]) -> bool:
        """Cancel some goals by the action, if others go on beside them. Returns whether they have ended."""
        ids = {handle.goal_id for handle in handles}
        others = {goal.goal_id for goal in goal_status(self.status).alongside} - ids
        has_others = bool(others) or any(each._is_alongside for each in (*handles, self._last))
        is_held = any(
            each._result is not None and each._result.outcome in ("stopped", "fault") for each in handles
        )
        if self._action is None or is_held or not (handles and has_others):
            return False
        for goal_id in ids:
            self._action.cancel(goal_id)

        def have_ended() -> bool:
            assert self._action is not None
            return not any(map(self._action.is_open, ids)) and ids.isdisjoint(self._under_way())

        return wait_until(have_ended, _CONFIRMATION)

    def _under_way(self) -> list[str]:
        """The ids of the goals that are, by the last status."""
        goals = goal_status(self.status)
        return [each for each in goals.current_ids if goals.end_of(each) is None]

    def _hear_result(self, goal_id: str, result: Result) -> None:
        """Take the action's result, if it is a refusal or a fault.

        Any other end is taken from the status, so that the two agree when `result` returns.
        """
        with self._lock:
            for handle in self._handles:
                if handle.goal_id == goal_id and result.outcome in ("refused", "fault"):
                    handle._end(result)

    def _hear(self, message: Any) -> None:
        with self._lock:
            self.status = status = self.status | {pair.key: pair.value for pair in message.values}
            self._heard = time.monotonic()
            if self._action is not None:  # a topic cannot carry it
                self._scene_id = self._scene_id or status.get("scene_id", "")
            if waiting := [each for each in self._handles if not each.has_result]:
                heard = Status(State(status["state"]), status["reason"])
                goals = goal_status(status)
                for handle in waiting:
                    handle._end(handle._watch.result(self._heard, heard, goals, self._heard))


def check_request(goal: GoalLike | Mapping[str, float], speed_factor: float) -> None:
    """Raise an InputError for a goal that makes no sense, whatever the robot and its cell."""
    if not 0 < speed_factor <= 1:
        raise InputError(f"speed_factor: should be above 0 and at most 1, not {speed_factor:g}")
    if isinstance(goal, Trajectory):
        raise InputError("a trajectory is no goal; give it to `execute`")
    if not (isinstance(goal, Mapping) or fits_a_topic(goal)):
        try:
            check_goals(goals_in(goal))
        except GoalError as error:
            raise InputError(str(error)) from None
