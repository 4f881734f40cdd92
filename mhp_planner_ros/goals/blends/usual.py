"""The path that a blended free move has taken before."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.blends.ways import is_clear
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.sources.repeat.memory import rounded
from mhp_planner_ros.sources.repeat.trip import NEW_PATH, Trip, for_nearest_mover, left_remark
from mhp_planner_ros.sources.tool_path.route import PathRoute


class UsualLeg:
    """The free way between two ends, as far as the arm remembers it.

    Attributes:
        path: The usual one, if it is clear.
        remark: What the result should say if the arm has to take another; or nothing.
    """

    def __init__(self, start: Array, end: Array, cell: Cell, touch: Touch) -> None:
        self._memory = cell.memory
        self._fixed, still, _ = cell.checkers(touch)
        self._clearance = cell.parameters.guide.clearance
        self.path: SmoothPath | None = None
        self.remark = ""
        if cell.memory is None:
            return
        arm = self._fixed.arm
        self._ends = np.array([cell.memory.nominal_start(start, arm), rounded(end, arm)])
        for trip in cell.memory.trips(self._ends[0], self._ends[1:], self._fixed, is_leg=True):
            self.remark = NEW_PATH
            path = _between(trip.motion, start, end)
            if not (trip.suits(self._fixed, self._clearance) and is_clear(path, cell, touch)):
                continue
            self._memory = None  # no other way is to take its place
            if still is self._fixed or path.first_violation(Clearance.of(still, start)) == np.inf:
                self.path = path
                self.remark = ""
            else:
                self.remark = left_remark(for_nearest_mover(still, path.points))
            break

    def remember(self, path: SmoothPath) -> None:
        """Make this the usual path, unless there is one."""
        if self._memory is not None:
            motion = Trajectory(path.arcs, path.points, path.at(path.arcs, 1))
            self._memory.add(Trip.of(self._ends, motion, PathRoute.origin, self._fixed, self._clearance))


def _between(leg: Trajectory, start: Array, end: Array) -> SmoothPath:
    """A remembered leg, bent to ends that are a hair off its own."""
    shares = leg.times[:, None] / leg.end
    points = leg.positions + (1 - shares) * (start - leg.positions[0]) + shares * (end - leg.positions[-1])
    return SmoothPath.over(leg.times, points)
