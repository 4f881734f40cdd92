"""Extend the path that the arm is on by further segments, so that it need not stop before them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mhp_planner_ros.goals.blends.run import leg_of, widest_blend
from mhp_planner_ros.goals.blends.usual import UsualLeg
from mhp_planner_ros.goals.blends.ways import limits_of, searched_path
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, has_velocity
from mhp_planner_ros.paths.blended_path import BlendedPath, join_paths
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.touch import united


def is_joinable(goal: ToolGoal | JointGoal) -> bool:
    """Whether a path may be extended to it, or from it, while the arm moves."""
    keys = "frame", "until", "any_of", "lead_in", "alongside", "also"
    return not (has_velocity(goal) or goal.path == "spline" or any(getattr(goal, key, None) for key in keys))


def leaves_end_open(target: ToolGoal | JointGoal, robot: Robot) -> bool:
    """Whether a goal's last target gets a path though its way is free, for a queued goal to extend."""
    has_plain_arm = not (robot.base.joints or robot.refusal_of(Feature.PATH))
    return bool(target.blend) and is_joinable(target) and has_plain_arm


def extended(path: BlendedPath, segments: Sequence[Segment], cell: Cell, earliest: float) -> BlendedPath:
    """The path, through as many further segments as can be blended. Its arc lengths stay as they are.

    Args:
        segments: The path's last segment, and then the further ones.
        earliest: The arc length before which nothing may change, since the arm could not stop by then.
    """
    for before, after in pairwise(segments):
        longer = _with_segment(path, before, after, cell, earliest) if before.target.blend else None
        if longer is None:
            break
        path = longer
    return path


def _with_segment(
    path: BlendedPath, before: Segment, after: Segment, cell: Cell, earliest: float
) -> BlendedPath | None:
    touch = united([before.touch, after.touch])
    own = after.path
    if own is None and has_free_way(after.target):
        ends = path.path.points[-1], after.ends[0]
        usual = UsualLeg(*ends, cell, touch)
        if usual.remark:  # the next goal then begins at rest, and its result says why
            return None
        if (own := usual.path or searched_path(*ends, cell, touch)) is not None:
            usual.remember(own)
    if own is None:
        return None
    legs = [leg_of(before._replace(path=path.path), cell), leg_of(after._replace(path=own), cell)]
    earliest = max(earliest, path.corners[-1], *(end for _, end in path.rounded[-1:]))
    blend = widest_blend(cell, limits_of(cell), legs[0], legs[1], before.target.blend, touch, earliest)
    if blend is None:
        return None
    joined = join_paths(legs, [blend])
    middles = (joined.path.arcs[1:] + joined.path.arcs[:-1]) / 2
    old_pieces = np.searchsorted(path.path.arcs[1:-1], middles)
    return BlendedPath(
        path=joined.path,
        speeds=np.where(middles < blend.leaves, path.speeds[old_pieces], joined.speeds),
        corners=(*path.corners, joined.corners[1]),
        entries=(*path.entries, joined.entries[1]),
        may_be_left=(*path.may_be_left, joined.may_be_left[1]),
        rounded=(*path.rounded, *joined.rounded),
    )
