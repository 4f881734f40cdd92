"""What the action servers ask of the planner."""

import math
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.targets import JointTarget, PathTarget, PlanTarget, Target
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import FULL_PACE, GoalLike, Pace, PathGoal
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.planner.plan_only import PlanTask, search_for


class Order(NamedTuple):
    """An action server's request to the planner: a target, with options for moving to it or only planning.

    Attributes:
        timeout, keep: As in `GoalWatch`.
        planning_time: Above 0, nothing moves: a trajectory is planned in at most so many seconds...
        start: ...from these joints, and where the arm's others are.
        held: The names of what its client takes the robot to hold. It is refused if the robot does not.
        scene_id: That of the planner whose scene its client has edited. Any other planner refuses it.
        after: Unless None, it is queued: see `Goals.queue`.
        is_whole: With a `planning_time`: any kind of goal is planned, from where the arm is.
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
    is_whole: bool = False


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


def plan_task(loop: PlanningLoop, goal_id: str, order: Order) -> PlanTask:
    """Build the plan-only task for an order with a `planning_time`. Raises a GoalError if that is impossible.

    The arm and its active goal go on as before.
    """
    if obstruction := loop.obstruction:
        raise GoalError(obstruction)
    assert loop.frames.q is not None and not isinstance(order.target, PathTarget)
    check_held(loop, order.held)
    goal: GoalLike = order.target.goal(loop.frames)
    start: Array = loop.frames.q.copy()
    for name, position in zip(order.start.names, order.start.positions) if order.start else ():
        joints = loop.frames.robot.joint_names
        if (joint := name if name in joints else name.removeprefix(loop.frames.prefix)) in joints:
            start[joints.index(joint)] = position
    return PlanTask(goal_id, search_for(loop.planner, goal, start, order.pace), order.planning_time)
