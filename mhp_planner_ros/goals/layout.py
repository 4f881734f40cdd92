"""Lay out one segment of a goal: where it ends, and that no line or arc is blocked.

Each function raises a GoalError for a target that cannot be reached. `goals.sequence` puts the segments
together.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.contact import up_to_deepest_touch
from mhp_planner_ros.goals.inverse.choice import with_other_turns
from mhp_planner_ros.goals.inverse.configurations import (
    collision_error,
    ends_for,
    waypoints_for,
    what_blocks,
)
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.spline.steady import with_steady_arcs
from mhp_planner_ros.motion.goal import TOOL_ANGLE, JointGoal, PathGoal, ToolGoal, has_until
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.selection import group_of, tool_of
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.driving import Tracing, driven_tracings
from mhp_planner_ros.paths.joints.search import ROOMY, Room
from mhp_planner_ros.paths.joints.task import OffCurve, Trace
from mhp_planner_ros.paths.planned import LegTouch, PlannedLeg
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.paths.spline.measure import measured_by_tool
from mhp_planner_ros.paths.together import is_negligible, top_speed
from mhp_planner_ros.paths.tracing import FEWEST, SPACING, ToolCurve
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import needed, thing_of, touch_keys, touched_by, united
from mhp_planner_ros.scheduling.pausable import Pausable

#: Radians: a shorter segment has no path.
NEGLIGIBLE = 2e-4
#: Seconds of a cycle for laying out, after which the work goes on in the next.
TIME_BUDGET = 0.1

_FREE_ENDS = 3  # that are tried for a hand which goes freely beside another's line
_IK_TIME = 0.1  # seconds
_BEYOND = 0.003  # radians past where a margin is reached, at which it shows what is in the way


def free_segment(
    target: ToolGoal | JointGoal, cell: Cell, q: Array, previous: Array | None = None, seconds: float = _IK_TIME
) -> Segment:
    """The segment from `q` to a target by any way. See `ends_for` for `previous` and `seconds`."""
    robot = cell.robot
    clearance = cell.parameters.clearance
    names = _touchable(target, cell)
    deepest = cell.fixed(dict.fromkeys(names, -clearance.touch))
    rng = np.random.default_rng(0)
    ends, is_preferred = ends_for(target, robot, cell.parameters, deepest, q, previous, rng, seconds)
    touch = needed(names, robot, cell.scene, ends[:1], clearance)
    if names and len(ends) > 1:
        is_free = list(map(cell.fixed(touch).is_free, ends))
        ends = ends[is_free]
        is_preferred = is_preferred[is_free]
    if not any(isinstance(each, ToolGoal) and each.near is None for each in (target, *target.also)):
        return Segment(target, ends, touch)
    if len(ends) == 1 or not is_preferred.any():
        return Segment(target, ends, touch, start=q)
    preferred = with_other_turns(robot, q, ends[is_preferred])
    others = None if is_preferred.all() else ends[~is_preferred]
    return Segment(target, preferred, touch, start=q, other_ends=others)


def waypoint_segment(request: PathGoal, cell: Cell, q: Array) -> Segment:
    """The segment from `q` along a client's waypoints."""
    waypoints = waypoints_for(request, cell.robot, cell.fixed({}), q)
    return Segment(JointGoal(waypoints[-1]), waypoints[-1:], touch={}, waypoints=waypoints)


def path_segment(
    target: ToolGoal | JointGoal, curves: list[ToolCurve], cell: Cell, q: Array, left: Collection[str]
) -> Pausable[Segment]:
    """The segment along the tools' `curves` from `q`. A hand that has none goes straight in joint space."""
    refusals = []
    for straight in _straight_ends(target, curves, cell, q):
        if is_negligible(curves, NEGLIGIBLE) and not (np.abs(straight - q) >= NEGLIGIBLE).any():
            return _empty_segment(target, cell, q)
        try:
            segment = yield from _turning_if_need_be(target, curves, straight, cell, q, left)
        except GoalError as error:
            refusals.append(error)
        else:
            has_only_curves = len(curves) > 1 and np.isnan(straight).all()
            return segment._replace(
                fastest_tool=top_speed(cell.robot, target, curves) if has_only_curves else 0.0
            )
    raise refusals[0]


def room_along(target: ToolGoal | JointGoal, cell: Cell, q: Array) -> Room:
    """What steers the search for a path's joints round the fixed obstacles. `checked_segment` decides."""
    checker = cell.fixed(dict.fromkeys(_touchable(target, cell), -cell.parameters.clearance.touch))

    def room(points: Array) -> Array:
        margins = checker.margins_from(q)
        reach = max(margins.max(), 0.0) + ROOMY
        return np.array([(checker.distances(each, reach) - margins).min(initial=ROOMY) for each in points])

    return room


def _turning_if_need_be(
    target: ToolGoal | JointGoal,
    curves: list[ToolCurve],
    straight: Array,
    cell: Cell,
    q: Array,
    left: Collection[str],
) -> Pausable[Segment]:
    """The segment on which each tool keeps as much of its own orientation as its arm has joints for."""
    try:
        return (yield from _on_any_way(target, curves, straight, cell, q, left))
    except OffCurve as error:
        if not (error.tool.may_turn and error.tool.oriented):
            raise
        link = error.tool.link
    looser = [each.loosened() if each.link == link else each for each in curves]
    segment = yield from _turning_if_need_be(target, looser, straight, cell, q, left)
    _, angle = distance_and_angle(cell.robot.pose(q, link), cell.robot.pose(segment.ends[0], link))
    note = f"the arm has too few joints to keep the orientation of {link}, and turned it by {angle:.2f} rad"
    return segment._replace(note=note) if angle > TOOL_ANGLE else segment


def _on_any_way(
    target: ToolGoal | JointGoal,
    curves: list[ToolCurve],
    straight: Array,
    cell: Cell,
    q: Array,
    left: Collection[str],
) -> Pausable[Segment]:
    """The segment with a base that stands; or else on the first way that the base can drive.

    The reason for a refusal is what the standing arm would hit, or else what hinders the base's best way.
    """

    def accept(place: Callable[[float], str], trace: Trace) -> Pausable[Segment]:
        segment = checked_segment(target, cell, trace, place, left)
        return (yield from with_steady_arcs(segment, cell, trace.shares, place))

    refusals: list[GoalError] = []
    standing = Tracing(cell.robot, curves, q, straight)
    for tracing in chain([standing], driven_tracings(cell.robot, curves, q, straight)):
        if refusals:
            yield
        try:
            return (yield from tracing.followed(partial(accept, tracing.place), room_along(target, cell, q)))
        except GoalError as error:
            refusals.append(error)
    if len(refusals) == 1:
        raise refusals[0]
    reason = refusals[0 if refusals[0].cause == "collision" else 1]
    reason.args = (f"{reason}; none of {len(refusals) - 1} ways for the base to drive along would do",)
    raise reason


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
    if isinstance(target, PlannedLeg):
        return _keys_of(target.touches, cell)
    keys = touched_by(target.touch, robot, cell.scene)
    for other in target.also:
        keys += touch_keys(touched_by(other.touch, robot, cell.scene), robot, tool_of(robot, other))
    return keys


def _keys_of(touches: Iterable[LegTouch], cell: Cell) -> list[str]:
    robot = cell.robot
    keys = []
    for name, tool in dict.fromkeys((each.name, each.tool or robot.tool) for each in touches):
        keys += touch_keys(touched_by([name], robot, cell.scene), robot, tool)
    return keys


def joint_line_segment(target: ToolGoal | JointGoal, cell: Cell, q: Array, left: Collection[str]) -> Segment:
    """The segment that goes straight in joint space from `q`."""
    end = free_segment(target, cell, q).ends[0]
    length = math.dist(q, end)
    if length < NEGLIGIBLE:
        return _empty_segment(target, cell, q)
    shares = np.linspace(0, 1, max(math.ceil(length / SPACING), FEWEST) + 1)
    points = q + shares[:, None] * (end - q)
    return checked_segment(
        target, cell, Trace(shares, points), "{:.0%} of the way along the joints' line".format, left
    )


def planned_segment(leg: PlannedLeg, cell: Cell, q: Array, left: Collection[str]) -> Segment:
    """The segment along a path that was planned earlier, in a cell that may have changed since."""
    points = leg.points_from(q)
    if (points == points[0]).all():
        return _empty_segment(leg, cell, q)
    lengths = Path(points).arcs
    shares = lengths / lengths[-1]
    place = "{:.0%} of the way along the trajectory".format
    segment = checked_segment(leg, cell, Trace(shares, points), place, left)
    path = segment.path
    assert path is not None
    cuts = sorted({0.0, 1.0, *(share for each in leg.touches for share in (each.start, each.end))})
    stretches = []
    for start, end in pairwise(cuts):
        keys = set(_keys_of((each for each in leg.touches if each.start <= start < each.end), cell))
        stretches.append((start * path.length, keys))
        if keys == segment.touch.keys():
            continue
        first = path.at(start * path.length)
        checker = cell.fixed(united([{key: segment.touch[key] for key in keys}, cell.leaving(left, q)]))
        arc = path.first_violation(Clearance.of(checker, first), start * path.length, end * path.length)
        if arc < end * path.length:
            raise collision_error(place(arc / path.length), cell.robot, checker, path.at(arc + _BEYOND))
    return segment._replace(touch_stretches=tuple(stretches))


def _empty_segment(target: ToolGoal | JointGoal, cell: Cell, q: Array) -> Segment:
    """The segment of a path that ends where it begins."""
    names = _touchable(target, cell)
    return Segment(target, q[None], needed(names, cell.robot, cell.scene, q[None], cell.parameters.clearance))


def checked_segment(
    target: ToolGoal | JointGoal,
    cell: Cell,
    trace: Trace,
    place: Callable[[float], str],
    left: Collection[str],
) -> Segment:
    """The segment along a trace, if nothing fixed blocks it. `place` puts each of its shares in words."""
    shares, points = trace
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
        share = float(np.interp(arc, path.arcs, shares))
        where = place(share)
        beyond = [path.at(each) for each in np.minimum(arc + np.array([0.0, 0.003, 0.01]), path.length)]
        blocked = next((point for point in beyond if not checker.is_free(point)), None)
        if blocked is not None:
            raise collision_error(where, robot, checker, blocked).at_share(share)
        if not names:
            raise collision_error(where, robot, cell.fixed(touch), beyond[0]).at_share(share)
        blocker = what_blocks(robot, checker, beyond[0])[1]
        words = f"the gripper would go through '{blocker or thing_of(names[0])}', and may only touch it"
        raise GoalError(f"in collision: {where}, {words}", blocker, "collision").at_share(share)
    if not (checker := cell.fixed(touch)).is_free(points[-1]):
        raise collision_error("at the goal", robot, checker, points[-1]).at_share(1.0)
    return Segment(target, points[-1:], touch, path)
