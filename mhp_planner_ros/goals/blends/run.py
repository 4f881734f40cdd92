"""Blend a run of segments into one path, with each corner rounded as widely as is clear."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.goals.blends.ways import is_clear, limits_of
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.layout import NEGLIGIBLE
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.blended_path import BlendedPath, join_paths
from mhp_planner_ros.paths.blending import Blend, Leg, blended
from mhp_planner_ros.safety.touch import Touch, united

_RADIUS_SHARES = (1.0, 0.7, 0.5, 0.25, 0.1)  # of a target's blend, tried in turn
_REPEAT = 0.005  # radians within which a target may count as a repeat of the last...
_REPEAT_SHARE = 0.05  # ...if that is no more than this share of the paths to either side


class Run(NamedTuple):
    """The segments that the arm passes without a stop, and their one path."""

    segments: list[Segment]
    path: BlendedPath


def blended_run(segments: Sequence[Segment], cell: Cell, leaving: Touch, is_open: bool = False) -> Run | None:
    """The run through as many of these as can be blended. None if that is one whose way is free.

    A target that only repeats the one before is passed in the same blend.

    Args:
        leaving: The margins to what the gripper is still leaving.
        is_open: Whether a free way keeps its path all the same, since a queued goal may be blended with it.
    """
    if segments[0].path is None:
        return None
    limits = limits_of(cell)
    run = [segments[0]]
    legs = [leg_of(segments[0], cell)]
    blends: list[Blend] = []
    repeats: list[int] = []
    while found := _after_repeats(run[-1], segments[len(run) :]):
        *repeated, after = found
        corner = [run[-1], *repeated]
        held = united(each.touch for each in corner)
        touch = united([held, after.touch, {} if blends else leaving])
        leg = leg_of(after, cell)
        radius = min(each.target.blend for each in corner) - _tool_distance(cell, run[-1], corner[-1])
        if radius <= 0 or (blend := widest_blend(cell, limits, legs[-1], leg, radius, touch)) is None:
            break
        run += [*(each._replace(touch=held) for each in repeated), after]
        legs.append(leg)
        blends.append(blend)
        repeats.append(len(repeated))
    if not blends and legs[0].is_free and not is_open:
        return None
    return Run(run, join_paths(legs, blends, repeats))


def leg_of(segment: Segment, cell: Cell) -> Leg:
    """A segment that has a path, as it is to be blended."""
    assert segment.path is not None
    return Leg(
        path=segment.path,
        speed=tool_speed(cell.parameters, segment.speed),
        is_free=has_free_way(segment.target),
        is_steady=segment.steady_arcs is not None,
    )


def _after_repeats(last: Segment, segments: Sequence[Segment]) -> Sequence[Segment]:
    """Those of the `segments` that repeat the target of the `last`, and the next. Empty if that has no path.

    A target that is a hair off counts too, between two far longer paths, unless it has a speed of its own.
    """
    found = _up_to_farther_than(_REPEAT, last, segments)
    if len(found) > 1:
        short = [each for each in found[:-1] if each.path is not None]
        shortest_side = min(_length(last), _length(found[-1]))
        speeds = {last.speed, found[-1].speed}
        if sum(map(_length, short)) < _REPEAT_SHARE * shortest_side and all(e.speed in speeds for e in short):
            return found
    return _up_to_farther_than(0.0, last, segments)


def _up_to_farther_than(way: float, last: Segment, segments: Sequence[Segment]) -> Sequence[Segment]:
    """The `segments` up to the first that ends more than `way` radians on. Empty if any has found no path."""
    start = last.ends[0]
    for count, segment in enumerate(segments, 1):
        if segment.path is None and math.dist(start, segment.ends[0]) >= NEGLIGIBLE:
            break
        start = segment.ends[0]
        way -= _length(segment)
        if way < 0:
            return segments[:count]
    return ()


def _length(segment: Segment) -> float:
    return 0.0 if segment.path is None else segment.path.length


def _tool_distance(cell: Cell, first: Segment, second: Segment) -> float:
    """The metres between the tool's places at the ends of two segments."""
    if first is second:
        return 0.0
    return math.dist(*(cell.robot.pose(each.ends[0])[:3, 3] for each in (first, second)))


def widest_blend(
    cell: Cell, limits: Limits, first: Leg, second: Leg, radius: float, touch: Touch, earliest: float = 0.0
) -> Blend | None:
    """The widest blend within `radius` metres that is free, and begins no sooner than the arc `earliest`."""
    for share in _RADIUS_SHARES:
        blend = blended(cell.robot.model, limits, first, second, share * radius)
        if blend is not None and earliest and blend.leaves < earliest:
            continue
        if blend is None or blend.path is None or is_clear(blend.path, cell, touch):
            return blend
    return None
