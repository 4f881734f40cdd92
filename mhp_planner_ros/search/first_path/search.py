"""From the kernels to paths that the exact sweep has passed."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.batch_edges import Edges
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.first_path.rrt_connect import Trees, grow, plant
from mhp_planner_ros.search.first_path.shortening import shorten
from mhp_planner_ros.search.first_path.smoothing import smoothed

_SAMPLES = 300  # between looks at the clock
_PATIENCE = 30_000  # samples after which the trees begin anew, and more in time
_REACHES = (1.0, 0.5, 1.0, 0.2)  # radians, after so many failures in a row
_TRIES = 64  # short cuts
_WAYPOINTS = 256
_FINEST = 8.0  # times the usual number of samples on an edge
_GIVEN_BACK = 0.001  # metres of the padding that smoothing may use, and at most half of it
_COSTS = np.array([1.2e-6, 4e-6])  # seconds for a batch, and for an exact check
_SEARCH_COST = 1e-4  # seconds
_SWEEP_COST = 5e-4  # seconds


class PathSearch:
    """For one arm among still obstacles. It does not know the checker's constraints."""

    def __init__(self, checker: Checker) -> None:
        joints = len(checker.arm.lower)
        self.checker = checker
        self._batch = Batch.of(checker)
        self._trees = Trees.empty(joints)
        self._path, self._trial = np.empty((2, _WAYPOINTS, joints))
        self._ends = self._path[:0]
        self._padded = self._batch
        self._fineness = 1.0
        self._failures = 0
        self._room: Array | None = None

    def keep_room(self, room: Array) -> None:
        """From now on, keep these metres beyond the margins: a [body, column] table."""
        self._room = room
        self._ends = self._path[:0]

    def path(
        self, start: Array, goals: Array, deadline: float, rng: np.random.Generator, short_cuts: int = _TRIES
    ) -> Array | None:
        """One try at a shortened path to any of the free `goals`. Nearly every one `is_free`."""
        arm = self.checker.arm
        trees = self._trees
        count = 0
        if not np.array_equal(ends := np.vstack([start, goals]), self._ends):
            self._ends = ends
            self._padded = self._batch.padded(self.checker, ends, self._room)
            self._fineness = 1.0
            self._failures = 0
        edges = Edges.of(self.checker, self._padded, self._fineness)
        laps, lap = divmod(self._failures, len(_REACHES))
        plant(trees, ends, arm.lower, arm.upper, int(rng.integers(2**31)))
        while count == 0 and stopwatch.now() < deadline and trees.counts[2] < _PATIENCE * (1 + laps):
            count = grow(trees, edges, _REACHES[lap], _SAMPLES, self._path)
            count = shorten(edges, self._path, count, short_cuts, self._trial) if count > 0 else count
            stopwatch.charge(_SEARCH_COST + float(edges.checks @ _COSTS))
            edges.checks[:] = 0
        self._failures += count <= 0 and stopwatch.now() < deadline
        return self._path[:count].copy() if count > 0 else None

    def smoothed(self, path: Array, ramp_share: float, fineness: float) -> Array:
        """The control points of a spline near a `path` of the last search. See `smoothing.smoothed`.

        It may use some of the search's padding, or no corner that touches the padding could be rounded.
        """
        arm = self.checker.arm
        padded = self._padded.margins
        margins = np.minimum(padded, np.maximum(padded - _GIVEN_BACK, (padded + self._batch.margins) / 2))
        edges = Edges.of(self.checker, self._padded._replace(margins=margins, wanted=margins), fineness)
        controls = smoothed(edges, path, arm.lower, arm.upper, ramp_share)
        stopwatch.charge(_SEARCH_COST + float(edges.checks @ _COSTS))
        return controls

    def is_free(self, path: Array) -> bool:
        """By the exact sweep. After a path that is not, the search looks more closely."""
        stopwatch.charge(_SWEEP_COST)
        if not (is_free := self.checker.is_path_free(path)):
            self._fineness = min(2 * self._fineness, _FINEST)
        return is_free
