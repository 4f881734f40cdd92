"""The service `inverse_kinematics`, which the planner has the guide answer."""

import secrets
import time
from collections import deque
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.questions import Question
from mhp_planner_ros.cell.services.solutions import NO_SOLUTION
from mhp_planner_ros.cell.targets import TargetOptions
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.ros.actions.move import waypoint_target
from mhp_planner_ros.ros.orders.services import Call, OrderService
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT, QUESTION

#: Seconds after which a request for inverse kinematics is answered with a failure.
PATIENCE = 20.0

_MOST_OPEN = 20  # requests


class InverseKinematicsService:
    """Serves `inverse_kinematics` in the planner's node. It raises an ImportError where that is not built."""

    def __init__(self, node: Node, loop: PlanningLoop) -> None:
        from mhp_planner_interfaces.srv import InverseKinematics  # type: ignore[attr-defined]

        self._loop = loop
        self._calls = OrderService.create(node, InverseKinematics, "inverse_kinematics")
        self._questions = Sender(node, QUESTION)
        self._answers = Receiver[PlanResult](node, PLAN_RESULT)
        self._unasked: deque[Call] = deque()
        self._open: dict[str, Call] = {}
        self.services = [self._calls.service]
        self.inboxes = [self._answers.inbox]

    def serve(self) -> None:
        """Take the requests, and pass on the guide's answers."""
        for call in self._calls.take():
            if len(self._unasked) + len(self._open) < _MOST_OPEN:
                self._unasked.append(call)
            else:
                call.answer(self._response(PlanResult("", None, "too many requests are waiting")))
        for answer in self._answers.take():
            if answer.goal_id in self._open:
                self._open.pop(answer.goal_id).answer(self._response(answer))
        for question_id, call in list(self._open.items()):
            if time.monotonic() > call.origin.arrived + PATIENCE:
                del self._open[question_id]
                call.answer(self._response(PlanResult("", None, "the guide node does not answer")))

    def after_cycle(self) -> None:
        """Ask the guide, now that the planner has taken in all edits that came before the requests."""
        if not self._unasked or self._loop.awaits_meshes:
            return
        call = self._unasked.popleft()
        try:
            target = waypoint_target(call.request.goal, TargetOptions())
            question = Question.of(self._loop, secrets.token_hex(8), target, wants_plan=False)
        except GoalError as error:
            call.answer(self._response(PlanResult.refusal("", error)))
        else:
            self._open[question.question_id] = call
            self._questions.send(question)

    def _response(self, answer: PlanResult) -> Any:
        frames = self._loop.frames
        names = [frames.prefix + name for name in frames.robot.joint_names]
        return self._calls.service.srv_type.Response(
            success=not answer.reason or answer.cause in NO_SOLUTION,
            message=as_unicode(answer.reason),
            solutions=[JointState(name=names, position=q.tolist()) for q in answer.solutions],
        )
