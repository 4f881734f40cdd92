"""The points that belong to something that moves: they lie where a camera has lately seen nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.perception.cloud.view import Evidence, View

#: Metres between the points of a patch.
CELL = 0.05

_HISTORY = 4.0  # seconds of pictures
_THINNING = 0.6  # how far apart they are kept, as a share of their age
_SURELY_EMPTY = 0.035  # metres round a point
_CONTINUED = 0.12  # metres from a mover's points, within which new ones are the mover's
_LINGERING = 0.3  # seconds unseen after which one ray through a point is enough: the arm may be beside it
_MOVED_ON = 0.3  # metres from its new points, within which its old ones are dropped


class Patch(NamedTuple):
    """One sensor's points of all movers.

    Attributes:
        counts: Of the pixels that each stands for.
        seen: When each was. Those before `time` have been hidden since.
        proven: When each, or the one that it has followed from, appeared in empty space.
    """

    time: float
    points: Array
    counts: Array
    seen: Array
    proven: Array

    def where(self, chosen: Array) -> "Patch":
        """The patch with only the `chosen` points."""
        return Patch(self.time, *(each[chosen] for each in self[1:]))

    @property
    def fresh(self) -> "Patch":
        """The patch with only the points that its last picture has shown."""
        return self.where(self.seen == self.time)


class Foreground:
    """Separates the points of moving things from the static map, by the cameras' recent views of free space.

    Attributes:
        patches, views: Each sensor's last, by its number.
    """

    def __init__(self, settling: float) -> None:
        """Start with no points.

        A point that has stood for `settling` seconds is fixed. One that no ray tells of is kept.
        """
        self._settling = settling
        self.patches: dict[int, Patch] = {}
        self.views: dict[int, View] = {}
        self._history: dict[int, list[tuple[float, View]]] = {}

    def proofs(self, points: Array, is_beside_map: Array, time: float, blur: float) -> Array:
        """For each point that the map lacks, when it was proven to move; minus infinity if it is fixed."""
        proven = np.full(len(points), -math.inf)
        if len(known := [each for each in self.patches.values() if len(each.points)]):
            distances, nearest = scipy.spatial.KDTree(np.concatenate([each.points for each in known])).query(
                points, distance_upper_bound=_CONTINUED
            )
            follows = np.isfinite(distances) & ~is_beside_map
            proven[follows] = np.concatenate([each.proven for each in known])[nearest[follows]]
        undecided = np.arange(len(points))
        for when, view in (each for views in self._history.values() for each in views[::-1]):
            if len(undecided) and when > time - 2 * _HISTORY:
                was_empty = view.evidence(points[undecided], _SURELY_EMPTY + blur) == Evidence.EMPTY
                proven[undecided[was_empty]], undecided = (
                    np.maximum(proven[undecided[was_empty]], when),
                    undecided[~was_empty],
                )
        return np.where(proven > time - self._settling, proven, -math.inf)

    def update(self, sensor: int, new: Patch, view: View) -> Array:
        """Take a sensor's new points. Returns the hidden ones that have stood so long that they are fixed."""
        time = new.time
        settled = [np.empty((0, 3), np.float32)]
        for number, patch in self.patches.items():
            is_gone = view.evidence(patch.points, CELL / 2) == Evidence.EMPTY
            is_old = patch.seen < time - _LINGERING
            is_gone[is_old] |= view.evidence(patch.points[is_old], 0.0) == Evidence.EMPTY
            self.patches[number] = patch.where(~is_gone)
        old = self.patches.get(sensor, new.where(np.zeros(0, int)))
        shown = np.concatenate([new.points, *(p.fresh.points for n, p in self.patches.items() if n != sensor)])
        if len(old.points) and len(shown):
            gaps, _ = scipy.spatial.KDTree(shown).query(old.points, distance_upper_bound=_MOVED_ON)
            old = old.where(np.isinf(gaps))
        settled.append(old.points[old.proven <= time - self._settling])
        old = old.where(old.proven > time - self._settling)
        self.patches[sensor] = Patch(time, *(np.concatenate(each) for each in zip(new[1:], old[1:])))
        self._remember(sensor, time, view)
        return np.concatenate(settled)

    def drop(self, is_taken: Callable[[Array], Array]) -> None:
        """Forget the points that a function picks, since they have become a known shape's."""
        self.patches = {number: each.where(~is_taken(each.points)) for number, each in self.patches.items()}

    def _remember(self, sensor: int, time: float, view: View) -> None:
        kept: list[tuple[float, View]] = []
        for when, each in self._history.get(sensor, []):
            if when > time - _HISTORY and (not kept or when - kept[-1][0] >= _THINNING * (time - when)):
                kept.append((when, each))
        self._history[sensor] = [*kept, (time, view)]
        self.views[sensor] = view
