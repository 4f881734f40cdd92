"""Build the planner's preview for viewers: its plan, its alternatives and its path."""

import math
from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.report import Preview
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.separation import Distances, Separation
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.selection import hands_of
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.robot.inverse_kinematics import tool_states

_TRACE_POINTS = 40
_FAR = 1.0  # metres, beyond which clearance is not measured
_GRAZE = 0.001  # metres by which a load may sink into what it rests on
_STILL = 0.001  # metres within which a hand does not move


def preview_of(planner: Planner, cycle: Cycle) -> Preview:
    """Build the preview of the cycle that `planner` has just run."""

    robot = planner.robot

    def trace(points: Array, hand: str = robot.tool) -> Array:
        shown = points[:: math.ceil(len(points) / _TRACE_POINTS)]
        return tool_states(robot.model_for(hand), shown)[0][:, :3, 3]

    route = planner.route
    q = cycle.plan.positions[0]
    nothing = np.empty((0, 3))
    subgoal = route.subgoal if cycle.seed else None
    is_idle = cycle.status.state == State.IDLE or cycle.refusal is not None
    alternatives = [each.trajectory.positions for each in planner.sources.horizon.pool.candidates]
    hands = filter(robot.is_other_hand, hands_of(planner.bare)) if cycle.seed else ()
    other_plans = [trace(cycle.plan.positions, hand) for hand in hands]
    hung = [robot.carried(shape, q) for shape in planner.swing.shown(robot, q).values()]
    clearance, overlap = clearance_of(planner.surroundings.everything, q, hung)
    return Preview(
        plan=trace(cycle.plan.positions) if cycle.seed else nothing,
        candidates=tuple(map(trace, alternatives + route.alternatives())),
        path=trace(path) if len(path := route.outline(_TRACE_POINTS)) and cycle.seed else nothing,
        subgoal=subgoal.point if subgoal and subgoal.arc > subgoal.progress else q[:0],  # if it leads
        goal=q[:0] if is_idle else planner.destination(q),
        clearance=clearance,
        remaining=0.0 if is_idle or cycle.status.state == State.REACHED else _remaining(planner, cycle),
        fingers=tuple(planner.robot.locked.items()),
        separation=_separation(planner, cycle),
        other_plans=tuple(each for each in other_plans if np.ptp(each, axis=0).max() > _STILL),
        overlap=overlap,
    )


def clearance_of(checker: Checker, q: Array, hung: Sequence[Shape]) -> tuple[float, str]:
    """The least distance to an obstacle, up to `_FAR`; and the name of one that is overlapped, if any is.

    Args:
        hung: The rope and its load in the world, which count as the robot's links do.
    """
    margins = checker.margins[:, checker.first_obstacle :]
    distances = np.where(np.isfinite(margins), checker.distances(q, _FAR)[:, checker.first_obstacle :], _FAR)
    least = distances.min(axis=0, initial=_FAR)
    depths = (np.minimum(margins, 0.0) - distances).max(axis=0, initial=0.0)
    if hung:
        gaps = motion_model_of(checker.arm).load_gaps(checker, q, hung, _FAR)
        least = np.minimum(least, gaps)
        depths = np.maximum(depths, -gaps)
    overlap = checker.scene.names[int(depths.argmax())] if (depths > _GRAZE).any() else ""
    return float(least.min(initial=_FAR)), overlap


def _remaining(planner: Planner, cycle: Cycle) -> float:
    if cycle.goals:
        return max(goal.remaining for goal in cycle.goals)
    return planner.route.remaining(cycle.plan.positions[0])


def _separation(planner: Planner, cycle: Cycle) -> Distances | None:
    if not planner.parameters.separation.enabled:
        return None
    rule = Separation.of(planner.parameters, planner.limits, planner.lag)
    return rule.distances(planner.surroundings.everything.geometry, cycle.commitment)
