"""Lay out a goal's segments: where each ends, and that no line or arc is blocked.

Each function raises a GoalError for a target that cannot be reached.
"""

import math
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar, cast

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.contact import up_to_deepest_touch
from mhp_planner_ros.goals.inverse.choice import keeps_posture, with_other_turns
from mhp_planner_ros.goals.inverse.configurations import (
    collision_error,
    configurations_for,
    waypoints_for,
    what_blocks,
)
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.goals.spline.start import as_numbered
from mhp_planner_ros.goals.spline.steady import most_hopeful, with_steady_arcs
from mhp_planner_ros.motion.goal import JointGoal, PathGoal, ToolGoal, has_until, touched_names
from mhp_planner_ros.motion.selection import group_of, tool_of
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.driving import Tracing, driven_tracings
from mhp_planner_ros.paths.planned import PlannedLeg
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.paths.spline.curve import fitted_spline
from mhp_planner_ros.paths.spline.measure import measured_by_tool
from mhp_planner_ros.paths.together import is_negligible, tool_curves, top_speed
from mhp_planner_ros.paths.tracing import FEWEST, SPACING, ToolCurve
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import needed, thing_of, touch_keys, touched_by, united

#: Radians: a shorter segment has no path.
NEGLIGIBLE = 2e-4
#: Seconds of a cycle for laying out, after which the work goes on in the next.
TIME_BUDGET = 0.1

_LOOK_AHEAD = 4  # lines and arcs that a free segment's end is chosen for
_FREE_ENDS = 3  # that are tried for a hand which goes freely beside another's line
_IK_TIME = 0.1  # seconds

Result = TypeVar("Result")
#: Work that yields an empty list of segments wherever it may be put off until the next cycle.
Work = Generator[list[Segment], None, Result]


def free_segment(
    target: ToolGoal | JointGoal, cell: Cell, q: Array, previous: Array | None = None, seconds: float = _IK_TIME
) -> Segment:
    """The segment from `q` to a target by any way. See `configurations_for` for `previous` and `seconds`."""
    robot = cell.robot
    clearance = cell.parameters.clearance
    names = _touchable(target, cell)
    deepest = cell.fixed(dict.fromkeys(names, -clearance.touch))
    ends = configurations_for(
        target, robot, cell.parameters, deepest, q, previous, np.random.default_rng(0), seconds
    )
    touch = needed(names, robot, cell.scene, ends[:1], clearance)
    if names and len(ends) > 1:
        ends = ends[list(map(cell.fixed(touch).is_free, ends))]
    targets = (target, *target.also)
    if not any(isinstance(each, ToolGoal) and each.near is None for each in targets):
        return Segment(target, ends, touch)
    is_kept = keeps_posture(targets, robot, q, ends)
    if len(ends) == 1 or not is_kept.any():
        return Segment(target, ends, touch, start=q)
    kept = with_other_turns(robot, q, ends[is_kept])
    return Segment(target, kept, touch, start=q, flipped_ends=None if is_kept.all() else ends[~is_kept])


def waypoint_segment(request: PathGoal, cell: Cell, q: Array) -> Segment:
    """The segment from `q` along a client's waypoints."""
    waypoints = waypoints_for(request, cell.robot, cell.fixed({}), q)
    return Segment(JointGoal(waypoints[-1]), waypoints[-1:], touch={}, waypoints=waypoints)


def lay_out(
    targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str]
) -> Iterator[list[Segment]]:
    """The segments from `q`, none or a few at a time.

    The gripper may be close to the obstacles that it has `left`.
    """
    cell = cell.with_resting_hands(left, q)
    targets = yield from _with_fitted_splines(targets)
    index = 0
    while index < len(targets):
        if has_free_way(targets[index]):
            segments = yield from _free_segment_and_paths(targets, index, cell, q)
        else:
            left = touched_names(targets[index - 1]) if index else left
            segments = [(yield from _numbered_segment(targets, index, cell, q, left))]
        q = segments[-1].ends[0]
        index += len(segments)
        yield segments


def _with_fitted_splines(targets: Sequence[ToolGoal | JointGoal]) -> Work[list[ToolGoal | JointGoal]]:
    fitted = list(targets)
    for index, target in enumerate(targets):
        if isinstance(target, ToolGoal) and target.path == "spline":
            try:
                fitted[index] = yield from _as_work(fitted_spline(target))
            except GoalError as error:
                raise GoalError(as_numbered(targets, index, str(error))) from None
    return fitted


def _as_work(pieces: Generator[None, None, Result]) -> Work[Result]:
    while True:
        try:
            next(pieces)
        except StopIteration as end:
            return cast(Result, end.value)
        yield []


def _free_segment_and_paths(
    targets: Sequence[ToolGoal | JointGoal], index: int, cell: Cell, q: Array
) -> Work[list[Segment]]:
    """A free segment and the lines and arcs after it. It takes the nearest end that allows those."""
    free = yield from _numbered_segment(targets, index, cell, q, left=())
    refusals = []
    for end in free.all_ends:
        segments = [free if len(targets) == 1 else free.with_ends(end[None])]
        try:
            for later in range(index + 1, min(index + 1 + _LOOK_AHEAD, len(targets))):
                if has_free_way(targets[later]):
                    break
                start = segments[-1].ends[0]
                left = touched_names(targets[later - 1])
                segments.append((yield from _numbered_segment(targets, later, cell, start, left)))
        except GoalError as error:
            refusals.append(error)
        else:
            return segments
    raise most_hopeful(refusals)


def _numbered_segment(
    targets: Sequence[ToolGoal | JointGoal], index: int, cell: Cell, q: Array, left: Collection[str]
) -> Work[Segment]:
    """The segment to one of the targets. A refusal says which of them it is."""
    target = targets[index]
    try:
        if has_free_way(target):
            return free_segment(target, cell, q)
        if isinstance(target, PlannedLeg):
            return _planned_segment(target, cell, q, left)
        if curves := tool_curves(cell.robot, target, q):
            return (yield from _path_segment(target, curves, cell, q, left))
        return _joint_line_segment(target, cell, q, left)
    except GoalError as error:
        error.args = (as_numbered(targets, index, str(error)),)
        raise


def _path_segment(
    target: ToolGoal | JointGoal, curves: list[ToolCurve], cell: Cell, q: Array, left: Collection[str]
) -> Work[Segment]:
    """The segment along the tools' `curves` from `q`. A hand that has none goes straight in joint space."""
    refusals = []
    for straight in _straight_ends(target, curves, cell, q):
        if is_negligible(curves, NEGLIGIBLE) and not (np.abs(straight - q) >= NEGLIGIBLE).any():
            return _empty_segment(target, cell, q)
        try:
            segment = yield from _on_any_way(target, curves, straight, cell, q, left)
        except GoalError as error:
            refusals.append(error)
        else:
            has_only_curves = len(curves) > 1 and np.isnan(straight).all()
            return segment._replace(
                fastest_tool=top_speed(cell.robot, target, curves) if has_only_curves else 0.0
            )
    raise refusals[0]


def _on_any_way(
    target: ToolGoal | JointGoal,
    curves: list[ToolCurve],
    straight: Array,
    cell: Cell,
    q: Array,
    left: Collection[str],
) -> Work[Segment]:
    """The segment with a base that stands; or else on the first way that the base can drive.

    The reason for a refusal is what the standing arm would hit, or else what hinders the base's best way.
    """
    refusals: list[GoalError] = []
    standing = Tracing(cell.robot, curves, q, straight)
    for tracing in chain([standing], driven_tracings(cell.robot, curves, q, straight)):
        if refusals:
            yield []
        try:
            shares, points = tracing.points()
            segment = _checked_segment(target, cell, shares, points, tracing.place, left)
            return (yield from _as_work(with_steady_arcs(segment, cell, shares, tracing.place)))
        except GoalError as error:
            refusals.append(error)
    if len(refusals) == 1:
        raise refusals[0]
    reason = refusals[0 if refusals[0].cause == "collision" else 1]
    others = f"none of {len(refusals) - 1} ways for the base to drive along would do"
    raise GoalError(f"{reason}; {others}", reason.blocker, reason.cause)


def _straight_ends(target: ToolGoal | JointGoal, curves: list[ToolCurve], cell: Cell, q: Array) -> Array:
    """The choices of where the joints end that no curve leads, one a row. The other joints are NaN."""
    robot = cell.robot
    led = {curve.link for curve in curves}
    goals = [target, *target.also]
    straight = [each for each in goals if isinstance(each, JointGoal) or tool_of(robot, each) not in led]
    if not straight:
        return np.full((1, len(q)), np.nan)
    joints = {name for each in straight for name in _own_joints(robot, each)}
    first, *others = (_by_any_way(each) for each in goals)
    ends = free_segment(replace(first, also=others), cell, q).all_ends[:_FREE_ENDS]
    return np.where(np.isin(robot.joint_names, list(joints)), ends, np.nan)


def _own_joints(robot: Robot, goal: ToolGoal | JointGoal) -> set[str]:
    """The joints that a joint goal gives, or that move a pose's tool."""
    joints = set(group_of(robot, goal).joints)
    return joints if isinstance(goal, JointGoal) else joints & set(joints_to(robot.urdf, tool_of(robot, goal)))


def _by_any_way(goal: ToolGoal | JointGoal) -> ToolGoal | JointGoal:
    return replace(goal, path="free", via=None) if isinstance(goal, ToolGoal) else replace(goal, path="free")


def _touchable(target: ToolGoal | JointGoal, cell: Cell) -> list[str]:
    """The keys of what a target lets its own hand touch, and of what each goal under `also` lets its own."""
    robot = cell.robot
    keys = touched_by(target.touch, robot, cell.scene)
    for other in target.also:
        keys += touch_keys(touched_by(other.touch, robot, cell.scene), robot, tool_of(robot, other))
    return keys


def _joint_line_segment(target: ToolGoal | JointGoal, cell: Cell, q: Array, left: Collection[str]) -> Segment:
    """The segment that goes straight in joint space from `q`."""
    end = free_segment(target, cell, q).ends[0]
    length = math.dist(q, end)
    if length < NEGLIGIBLE:
        return _empty_segment(target, cell, q)
    shares = np.linspace(0, 1, max(math.ceil(length / SPACING), FEWEST) + 1)
    points = q + shares[:, None] * (end - q)
    return _checked_segment(
        target, cell, shares, points, "{:.0%} of the way along the joints' line".format, left
    )


def _planned_segment(leg: PlannedLeg, cell: Cell, q: Array, left: Collection[str]) -> Segment:
    """The segment along a path that was planned earlier, in a cell that may have changed since."""
    points = leg.points_from(q)
    if (points == points[0]).all():
        return _empty_segment(leg, cell, q)
    shares = np.linspace(0, 1, len(points))
    return _checked_segment(leg, cell, shares, points, "{:.0%} of the way along the trajectory".format, left)


def _empty_segment(target: ToolGoal | JointGoal, cell: Cell, q: Array) -> Segment:
    """The segment of a path that ends where it begins."""
    names = _touchable(target, cell)
    return Segment(target, q[None], needed(names, cell.robot, cell.scene, q[None], cell.parameters.clearance))


def _checked_segment(
    target: ToolGoal | JointGoal,
    cell: Cell,
    shares: Array,
    points: Array,
    place: Callable[[float], str],
    left: Collection[str],
) -> Segment:
    """The segment along `points`, if nothing fixed blocks it. `place` puts each of their `shares` in words."""
    robot = cell.robot
    scene = cell.scene
    clearance = cell.parameters.clearance
    names = _touchable(target, cell)
    q = points[0]
    if names and has_until(target):
        shares, points = up_to_deepest_touch(names, cell, shares, points, left)
    path = measured_by_tool(robot.model, points) if target.path == "spline" else SmoothPath(points)
    if refusal := motion_model_of(robot.model).refusal_of_path(path.at):
        raise GoalError(f"unreachable: on the way, {refusal}", cause="unreachable")
    touch = needed(names, robot, scene, points, clearance)

    near = cell.leaving(left, q)
    checker = cell.fixed(united([touch, near]))
    only_left = tuple((name, tuple(q.tolist())) for name in near if name not in touch)
    if (arc := path.first_violation(Clearance.of(checker, q, only_left))) < math.inf:
        where = place(float(np.interp(arc, path.arcs, shares)))
        beyond = [path.at(each) for each in np.minimum(arc + np.array([0.0, 0.003, 0.01]), path.length)]
        blocked = next((point for point in beyond if not checker.is_free(point)), None)
        if blocked is not None:
            raise collision_error(where, robot, checker, blocked)
        if not names:
            raise collision_error(where, robot, cell.fixed(touch), beyond[0])
        blocker = what_blocks(robot, checker, beyond[0])[1]
        words = f"the gripper would go through '{blocker or thing_of(names[0])}', and may only touch it"
        raise GoalError(f"in collision: {where}, {words}", blocker, "collision")
    if not (checker := cell.fixed(touch)).is_free(points[-1]):
        raise collision_error("at the goal", robot, checker, points[-1])
    return Segment(target, points[-1:], touch, path)
