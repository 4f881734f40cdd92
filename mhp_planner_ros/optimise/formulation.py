"""From parameters and a target to the terms of one cycle's problem."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.problem import Terms, padded_margins
from mhp_planner_ros.settings.parameters import Parameters

_FINISH_BRAKING = 0.5  # the share of the acceleration limit with which the arm slows for the goal
# Knots that follow a path have their pace set by it. These times Q and R make them keep to it.
_PATH_PULL = 2.0
_PATH_EFFORT = 0.03
_NEAR_GOAL = 0.4  # radians within which the comfort distance fades for moving obstacles too


def terms_for(
    parameters: Parameters,
    limits: Limits,
    checker: Checker,
    q: Array,
    goal: Array,
    targets: Array,
    way: Array,
) -> Terms:
    """The terms for an arm at `q`.

    Args:
        targets: One configuration for all knots, or one for each.
        way: Configurations that the arm is meant to pass. The comfort distance fades to their clearance, so
            that neither a goal beside an obstacle nor a narrow passage repels it.
    """
    weights = parameters.weights
    clearance = parameters.clearance
    steps = parameters.horizon.steps
    left = np.abs(goal - q)
    # With Q growing as 1 / distance, the arm slows evenly where it would otherwise creep for seconds.
    finish = (
        _FINISH_BRAKING * weights.effort / weights.goal / max(float((left / limits.acceleration).max()), 1e-9)
    )
    least, ease = (_PATH_PULL, _PATH_EFFORT) if targets.ndim == 2 else (1.0, 1.0)
    pull = np.full(steps, weights.goal * max(ease * min(finish, weights.finish), least))
    pull[-1] = max(weights.terminal, pull[-1])

    reach = max(clearance.comfort, clearance.self_comfort, clearance.min, clearance.self)
    reach = max(reach, float(checker.margins.max(initial=0.0))) + 0.01
    room = checker.distances(way, reach)
    moving = checker.first_obstacle + checker.scene.fixed_count + checker.scene.resting
    if left.max() > _NEAR_GOAL:
        room[:, moving:] = reach
    room[room < checker.margins] = reach  # what blocks the way is to be kept off as usual
    margins = padded_margins(checker.margins, room)
    comfort = np.minimum(checker.table(clearance.comfort, clearance.self_comfort), room)
    checker.arm.limit_comfort(comfort)
    return Terms(
        dt=parameters.horizon.dt,
        targets=np.array(np.broadcast_to(targets, (steps, len(q))), order="C"),
        pull=pull,
        effort=weights.effort * ease,
        stiffness=weights.proximity / max(clearance.comfort, 0.01) ** 2,
        self_stiffness=weights.proximity / max(clearance.self_comfort, 0.01) ** 2,
        comfort=np.where(np.isfinite(margins), np.maximum(comfort, margins), 0.0),
        margins=_eased(margins, checker, q),
    )


def _eased(margins: Array, checker: Checker, q: Array) -> Array:
    """Inside a margin no plan could keep it. There, ask for no closer than now, and let the cost lead out."""
    if checker.is_free(q):
        return margins
    now = checker.margins_from(q)
    return np.where(now < checker.margins, now + 1e-3, margins)
