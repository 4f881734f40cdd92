"""The paths of several segments, blended into one that the arm follows without stopping."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.blending import Blend
from mhp_planner_ros.paths.smooth_path import SmoothPath


class BlendedPath(NamedTuple):
    """One smooth path through one or more segments, and where on it each of them lies.

    Attributes:
        speeds: The tool's top speed on each piece of the spline, in m/s. Infinite where no goal gives one.
        corners: For each segment, the arc length at which it begins, in the middle of its blend.
        entries: For each segment, the arc length at which the blend into it begins.
        may_be_left: For each segment, whether its goal leaves the way to the planner.
    """

    path: SmoothPath
    speeds: Array
    corners: tuple[float, ...]
    entries: tuple[float, ...]
    may_be_left: tuple[bool, ...]

    def segment_at(self, arc: float) -> int:
        """The index of the segment at an arc length."""
        return max(bisect_right(self.corners, arc) - 1, 0)


def join_paths(
    paths: Sequence[SmoothPath], blends: Sequence[Blend], speeds: Sequence[float], may_be_left: Sequence[bool]
) -> BlendedPath:
    """Join the segments' `paths` by the blend after each but the last. `speeds` are their goals', or 0."""
    starts = [0.0, *(each.joins for each in blends)]
    ends = [*(each.leaves for each in blends), paths[-1].length]
    top_speeds = [speed or math.inf for speed in speeds]
    points = [paths[0].points[0]]
    piece_speeds: list[float] = []
    corners = [0]
    entries = [0]
    for index, path in enumerate(paths):
        own = path.between(starts[index], ends[index]) if blends else path.points
        points += list(own[1:])
        piece_speeds += [top_speeds[index]] * (len(own) - 1)
        if index < len(blends):
            rounded = blends[index].points
            entries.append(len(points) - 1)
            corners.append(len(points) + len(rounded) // 2)
            points += list(rounded[1:])
            piece_speeds += [min(top_speeds[index : index + 2])] * (len(rounded) - 1)
    whole = SmoothPath(np.array(points))
    return BlendedPath(
        path=whole,
        speeds=np.array(piece_speeds),
        corners=tuple(whole.arcs[corners].tolist()),
        entries=tuple(whole.arcs[entries].tolist()),
        may_be_left=tuple(may_be_left),
    )
