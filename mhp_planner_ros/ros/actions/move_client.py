"""A client of `move`, for `Client`."""

import array
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.targets import TargetOptions
from mhp_planner_ros.motion.goal import GoalLike, JointGoal, ToolGoal, goals_in, is_alongside
from mhp_planner_ros.paths.planned import Plan
from mhp_planner_ros.ros.messages.goals import goal_message
from mhp_planner_ros.ros.messages.trajectories import fill_plan
from mhp_planner_ros.ros.transport.inbox import qos

#: Seconds for which a goal is sent again while it is not answered.
REPEAT_TIME = 0.3

_REPEAT_PERIOD = 0.04  # seconds
_MOST_REPEATED = 7000  # numbers of splines. A longer goal takes a while, and repeats would only hold it up


class MoveClient:
    """An action client for `move`, which sends a goal again if it seems to be lost.

    It raises an ImportError where `mhp_planner_interfaces` is not built. The node's executor has to spin.
    """

    def __init__(self, node: Node, on_result: Callable[[str, Result], None]) -> None:
        from mhp_planner_interfaces.action import Move  # type: ignore[attr-defined]  # mypy finds the sources
        from mhp_planner_interfaces.msg import Waypoint  # type: ignore[attr-defined]

        self._goal = Move.Goal
        self._on_result = on_result
        self._client = ActionClient(node, Move, "move", goal_service_qos_profile=qos(1))
        self._node = node
        self._waypoint = Waypoint
        self._accepted: Any = None  # the future of the last goal's handle
        self._open: dict[str, Any] = {}  # the same for each goal that has no result yet, by its id
        self._repeat: Callable[[], None] = lambda: None
        self._sent = self._repeats_end = -math.inf

    @property
    def is_heard(self) -> bool:
        """Whether the action server has been discovered."""
        return bool(self._client.server_is_ready())

    @property
    def is_accepted(self) -> bool:
        """Whether the server has the last goal, if there is one."""
        return self._accepted is None or self._accepted.done()

    def is_open(self, goal_id: str) -> bool:
        """Whether the server has yet to give a goal's result."""
        return goal_id in self._open

    def update(self) -> None:
        """Send the last goal again if it seems to be lost: see `ros.orders.caller`.

        Call it on the executor's thread.
        """
        if not self.is_accepted and self._sent + _REPEAT_PERIOD < time.monotonic() < self._repeats_end:
            self._sent = time.monotonic()
            self._repeat()

    def cancel(self, goal_id: str = "") -> None:
        """Cancel a goal, by default the last, as soon as the server has it."""
        accepted = self._open.get(goal_id) if goal_id else self._accepted
        if accepted is self._accepted:
            self._repeats_end = -math.inf
        if accepted is not None:
            accepted.add_done_callback(lambda sent: sent.result().cancel_goal_async())

    def send(
        self,
        target: GoalLike | Mapping[str, float] | Plan,
        joints: Sequence[str],
        speed_factor: float,
        on_message: Callable[[Any], None] = lambda result: None,
        **fields: Any,
    ) -> str:
        """Send a goal that is kept through stops, with further `fields` of its message. Returns its id.

        `on_message` is called with the result's message.
        """
        goal_id = uuid.uuid4()
        goal = self._goal(speed_factor=float(speed_factor), keep=True, **fields)
        if isinstance(target, Plan):
            fill_plan(goal.plan, joints, target, target.touches)
        elif isinstance(target, Mapping):
            goal.joints = goal_message(target, joints)
        else:
            *before, last = goals_in(target)
            goal.alongside = is_alongside(target)
            goal.blend = float(last.blend)
            for each in before:
                for index, part in enumerate((each, *each.also)):
                    waypoint = self._waypoint(blend=float(part.blend), with_previous=index > 0)
                    goal.waypoints += [fill_target(waypoint, part, joints), *self._alternatives(part, joints)]
            goal.any_of = self._alternatives(last, joints)
            fill_target(goal, last, joints).also = [
                fill_target(self._waypoint(), each, joints) for each in last.also
            ]
            if velocity := TargetOptions.of(last).velocity:
                linear = goal.velocity.linear
                angular = goal.velocity.angular
                goal.duration = float(TargetOptions.of(last).duration)
                linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = (*velocity, 0.0, 0.0, 0.0)[:6]

        def ended(future: Any) -> None:
            result = future.result().result
            self._open.pop(goal_id.hex, None)
            on_message(result)
            self._on_result(goal_id.hex, Result(result.outcome, result.reason))

        def submit() -> None:
            """Send the goal once.

            The server takes an id only once, so any answer shows that it has the goal.
            """
            answer = self._client.send_goal_async(goal, goal_uuid=UUID(uuid=list(goal_id.bytes)))
            answer.add_done_callback(lambda done: accepted.done() or accepted.set_result(done.result()))

        if not self.is_accepted:  # it is no longer repeated, and may never be answered
            self._open = {key: each for key, each in dict(self._open).items() if each is not self._accepted}
        accepted = Future(executor=self._node.executor)
        self._accepted = self._open[goal_id.hex] = accepted
        self._repeat = submit
        self._sent = time.monotonic()
        is_long = sum(len(each.through) for each in (goal, *goal.waypoints)) > _MOST_REPEATED
        self._repeats_end = -math.inf if is_long else self._sent + REPEAT_TIME
        # rclpy drops an answer that another thread takes before the request has been noted.
        self._node.executor.create_task(submit)
        self._accepted.add_done_callback(lambda sent: sent.result().get_result_async().add_done_callback(ended))
        return goal_id.hex

    def close(self) -> None:
        """Destroy the action client. Call it before the node is destroyed."""
        self._client.destroy()

    def _alternatives(self, goal: ToolGoal | JointGoal, joints: Sequence[str]) -> list[Any]:
        """A `Waypoint` for each goal under its `any_of`."""
        return [
            fill_target(self._waypoint(is_alternative=True), replace(each, group=goal.group), joints)
            for each in (goal.any_of if isinstance(goal, ToolGoal) else ())
        ]


def fill_target(message: Any, goal: ToolGoal | JointGoal, joints: Sequence[str]) -> Any:
    """Write `goal` into the fields that a `Move` goal and a `Waypoint` both have, and return `message`."""
    options = TargetOptions.of(goal)
    if isinstance(goal, JointGoal) and isinstance(goal.joints, str):
        message.pose_name = goal.joints
    elif not (isinstance(goal, ToolGoal) and goal.any_of):
        setattr(message, "pose" if isinstance(goal, ToolGoal) else "joints", goal_message(goal, joints))
    message.path = options.path
    message.touch = list(options.touch)
    message.free_turn = bool(options.free_turn)
    message.steady = bool(options.steady)
    if isinstance(goal, ToolGoal) and goal.through is not None:
        message.through = array.array("d", goal.poses.tobytes())
    message.group = options.group
    message.tool = options.tool
    message.frame = options.frame
    message.until_force = float(options.until_force)
    message.near = list(options.near)
    message.via.x, message.via.y, message.via.z = options.via or (0.0, 0.0, 0.0)
    for key in ("speed", "tolerance", "angle_tolerance", "lead_in", "lead_in_speed"):
        setattr(message, key, float(getattr(options, key)))
    return message
