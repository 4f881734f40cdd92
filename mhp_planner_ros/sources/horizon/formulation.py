"""From a cycle's context to the moving-horizon problem."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.commitment import possible_overrun
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.formulation import terms_for
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.sources.context import CycleContext


def knot_spacing(context: CycleContext) -> float:
    """The seconds between knots. Speed scaling slows time itself, so a plan keeps the limits at any pace."""
    return context.rules.parameters.horizon.dt / context.scaling


def formulate(
    context: CycleContext, goal: Array, targets: Array, way: Array, first_segment: float, effort_share: float
) -> Problem:
    """The problem of this cycle. See `terms_for` for `targets` and `way`.

    Args:
        first_segment: The seconds until the first knot. It counts only under a jerk limit.
        effort_share: The share of the usual cost of effort.
    """
    checker = context.surroundings.everything
    q = context.position
    dt = knot_spacing(context)
    terms = terms_for(context.rules.parameters, context.goal_limits, checker, q, goal, targets, way)
    if context.yield_distance:
        to_movers = terms.comfort[:, checker.first_obstacle + checker.scene.fixed_count :]
        to_movers[:] = np.maximum(to_movers, context.yield_distance)
    limits = _narrowed_to_pinned_joints(context.scaled_limits, checker.arm, q)
    overrun = possible_overrun(context.velocity, context.tracking_error)
    return Problem(
        geometry=checker.geometry,
        terms=terms._replace(dt=dt, effort=effort_share * terms.effort / context.scaling**2),
        limits=limits.with_room_to_overrun(q, context.velocity, overrun, dt),
        time=context.time,
        position=q,
        velocity=context.velocity,
        constraints=context.rules.constraints,
        acceleration=context.acceleration,
        first=0.0 if context.acceleration is None else first_segment,
    )


def _narrowed_to_pinned_joints(limits: Limits, arm: ArmModel, q: Array) -> Limits:
    """A joint outside the goal's group may only go from `q` to where it is pinned, even to avoid a mover."""
    lower = np.maximum(limits.lower, np.minimum(arm.lower, q))
    upper = np.minimum(limits.upper, np.maximum(arm.upper, q))
    return limits._replace(lower=lower, upper=upper)
