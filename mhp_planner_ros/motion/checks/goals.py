"""The checks of a goal's keys, and of how they combine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.files.poses import fault_in_poses
from mhp_planner_ros.motion.goal import (
    KEYS_OF_A_CHOICE,
    MAX_ALSO,
    MAX_ALTERNATIVES,
    MAX_SEQUENCE,
    MAX_TOUCHED,
    PATHS,
    GoalOptions,
    JointGoal,
    ToolGoal,
    alternatives_of,
    describe,
    has_choice,
    has_until,
    has_velocity,
    is_selective,
)

_SLOWEST = 1e-4  # m/s
_SHORTEST_LEAD_IN = 0.001  # metres
_KEYS_OF_AN_ALTERNATIVE = ("orientation", "tolerance", "angle_tolerance", "free_turn", "near", "touch", "speed")
_FINEST = 2e-5  # metres and radians
_FINEST_ON_PATH = 2e-4  # metres and radians


def check_goals(goals: Sequence[ToolGoal | JointGoal]) -> None:
    """Raise a GoalError for keys that make no sense, whatever the robot and its cell."""
    if not 0 < len(goals) <= MAX_SEQUENCE:
        raise GoalError(f"a sequence needs from 1 to {MAX_SEQUENCE} goals, not {len(goals)}")
    if any(goal.alongside for goal in goals):
        _check_alongside(goals)
    for goal in goals:
        _check_number("speed", goal.speed, _SLOWEST, "m/s")
        _check_number("blend", goal.blend, 0.0, "m")
        if isinstance(goal.touch, str) or not all(isinstance(name, str) for name in goal.touch):
            raise GoalError("touch should be a list of names")
        if len(goal.touch) > MAX_TOUCHED:
            raise GoalError(
                f"touch has {len(goal.touch):,} names; give at most {MAX_TOUCHED:,}, or their namespace"
            )
        if goal.also:
            _check_also(goal)
        if isinstance(goal, ToolGoal) and any(key in goal.given_keys for key in KEYS_OF_A_CHOICE):
            _check_choice(goal)
        elif isinstance(goal, ToolGoal):
            _check_tool_goal(goal)
            if goal.velocity is not None and (goal.path != "free" or len(goals) > 1):
                raise GoalError("a goal with a velocity cannot have a path, or be part of a sequence")
        elif goal.path not in ("free", "line"):
            raise GoalError(f"path is {str(goal.path)[:40]!r}; for joints use free or line")


def _check_alongside(goals: Sequence[ToolGoal | JointGoal]) -> None:
    if not goals[0].alongside:
        raise GoalError(
            "a sequence is one request, so `alongside` belongs on its first goal; "
            "to move two groups at once, send a request for each"
        )
    if not all(getattr(part, "group", "") for goal in goals for part in (goal, *goal.also)):
        raise GoalError("`alongside` needs a `group` on every goal, or it would move all joints")


def _check_also(goal: ToolGoal | JointGoal) -> None:
    if len(goal.also) > MAX_ALSO:
        raise GoalError(f"`also` has {len(goal.also):,} goals; give at most {MAX_ALSO}")
    for other in goal.also:
        if not isinstance(other, GoalOptions) or other.also or not is_selective(other):
            raise GoalError("each goal in `also` needs a `group` or a `tool`, and no `also` of its own")
        if has_velocity(goal) or has_velocity(other):
            raise GoalError("a goal with a velocity cannot have `also`, or be in it")
        if has_choice(goal) or has_choice(other):
            raise GoalError("a goal with `any_of` or `lead_in` cannot have `also`, or be in it")
        if "spline" in (goal.path, other.path):
            raise GoalError("a spline cannot have `also`, or be in it; send the other goal `alongside`")
        if other.blend or other.alongside or has_until(other):
            raise GoalError(
                "a goal in `also` can have no `blend`, `until` or `alongside`; the first goal's hold for all"
            )
        check_goals([other])


def _check_choice(goal: ToolGoal) -> None:
    _check_number("lead_in", goal.lead_in, _SHORTEST_LEAD_IN, "m")
    _check_number("lead_in_speed", goal.lead_in_speed, _SLOWEST, "m/s")
    if goal.lead_in_speed and not goal.lead_in:
        raise GoalError("only a goal with a `lead_in` has a `lead_in_speed`")
    if goal.path != "free" or goal.velocity is not None:
        raise GoalError("a goal with `any_of` or `lead_in` can have no `path` or `velocity`")
    if not isinstance(goal.any_of, list | tuple) or not all(
        isinstance(each, GoalOptions) for each in goal.any_of
    ):
        raise GoalError(f"any_of is {goal.any_of!r:.60}; give a list of `ToolGoal` or `JointGoal`")
    if len(goal.any_of) > MAX_ALTERNATIVES:
        raise GoalError(f"any_of has {len(goal.any_of):,} goals; give at most {MAX_ALTERNATIVES}")
    if not goal.any_of:
        _check_tool_goal(goal)
    elif "position" in goal.given_keys:
        raise GoalError("give either `position` or `any_of`, not both")
    for index, each in enumerate(goal.any_of):
        try:
            _check_alternative(each, goal)
        except GoalError as error:
            raise GoalError(f"any_of[{index}]: {error}") from None


def _check_alternative(alternative: ToolGoal | JointGoal, goal: ToolGoal) -> None:
    for key, value in alternative.given_keys.items():
        is_repeated = key in ("group", "tool") and value == getattr(goal, key)
        if not (is_repeated or key in ("position", "joints", *_KEYS_OF_AN_ALTERNATIVE)):
            raise GoalError(f"it cannot have its own `{key}`, only {', '.join(_KEYS_OF_AN_ALTERNATIVE)}")
    if isinstance(alternative, JointGoal) and (goal.until or goal.tool):
        raise GoalError("joints cannot come with `until` or `tool`; give a pose")
    if isinstance(alternative.touch, str):
        raise GoalError("touch should be a list of names")
    check_goals(alternatives_of(replace(goal, any_of=[alternative])))


def _check_spline(goal: ToolGoal) -> None:
    if goal.path != "spline":
        raise GoalError("`through` and `steady` need `path: spline`")
    if goal.through is None:
        raise GoalError("a spline needs `through`: a list of poses, or a CSV file of them")
    if fault := fault_in_poses(goal.through):
        raise GoalError(f"through: {fault}")
    given = np.append(goal.position, () if goal.orientation is None else goal.orientation)
    if not np.array_equal(given, goal.poses[-1, : max(len(given), 3)]):
        raise GoalError("a spline ends at the last pose of `through`; give it no position or orientation")
    if goal.steady and (goal.blend or not goal.speed):
        raise GoalError("`steady` needs a `speed`, and no `blend`: it ends with a ramp down to rest")


def _check_tool_goal(goal: ToolGoal) -> None:
    if goal.path == "spline" or goal.through is not None or goal.steady:
        _check_spline(goal)
    if not np.size(goal.position):
        raise GoalError("it needs a `position`, or at least one goal under `any_of`")
    _check_vector("position", goal.position, (3,), "three finite numbers, in metres")
    if goal.orientation is not None:
        quaternion = np.array(goal.orientation, float)
        if quaternion.shape != (4,) or not abs(np.linalg.norm(quaternion) - 1) < 0.05:
            raise GoalError(
                f"the orientation {describe(quaternion)} should be a finite unit quaternion x, y, z, w"
            )
    if goal.path not in PATHS:
        raise GoalError(f"path is {str(goal.path)[:40]!r}; use {', '.join(PATHS)}")
    if (goal.via is None) == (goal.path == "arc"):
        raise GoalError(
            "an arc needs `via`, a position on it" if goal.via is None else "only an arc has a `via`"
        )
    if goal.via is not None:
        _check_vector("via", goal.via, (3,), "three finite numbers, in metres")
    if goal.velocity is not None:
        _check_vector("velocity", goal.velocity, (3, 6), "three finite numbers in m/s, or three more in rad/s")
    elif goal.duration:
        raise GoalError("only a goal with a `velocity` has a `duration`")
    if goal.near is not None and goal.path not in ("free", "spline"):
        raise GoalError("a line or an arc keeps the arm as it is; give `near` to the free goal before it")
    if goal.free_turn and goal.orientation is None:
        raise GoalError("free_turn needs an orientation, for the tool's z axis")
    if not isinstance(goal.frame, str):
        raise GoalError(f"frame is {goal.frame!r:.40}; give the name of an obstacle or of a tf frame")
    if goal.until is not None:
        _check_until(goal)
    _check_number("duration", goal.duration, 0.0, "s")
    finest = _FINEST if goal.path == "free" else _FINEST_ON_PATH
    _check_number("tolerance", goal.tolerance, finest, "m")
    _check_number("angle_tolerance", goal.angle_tolerance, finest, "rad")


def _check_until(goal: ToolGoal) -> None:
    if not isinstance(goal.until, Mapping) or set(goal.until) != {"force"}:
        raise GoalError(f"until is {goal.until!r:.60}; give it as {{force: 15}}, in newtons")
    if goal.velocity is not None:
        raise GoalError("a goal with a velocity cannot have `until`; give it a `frame` that moves instead")
    force = goal.until["force"]
    if not (isinstance(force, Real) and 0 < float(force) < 1e6):
        raise GoalError(f"until's force is {force!r:.40}; give a finite number of newtons above 0")


def _check_number(name: str, value: float, least: float, unit: str) -> None:
    if value != 0 and not least <= value < 1e6:
        raise GoalError(
            f"{name} is {value:g}; give a finite number from {least:g} {unit} up, or 0 for the default"
        )


def _check_vector(name: str, values: ArrayLike, lengths: tuple[int, ...], meaning: str) -> None:
    vector = np.array(values, float)
    if vector.ndim != 1 or len(vector) not in lengths or not np.abs(vector).max() < 1e6:
        raise GoalError(f"the {name} {describe(vector)} should be {meaning}")
