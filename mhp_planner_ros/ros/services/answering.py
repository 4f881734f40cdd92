"""The guide's end of the planner's questions: inverse kinematics and whole plans."""

from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from mhp_planner_ros.cell.services.questions import Question, answer_to
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.ros.process.description import RobotFollower
from mhp_planner_ros.ros.process.parameters import ParameterFollower
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import PLAN_RESULT, QUESTION

_NO_SCENARIO = "the guide node was started without the scenario, so it does not know the robot"
_NO_FIELD = "the guide node has not got the point cloud yet"


class Answerer:
    """Answers one question in each turn. It reads the robot from the node's scenario, if there is one."""

    def __init__(self, node: Node, with_field: Callable[[Any], Any]) -> None:
        """`with_field` puts the point cloud's field into a record's `scene`, or returns None if it cannot."""
        self._with_field = with_field
        self._robot = None
        if "scenario" in node._parameter_overrides:
            self._robot = configure(node)[0].robot
            self._descriptions = RobotFollower(node, self._robot)
            self._changes = ParameterFollower(node)
        self._questions = Receiver[Question](node, QUESTION)
        self._answers = Sender(node, PLAN_RESULT)
        self._waiting: deque[Question] = deque(maxlen=QUESTION.depth)
        self.inbox = self._questions.inbox

    @property
    def is_busy(self) -> bool:
        """Whether a question waits."""
        return bool(self._waiting)

    def update(self) -> None:
        """Take the questions, and answer the oldest."""
        if self._robot is not None:
            self._descriptions.listen()
            self._changes.take()
        self._waiting += self._questions.take()
        if self._waiting:
            self._answers.send(self._answer(self._waiting.popleft()))

    def _answer(self, question: Question) -> PlanResult:
        if self._robot is None:
            return PlanResult(question.question_id, None, _NO_SCENARIO)
        if (cell := self._with_field(question.cell)) is None:
            return PlanResult(question.question_id, None, _NO_FIELD)
        self._robot = self._descriptions.take_with(question.prefix) or self._robot
        return answer_to(question._replace(cell=cell), self._robot)
