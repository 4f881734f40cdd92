"""Lay out a line that is given as many blended pieces, as CAM programs export it, as the one line that it is.

That takes a fraction of the time, and the rounding of the pieces' ends does not become jerk.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import TypeGuard

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.sequence.runs import lay_out
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.motion.selection import tool_of
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.scheduling.pausable import Pausable

_ON_LINE = 2e-4  # metres by which a piece's end may be off the line, if its blend is no smaller
_SAME_TURN = 1e-3  # radians
_SHARED_KEYS = [each.name for each in fields(ToolGoal) if each.name not in ("position", "blend", "stamp")]


def lay_out_whole_lines(
    targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str], first: int = 0
) -> Pausable[list[Segment]]:
    """`lay_out`, with one segment for each target. If a whole line fails, its pieces are tried one by one."""
    lines = _lines(targets, cell, q, first)
    if lines:
        inner = {index for last, pieces in lines.items() for index in range(last + 1 - len(pieces), last)}
        kept = [index for index in range(len(targets)) if index not in inner]
        with suppress(GoalError):
            wholes = yield from lay_out([targets[index] for index in kept], cell, q, left, first)
            segments = []
            for index, whole in zip(kept[first:], wholes):
                segments += _divided(whole, lines[index], cell) if index in lines else [whole]
            return segments
    return (yield from lay_out(targets, cell, q, left, first))


def _lines(
    targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, first: int
) -> dict[int, list[ToolGoal]]:
    """The pieces of each line that has several, by the index of the last."""
    lines = {}
    index = first
    while index < len(targets):
        pieces = []
        target = targets[index]
        if _is_plain_line(target) and target.blend:
            if index == first:
                T_world_tool = cell.robot.pose(q, tool_of(cell.robot, target))
                if target.miss(T_world_tool).angle < _SAME_TURN:
                    pieces = _pieces_from(T_world_tool[:3, 3], targets[index:])
            elif isinstance(before := targets[index - 1], ToolGoal) and _leads_into(before, target):
                pieces = _pieces_from(np.array(before.position), targets[index:])
        index += max(len(pieces), 1)
        if len(pieces) > 1:
            lines[index - 1] = pieces
    return lines


def _is_plain_line(target: ToolGoal | JointGoal) -> TypeGuard[ToolGoal]:
    if not isinstance(target, ToolGoal) or target.path != "line":
        return False
    return not (target.also or target.until or target.frame or target.any_of or target.lead_in)


def _leads_into(before: ToolGoal, target: ToolGoal) -> bool:
    """Whether `before` says where a line to `target` begins, and the tool does not turn on that."""
    is_turned = target.orientation is not None and not _are_equal(before.orientation, target.orientation)
    return np.size(before.position) == 3 and not is_turned and before.free_turn <= target.free_turn


def _pieces_from(start: Array, targets: Sequence[ToolGoal | JointGoal]) -> list[ToolGoal]:
    """The first of the `targets`, and those after it that go on along one line from `start`."""
    pieces: list[ToolGoal] = []
    places = np.empty((len(targets), 3))
    allowed = np.empty(len(targets))
    for count, target in enumerate(targets):
        if not _is_plain_line(target) or (pieces and not _are_alike(pieces[-1], target)):
            break
        places[count] = target.position
        allowed[count] = min(target.blend, _ON_LINE)
        if pieces and _ways_along(start, places[count], places[:count], allowed[:count]) is None:
            break
        pieces.append(target)
        if not target.blend:
            break
    return pieces


def _are_alike(first: ToolGoal, second: ToolGoal) -> bool:
    return all(_are_equal(getattr(first, key), getattr(second, key)) for key in _SHARED_KEYS)


def _are_equal(first: object, second: object) -> bool:
    return first is second or np.array_equal(np.asarray(first), np.asarray(second))


def _ways_along(start: Array, end: Array, places: Array, allowed: Array) -> Array | None:
    """The metres from `start` to each of some places; None unless they lie in order on the line to `end`."""
    length = float(np.linalg.norm(end - start))
    direction = (end - start) / max(length, _ON_LINE)
    ways = (places - start) @ direction
    is_near = np.linalg.norm(places - start - np.outer(ways, direction), axis=1) <= allowed
    is_in_order = np.diff(np.concatenate([[0.0], ways, [length]])) > _ON_LINE
    return ways if is_near.all() and is_in_order.all() else None


def _divided(whole: Segment, pieces: Sequence[ToolGoal], cell: Cell) -> list[Segment]:
    """A segment for each piece of a whole line; or a GoalError, if that has begun or ended elsewhere."""
    path = whole.path
    if path is None:
        raise GoalError("the line has no length")
    arm = cell.robot.model_for(tool_of(cell.robot, pieces[0]))
    trail = tool_states(arm, path.points)[0][:, :3, 3]
    places = np.array([each.position for each in pieces[:-1]], float)
    allowed = np.minimum([each.blend for each in pieces[:-1]], 2 * _ON_LINE)
    if (ways := _ways_along(trail[0], trail[-1], places, allowed)) is None:
        raise GoalError("the line misses its pieces")
    cuts = [0.0, *np.interp(ways, np.linalg.norm(trail - trail[0], axis=1), path.arcs), path.length]
    segments = []
    for target, start, end in zip(pieces, cuts, cuts[1:]):
        part = path.part(start, end)
        segments.append(whole._replace(target=target, ends=part.points[-1:], path=part))
    return [*segments[:-1], segments[-1]._replace(ends=whole.ends)]
