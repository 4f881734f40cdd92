"""Questions that the planner hands to another process, since an answer may take longer than a cycle."""

from typing import NamedTuple

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.cell.services.solutions import inverse_solutions
from mhp_planner_ros.cell.targets import PathTarget, PlanTarget, Target, target_of
from mhp_planner_ros.collision.scene import NO_FIELD
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import FULL_PACE, Pace, goals_in
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.planner.plan_only import PlanResult
from mhp_planner_ros.robot.robot import Robot


class Question(NamedTuple):
    """A request for a target's whole plan, or else for its inverse kinematics.

    Attributes:
        cell: Its scene lacks a point cloud's field, which is too large to send each time.
        prefix: The driver's `tf_prefix`, without which its description cannot be read.
        target: In the world's frame.
    """

    question_id: str
    cell: Snapshot
    prefix: str
    target: Target
    wants_plan: bool
    pace: Pace = FULL_PACE

    @staticmethod
    def of(
        loop: PlanningLoop,
        question_id: str,
        target: Target,
        wants_plan: bool,
        pace: Pace = FULL_PACE,
        start: Frames | None = None,
    ) -> "Question":
        """The question about a client's target, as of the last cycle. Raises a GoalError if it is no good.

        With a `start`, it is asked for an arm that is where those frames have it.
        """
        cell = Snapshot.of(loop)
        if start is not None:
            cell = cell.starting_at(start, loop.frames.robot)
        if isinstance(target, PathTarget | PlanTarget):
            raise GoalError("a trajectory has been planned already")
        goal = target.goal(start or loop.frames)
        check_goals(goals_in(goal))
        in_world = target_of(goal, loop.frames.robot.joint_names)
        cell = cell._replace(scene=cell.scene._replace(field=NO_FIELD))
        return Question(question_id, cell, loop.frames.prefix, in_world, wants_plan, pace)


def answer_to(question: Question, robot: Robot) -> PlanResult:
    """Answer a question whose scene has its field again. `robot` is the bare robot of the planner."""
    question_id = question.question_id
    assert not isinstance(question.target, PathTarget)
    try:
        goal = question.target.goal(Frames(robot))
        if not question.wants_plan:
            return PlanResult(question_id, None, solutions=inverse_solutions(robot, question.cell, goal))
        plan = plan_ahead(robot, question.cell, goal, question.pace)
    except GoalError as error:
        return PlanResult.refusal(question_id, error)
    except InputError as error:
        return PlanResult(question_id, None, str(error))
    return PlanResult(question_id, Trajectory(*plan), plan.reason, touches=plan.touches)
