"""The paths of several segments, blended into one that the arm follows without stopping."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.paths.blending import Blend, Leg
from mhp_planner_ros.paths.smooth_path import SmoothPath


class BlendedPath(NamedTuple):
    """One smooth path through one or more segments, and where on it each of them lies.

    Attributes:
        speeds: The tool's top speed on each piece of the spline, in m/s. Infinite where no goal gives one.
        corners: For each segment, the arc length at which it begins, in the middle of its blend.
        entries: For each segment, the arc length at which the blend into it begins.
        may_be_left: For each segment, whether its goal leaves the way to the planner.
        rounded: The first and the last arc length of each blend that turns. A steady leg counts as one, so
            that it is quickened too: in a bend, the timer's ramps would linger below the speed.
    """

    path: SmoothPath
    speeds: Array
    corners: tuple[float, ...]
    entries: tuple[float, ...]
    may_be_left: tuple[bool, ...]
    rounded: tuple[tuple[float, float], ...] = ()

    def segment_at(self, arc: float) -> int:
        """The index of the segment at an arc length."""
        return max(bisect_right(self.corners, arc) - 1, 0)

    def is_rounded(self, arcs: Array) -> Array:
        """For each of some arc lengths, whether it is in a blend that turns."""
        return np.searchsorted(np.ravel(self.rounded), arcs) % 2 == 1


def join_paths(legs: Sequence[Leg], blends: Sequence[Blend] = (), repeats: Sequence[int] = ()) -> BlendedPath:
    """Join the `legs` by the blend after each but the last. A leg's speed holds up to the middle of its blends.

    Args:
        repeats: For each blend, how many segments it stands in for, since their targets repeat the corner.
    """
    first = legs[0]
    if not blends:
        speeds = np.full(len(first.path.arcs) - 1, first.speed)
        return BlendedPath(
            path=first.path,
            speeds=speeds,
            corners=(0.0,),
            entries=(0.0,),
            may_be_left=(first.is_free,),
            rounded=((0.0, first.path.length),) if first.is_steady else (),
        )
    starts = [0.0, *(each.joins for each in blends)]
    ends = [*(each.leaves for each in blends), legs[-1].path.length]
    arcs = [np.zeros(1)]
    points = [first.path.points[:1]]
    corners = [0.0]
    entries = [0.0]
    rounded = []
    for index, leg in enumerate(legs):
        own = leg.path.arcs_between(starts[index], ends[index])
        arcs.append(arcs[-1][-1] + own[1:] - own[0])
        points.append(leg.path.at(own[1:]))
        if index == len(blends):
            break
        entry = float(arcs[-1][-1])
        entries.append(entry)
        if (blend := blends[index].path) is None:
            corners.append(entry)
        else:
            arcs.append(entry + blend.arcs[1:])
            points.append(blend.points[1:])
            corners.append(entry + float(blend.arcs[len(blend.arcs) // 2]))
            rounded.append((entry, entry + blend.length))
    whole = SmoothPath.over(np.concatenate(arcs), np.concatenate(points))
    leg_of_piece = np.searchsorted(corners[1:], (whole.arcs[1:] + whole.arcs[:-1]) / 2)
    leg_of_segment = np.repeat(np.arange(len(legs)), np.add([0, *repeats], 1)).tolist()
    return BlendedPath(
        path=whole,
        speeds=np.array([leg.speed for leg in legs])[leg_of_piece],
        corners=tuple(corners[index] for index in leg_of_segment),
        entries=tuple(entries[index] for index in leg_of_segment),
        may_be_left=tuple(legs[index].is_free for index in leg_of_segment),
        rounded=tuple(rounded),
    )
