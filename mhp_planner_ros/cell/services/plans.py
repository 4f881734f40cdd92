"""Plan any goal's whole motion from a snapshot of the cell, without moving the arm."""

import math
from dataclasses import replace

from mhp_planner_ros.cell.plan_motion import plan_motion
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Core, unpack
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import FULL_PACE, GoalLike, Pace, ToolGoal, goals_in, touched_names
from mhp_planner_ros.motion.selection import selections
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.planned import Plan
from mhp_planner_ros.planner.whole_motion import WholeMotion
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import RuleBook
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.stopwatch import WorkClock

_LONGEST = 60.0  # seconds of a motion in the closed loop
_NO_PATH = "no motion was found that keeps all rules; `move_to` may yet find one, since it plans as it goes"


def plan_ahead(robot: Robot, cell: Snapshot, goal: GoalLike, pace: Pace = FULL_PACE) -> Plan:
    """The motion from where the arm is, among all that stands still. The gate has passed it.

    It takes milliseconds as a rule, but seconds where there is no way. So keep it out of the planner's process.

    Args:
        robot: The bare robot of the planner.

    Raises:
        GoalError: The goal is refused, or no motion was found.
    """
    check_goals(goals_in(goal))
    selection = next(selections(robot, goal, cell.q))
    selected = cell.equipped(robot).selected(selection, cell.q, cell.parameters.limits, under_way=False)
    if motion_model_of(selected.model).needs_band:
        raise GoalError(robot.refusal_of(Feature.PLAN_ONLY))
    for each in (part for whole in goals_in(goal) for part in (whole, *whole.also)):
        if isinstance(each, ToolGoal) and (each.frame or each.until or each.velocity is not None):
            raise GoalError(
                "a goal with `frame`, `velocity` or `until` cannot be planned ahead, since it depends on what "
                "happens on the way; give it to `move_to`"
            )
    parameters = cell.parameters.updated({"guide.method": "prm_star"})
    with stopwatch.using(WorkClock()):
        planner = WholeMotion(cell.equipped(robot), parameters, cell.named_scene(), seed=0)
        motion = planner.plan(cell.q, goal, pace, cell.released)
    if motion is None and not planner.doubt and _needs_closed_loop(selected, cell, goal):
        return _in_closed_loop(robot, cell, goal, pace)
    if motion is None:
        raise GoalError(planner.doubt or _NO_PATH, cause="no path")
    return Plan.of(motion, tuple(planner.touches), planner.reason)


def _needs_closed_loop(robot: Robot, cell: Snapshot, goal: GoalLike) -> bool:
    """Whether it may find what the search has not: that knows no constraint, and cannot begin inside a margin.

    It cannot be given a point cloud, and would not tell when a touch begins.
    """
    if (cell.scene.shapes["core"] == Core.FIELD).any() or any(map(touched_names, goals_in(goal))):
        return False
    is_free = RuleBook(cell.parameters).surroundings(robot, cell.scene).still.is_free(cell.q)
    return bool(robot.upright or robot.constraints or not is_free)


def _in_closed_loop(robot: Robot, cell: Snapshot, goal: GoalLike, pace: Pace) -> Plan:
    """The motion of an arm that follows the closed loop exactly. That takes about a second."""
    fingers = {name: value for name, value in cell.fingers if not math.isnan(value)}
    motion = plan_motion(
        replace(robot, locked={**robot.locked, **fingers}),
        cell.q,
        goal,
        obstacles=dict(zip(cell.scene.names, unpack(cell.scene.shapes))),
        parameters=cell.parameters.updated({"solver": "sqp", "guide.method": "prm_star"}),
        timeout=_LONGEST,
        held=cell.equipped(robot).held,
    )
    slowed = motion.paced(0.0, min(pace.velocity, math.sqrt(pace.acceleration)))
    return Plan.of(slowed, (), getattr(motion, "reason", ""))
