"""What the action servers ask of the planner."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.questions import Question
from mhp_planner_ros.cell.targets import JointTarget, PathTarget, PlanTarget, Target
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import FULL_PACE, Pace, PathGoal
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.names import spellings


class Order(NamedTuple):
    """An action server's request to the planner: a target, with options for moving to it or only planning.

    Attributes:
        timeout, keep: As in `GoalWatch`.
        planning_time: Above 0, nothing moves: a trajectory is planned, and waited for so many seconds...
        start: ...from these joints, and where the arm's others are.
        held: The names of what its client takes the robot to hold. It is refused if the robot does not.
        scene_id: That of the planner whose scene its client has edited. Any other planner refuses it.
        after: Unless None, it is queued: see `Goals.queue`.
        is_inverse: With a `planning_time`: the target's joint values are wanted, and no trajectory.
    """

    target: Target
    pace: Pace = FULL_PACE
    timeout: float = math.inf
    keep: bool = False
    planning_time: float = 0.0
    start: JointTarget | None = None
    held: tuple[str, ...] = ()
    scene_id: str = ""
    after: str | None = None
    is_inverse: bool = False


def place_order(loop: PlanningLoop, goal_id: str, order: Order) -> None:
    """Queue an order's goal in the planning loop. If its target is invalid, queue the error for a refusal."""
    target = order.target
    pace = order.pace
    frames = loop.frames
    try:
        loop.check_scene_id(order.scene_id)
        check_held(loop, order.held)
        goal = target.goal(frames)
    except GoalError as error:
        loop.goals.request(goal_id, error)
        return
    if isinstance(target, PathTarget) and isinstance(goal, PathGoal):
        q = goal.waypoints[0] if frames.q is None else frames.q
        pace = pace._replace(top_speed=target.top_speed(goal, q, frames.robot.continuous))
    if isinstance(target, PlanTarget):
        pace = pace._replace(top_speed=target.top_speed)
        share = target.top_acceleration(frames, loop.planner.limits.acceleration)
        pace = pace._replace(acceleration=min(pace.acceleration, share))
    if order.after is None:
        loop.goals.request(goal_id, goal, pace)
    else:
        loop.goals.queue(goal_id, goal, pace, order.after)


def check_held(loop: PlanningLoop, names: tuple[str, ...]) -> None:
    """Raise a GoalError unless the robot holds an object of each name."""
    for name in names:
        if not any(name in spellings(each) for each in loop.held.shapes()):
            raise GoalError(
                f"the request has '{name[:200]}', which the robot does not hold; attach it first",
                cause="unsupported",
            )


def frames_at(frames: Frames, state: JointTarget) -> Frames:
    """The frames with some joints at the values of a `state`. Raises a GoalError if one is not finite."""
    if not np.abs(state.positions).max(initial=0.0) < 1e6:
        raise GoalError("the robot's state is not finite", cause="start")
    return frames.supposing(dict(zip(state.names, state.positions.tolist())))


def question_for(loop: PlanningLoop, goal_id: str, order: Order) -> Question:
    """The guide's question for an order with a `planning_time`. Raises a GoalError if that is no good.

    The arm and its active goal go on as before.
    """
    loop.check_scene_id(order.scene_id)
    check_held(loop, order.held)
    frames = frames_at(loop.frames, order.start) if order.start and not loop.obstruction else None
    return Question.of(loop, goal_id, order.target, not order.is_inverse, order.pace, frames)
