"""A smooth, free and quick path among still obstacles, within milliseconds: search, shorten and smooth.

It depends on the problem alone. Its budgets are of counted work, and its random numbers come from the problem.
"""

import math
import zlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.first_path.search import PathSearch
from mhp_planner_ros.search.metric import joint_weights, rough_duration

_PATIENCE = 1.5  # seconds of work for a path that keeps the margins
_ROOMY_PATIENCE = 0.005  # the same, for one that keeps its distance too
_ROOM_SHARE = 0.5  # of the least room that the arm has at the path's ends
_LEAST_ROOM = 0.003  # metres, which the search keeps anyway
_CHOOSING = 0.003  # seconds of work on better paths, for each second that a motion lasts...
_BRIEF = 2.0  # ...beyond these seconds
_MOST_CHOOSING = 0.02  # seconds of work
_BESIDE_A_LINE = 0.001  # the least, for a nearer goal than one that a straight way leads to
_WORTHWHILE = 0.97  # the share of a path's duration that the straight way must undercut, for more searching
_TIGHT_SEARCHES = 3
_SHORT_CUTS = 16  # smoothing does the rest
_FINENESSES = (1.0, 4.0)  # times the search's number of samples, with which a path is smoothed in turn
_LINE_POINTS = 9
_SEED_STEP = 0.1  # radians to which the ends are rounded for the seed


class RouteFinder:
    """Finds paths from `start` to any of the free `goals`, shape (count, joints).

    They keep the checker's margins, and its constraints only by luck.
    """

    def __init__(self, checker: Checker, limits: Limits, start: Array, goals: Array, seed: int) -> None:
        self._checker = checker
        self._limits = limits
        self._start = start
        durations = np.array([rough_duration(np.array([start, goal]), limits.velocity) for goal in goals])
        order = np.argsort(durations, kind="stable")
        self._goals = goals[order]
        self._straight_durations = durations[order]
        self._ends = np.vstack([start, self._goals])
        self._seed = seed

    def routes(self, clearance: float, patience: float = _PATIENCE) -> Iterator[SmoothPath]:
        """Take the first that the gate passes, which is nearly always the very first.

        Args:
            clearance: The metres that it keeps from obstacles beyond their margins, if such a path is soon
                found. It is at most half of what the arm has at either end, since a tight task has a tight way.
            patience: The seconds of work after which a search for any path is given up.
        """
        checker = self._checker
        margins = checker.margins_from(self._start)
        at_ends = checker.distances(self._ends, checker.margin + clearance / _ROOM_SHARE) - checker.margins
        is_kept = checker.margins >= checker.margin  # not a mount, nor what may be touched
        is_kept[:, : checker.first_obstacle] = False
        room = min(_ROOM_SHARE * at_ends.min(initial=math.inf, where=is_kept), clearance)
        if room > _LEAST_ROOM and is_kept.any():
            yield from self._routes_with(margins, room * is_kept, _ROOMY_PATIENCE, searches=1)
        yield from self._routes_with(margins, np.zeros(margins.shape), patience, _TIGHT_SEARCHES)

    def rough_way(self, patience: float) -> Array | None:
        """The waypoints of a free way to the nearest goal, if one is found in so many seconds of work."""
        margins = self._checker.margins_from(self._start)
        if self._checker.is_path_free(self._ends[:2], margins):
            return self._ends[:2]
        self._search.keep_room(np.zeros(margins.shape))
        with stopwatch.using(stopwatch.WorkClock()):
            waypoints = self._quickest_found(math.inf, patience)
        return None if waypoints is None else waypoints / self._weights

    def _routes_with(self, margins: Array, room: Array, patience: float, searches: int) -> Iterator[SmoothPath]:
        """Detours that are quicker than any free straight way, and then that way."""
        lines = (self._ends[[0, index]] for index in range(1, len(self._ends)))
        line = next((each for each in lines if self._checker.is_path_free(each, margins + room)), None)
        to_beat = math.inf if line is None else rough_duration(line, self._limits.velocity)
        if self._straight_durations[0] < _WORTHWHILE * to_beat and self._checker.is_free(self._start):
            self._search.keep_room(room)
            for _ in range(searches):
                with stopwatch.using(stopwatch.WorkClock()):
                    waypoints = self._quickest_found(to_beat, patience)
                if waypoints is None:
                    break
                for fineness in _FINENESSES:
                    yield self._smoothed(waypoints, fineness)
                    if not self._search.is_free(waypoints):  # the next search then looks more closely
                        break
        if line is not None:
            yield SmoothPath.within(np.linspace(line[0], line[1], _LINE_POINTS))

    def _quickest_found(self, to_beat: float, patience: float) -> Array | None:
        """The best of the paths that are found in a short while after the first, in weighted joints."""
        weights = self._weights
        start = self._start * weights
        deadline = patience if to_beat == math.inf else max(_choosing_time(to_beat), _BESIDE_A_LINE)
        best = None
        while stopwatch.now() < deadline:
            hopeful = self._goals[self._straight_durations < _WORTHWHILE * to_beat]
            if not len(hopeful):
                break
            found = self._search.path(start, hopeful * weights, deadline, self._rng, _SHORT_CUTS)
            duration = math.inf if found is None else rough_duration(found / weights, self._limits.velocity)
            if duration < to_beat:
                if to_beat == math.inf:
                    deadline = stopwatch.now() + _choosing_time(duration)
                best = found
                to_beat = duration
        return best

    def _smoothed(self, waypoints: Array, fineness: float) -> SmoothPath:
        weights = self._weights
        ramp_time = float(np.mean(self._limits.velocity / self._limits.acceleration))
        ramp_share = ramp_time / (ramp_time + rough_duration(waypoints / weights, self._limits.velocity))
        controls = self._search.smoothed(waypoints, ramp_share, fineness) / weights
        controls[0] = self._start
        controls[-1] = self._goals[np.abs(self._goals - controls[-1]).max(axis=1).argmin()]
        return SmoothPath.within(controls)

    @cached_property
    def _weights(self) -> Array:
        return joint_weights(self._limits)

    @cached_property
    def _search(self) -> PathSearch:
        """The search. Each joint's values are stretched by its weight, so that a short path is a quick one."""
        stretched = self._checker.copy()
        arm = stretched.arm = self._checker.arm.stretched(self._weights)
        stretched.geometry = stretched.geometry._replace(bodies=arm.bodies, levers=arm.levers)
        stretched.constraints = ()
        return PathSearch(stretched)

    @cached_property
    def _rng(self) -> np.random.Generator:
        rounded = np.rint(self._ends / _SEED_STEP).astype(np.int64)
        return np.random.default_rng([self._seed, zlib.crc32(rounded.tobytes())])


def _choosing_time(duration: float) -> float:
    """The seconds of work that a quicker path than one of this `duration` is worth. They may be negative."""
    return min(_CHOOSING * (duration - _BRIEF), _MOST_CHOOSING)
