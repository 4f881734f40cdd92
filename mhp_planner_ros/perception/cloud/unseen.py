"""The space that no camera has looked through: all of it, or only what a surface hides of its own body."""

from collections.abc import Callable

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.perception.cloud.explained import is_explained
from mhp_planner_ros.perception.cloud.occupancy import Occupancy
from mhp_planner_ros.perception.cloud.view import Evidence, View

_COARSER = 2  # times the grid's pitch
_ROUND_THE_ARM = 0.15  # metres that count as seen where it first stands, since it hides them itself


class Unseen:
    """The space that no camera has seen yet, for `points.unseen: occupied`.

    Each of its cells is 2 by 2 by 2 of a grid's nodes.
    """

    def __init__(self, grid: Occupancy, earlier: "Unseen | None" = None) -> None:
        """Start with all of `grid` unseen, except for what an `earlier` one of a smaller grid has seen."""
        self._shape = grid.seen.shape
        self._pitch = _COARSER * grid.pitch
        self._cells = np.ones([-(-size // _COARSER) for size in self._shape], bool)
        self._first = grid.corner + grid.pitch * (_COARSER - 1) / 2
        self._box = np.array([grid.corner, grid.corner + grid.pitch * np.array(self._shape)])
        self._left = np.argwhere(self._cells)
        self._has_arm: bool = earlier is not None and earlier._has_arm
        if earlier is not None:
            old = np.round((self._centres() - earlier._first) / earlier._pitch).astype(int)
            is_in: Array = np.asarray(((old >= 0) & (old < earlier._cells.shape)).all(axis=1))
            self._drop(is_in & ~earlier._cells[tuple((old * is_in[:, None]).T)])

    def look(self, view: View | None, arm: Records) -> bool:
        """Take a picture, and the arm's shapes in it. Returns whether more has been seen."""
        before = len(self._left)
        reach = 0.0 if self._has_arm else _ROUND_THE_ARM
        self._has_arm = True
        if view is not None:  # a cell counts as seen up to a surface, for which the points stand
            centres = self._centres()
            sharp = view._replace(noise=0.0)
            rays = centres - view.eye
            nearer = centres - rays * (
                self._pitch / np.maximum(np.linalg.norm(rays, axis=1, keepdims=True), 1e-9)
            )
            self._drop(sharp.evidence(nearer, 0.0) == Evidence.EMPTY)
        if reach:
            self._drop(is_explained(self._centres(), arm, reach, self._box, None, 0.0))
        return len(self._left) < before

    def nodes(self, known: Records) -> Array:
        """For each node of the grid, whether it is unseen; except at `known` shapes, which would swell."""
        cells = self._cells.copy()
        cells[tuple(self._left[is_explained(self._centres(), known, self._pitch, self._box, None, 0.0)].T)] = (
            False
        )
        for axis in range(3):
            cells = cells.repeat(_COARSER, axis)
        return cells[tuple(map(slice, self._shape))]

    def _centres(self) -> Array:
        return (self._first + self._pitch * self._left).astype(np.float32)

    def _drop(self, chosen: Array) -> None:
        self._cells[tuple(self._left[chosen].T)] = False
        self._left = self._left[~chosen]


def hidden_bodies(
    points: Array, eye: Array, depth: float, pitch: float, is_free: Callable[[Array], Array]
) -> Array:
    """The places behind some points of a surface that may be its body, as seen from `eye`.

    They are `pitch` apart along each ray, and end after `depth` metres or at the first that `is_free` of it.
    """
    rays = points - eye
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    places = (points + np.arange(pitch, depth, pitch)[:, None, None] * rays).astype(np.float32)
    has_ended = np.logical_or.accumulate(is_free(places.reshape(-1, 3)).reshape(places.shape[:2]))
    return places[~has_ended]
