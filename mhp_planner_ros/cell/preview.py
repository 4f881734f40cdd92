"""Build the planner's preview for viewers: its plan, its alternatives and its path."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.report import Preview
from mhp_planner_ros.constraints.separation import Distances, Separation
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.robot.inverse_kinematics import tool_states

_TRACE_POINTS = 40


def preview_of(planner: Planner, cycle: Cycle) -> Preview:
    """Build the preview of the cycle that `planner` has just run."""

    def trace(points: Array) -> Array:
        shown = points[:: math.ceil(len(points) / _TRACE_POINTS)]
        return tool_states(planner.robot.model, shown)[0][:, :3, 3]

    route = planner.route
    q = cycle.plan.positions[0]
    nothing = np.empty((0, 3))
    subgoal = route.subgoal if cycle.seed else None
    is_idle = cycle.status.state == State.IDLE or cycle.refusal is not None
    alternatives = [each.trajectory.positions for each in planner.sources.horizon.pool.candidates]
    return Preview(
        plan=trace(cycle.plan.positions) if cycle.seed else nothing,
        candidates=tuple(map(trace, alternatives + route.alternatives())),
        path=trace(path) if len(path := route.outline(_TRACE_POINTS)) and cycle.seed else nothing,
        subgoal=subgoal.point if subgoal else q[:0],
        goal=q[:0] if is_idle else planner.destination(q),
        clearance=planner.surroundings.everything.clearance(q),
        remaining=0.0 if is_idle or cycle.status.state == State.REACHED else _remaining(planner, cycle),
        fingers=tuple(planner.robot.locked.items()),
        separation=_separation(planner, cycle),
    )


def _remaining(planner: Planner, cycle: Cycle) -> float:
    if cycle.goals:
        return max(goal.remaining for goal in cycle.goals)
    return planner.route.remaining(cycle.plan.positions[0])


def _separation(planner: Planner, cycle: Cycle) -> Distances | None:
    if not planner.parameters.separation.enabled:
        return None
    rule = Separation.of(planner.parameters, planner.limits, planner.lag)
    return rule.distances(planner.surroundings.everything.geometry, cycle.commitment)
