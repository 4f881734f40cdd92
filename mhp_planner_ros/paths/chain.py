"""The paths to several goals, blended into one that the arm follows without stopping."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.blending import Blend
from mhp_planner_ros.paths.smooth_path import SmoothPath


class Chain(NamedTuple):
    """Attributes:
    speeds: The tool's for each piece of the path, in m/s; infinite where no goal gives one.
    corners: The arc at which each leg begins, in the middle of its blend.
    is_free: For each leg, whether its goal leaves the way to the planner.
        entries: For each leg, the arc at which the blend into it begins.
    """

    path: SmoothPath
    speeds: Array
    corners: tuple[float, ...]
    is_free: tuple[bool, ...]
    entries: tuple[float, ...]

    def leg_at(self, arc: float) -> int:
        """Its index."""
        return max(bisect_right(self.corners, arc) - 1, 0)


def chained(
    paths: Sequence[SmoothPath], blends: Sequence[Blend], speeds: Sequence[float], is_free: Sequence[bool]
) -> Chain:
    """Of legs with these paths and goals' speeds, and the blend after each but the last."""
    starts, ends = (
        [0.0, *(each.joins for each in blends)],
        [*(each.leaves for each in blends), paths[-1].length],
    )
    points, tops, corners = [paths[0].points[0]], list[float](), [0]
    entries = [0]
    for index, path in enumerate(paths):
        own = path.between(starts[index], ends[index]) if blends else path.points
        points += list(own[1:])
        tops += [speeds[index] or math.inf] * (len(own) - 1)
        for blend in blends[index : index + 1]:
            entries.append(len(points) - 1)
            corners.append(len(points) + len(blend.points) // 2)
            points += list(blend.points[1:])
            tops += [min(each or math.inf for each in speeds[index : index + 2])] * (len(blend.points) - 1)
    whole = SmoothPath(np.array(points))
    return Chain(
        path=whole,
        speeds=np.array(tops),
        corners=tuple(whole.arcs[corners].tolist()),
        is_free=tuple(is_free),
        entries=tuple(whole.arcs[entries].tolist()),
    )
