"""From a checker, parameters and a goal to the `Problem` of a band: the paper's problem 15."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.active import path_constraints
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.optimise.free_duration import FreeDuration
from mhp_planner_ros.optimise.problem import Problem, Terms
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.settings.parameters import Parameters

# The shares of the limits that a band may use. The rest is for following it.
_VELOCITY = 0.96
_ACCELERATION = 0.75
_PADDING = 0.02  # metres and radians on the margins and the ranges


def band_problem(
    checker: Checker, parameters: Parameters, limits: Limits, q: Array, goal: Array, swings: Array | None = None
) -> Problem:
    """The problem of the quickest motion from rest at `q`. Its cost is in seconds.

    It has one segment, since each band brings its own. Distances and ranges are padded only as far as both ends
    leave room.

    Args:
        swings: A suspended load's, one for each of `motion.pendulum.LENGTHS`. By default it hangs still.
    """
    arm = checker.arm
    ends = np.array([q, goal])
    margins, comfort = _distances(checker, parameters, ends)
    limits = _usable(limits, arm, ends)
    dynamics = motion_model_of(arm).dynamics(checker, parameters, limits, ends, swings)
    terms = Terms(
        dt=dynamics.spacing,
        targets=ends[1:],
        pull=np.zeros(1),
        effort=0.0,
        stiffness=0.0,
        self_stiffness=0.0,
        comfort=comfort,
        margins=margins,
    )
    return Problem(
        geometry=_foreseen(checker.geometry, parameters),
        terms=terms,
        limits=with_only(limits, arm.is_free, goal),
        time=0.0,
        position=q,
        velocity=np.zeros(len(q)),
        constraints=path_constraints(arm, parameters),
        free_duration=FreeDuration(weight=1.0),
        dynamics=dynamics,
    )


def with_only(limits: Limits, is_free: Array, q: Array) -> Limits:
    """The limits with the other joints' ranges shrunk to `q`. The band's solver leaves those as they are."""
    return limits._replace(lower=np.where(is_free, limits.lower, q), upper=np.where(is_free, limits.upper, q))


def _distances(checker: Checker, parameters: Parameters, ends: Array) -> tuple[Array, Array]:
    """The tables of the margins and of the comfort distances."""
    clearance = parameters.clearance
    comfort = checker.table(clearance.comfort, clearance.self_comfort)
    checker.arm.limit_comfort(comfort)
    movers = slice(checker.first_obstacle + checker.scene.fixed_count, None)
    room = checker.distances(ends, float(max(comfort.max(), checker.margins.max())) + 2 * _PADDING)
    room[:, movers] = math.inf
    comfort[:, movers] = max(parameters.band.berth, clearance.comfort)
    with np.errstate(invalid="ignore"):
        margins = np.minimum(checker.margins + _PADDING, np.minimum((checker.margins + room) / 2, room))
    return margins, np.where(np.isfinite(margins), np.maximum(np.minimum(comfort, room), margins + 1e-4), 0.0)


def _usable(limits: Limits, arm: ArmModel, ends: Array) -> Limits:
    if len(limits.jerk):  # a band knows no jerk, so it gets the mean acceleration of a smooth start
        smooth = np.sqrt(limits.velocity * limits.jerk) / 2
        limits = limits._replace(acceleration=np.minimum(limits.acceleration, smooth))
    return limits.scaled(_VELOCITY, _ACCELERATION)._replace(
        lower=np.minimum(arm.lower + _PADDING, ends.min(axis=0)),
        upper=np.maximum(arm.upper - _PADDING, ends.max(axis=0)),
    )


def _foreseen(geometry: Geometry, parameters: Parameters) -> Geometry:
    """A base is slow to dodge, so it looks farther ahead than the tracker does."""
    if not len(geometry.predictions):
        return geometry
    predictions = geometry.predictions.copy()
    durations = predictions["duration"]
    predictions["duration"] = np.where(durations > 0, np.maximum(durations, parameters.band.lookahead), 0.0)
    predictions["spin"] = 0.0
    return geometry._replace(
        predictions=predictions, obstacles=geometry.obstacles.copy(), boxes=geometry.boxes.copy()
    )
