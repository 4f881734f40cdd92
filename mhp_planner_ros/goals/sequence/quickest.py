"""Order the alternatives of an `any_of` by how long the arm would take, round the obstacles where it must."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.pausable import Pausable
from mhp_planner_ros.search.routes import RouteFinder

_PATIENCE = 0.03  # seconds of work on a way round the obstacles to one alternative
_NO_WAY = 1e6  # seconds that are added where none is found in that time
_SPACING = 0.1  # radians between the places at which the tool's speed counts


class _Entry(NamedTuple):
    """Until the obstacles have been looked at, `seconds` is that of the straight way, which none undercuts."""

    seconds: float
    alternative: int
    is_checked: bool
    segments: list[Segment]


class QuickestFirst:
    """A queue of ways from `q`, each a free segment and any lead-in. The first wins a tie."""

    def __init__(self, cell: Cell, q: Array) -> None:
        self._cell = cell
        self._q = q
        self._limits = cell.pace.applied(Limits.of(cell.robot, cell.parameters.limits))
        self._heap: list[_Entry] = []

    def add(self, alternative: int, segments: list[Segment]) -> None:
        """Take the way of the alternative with this index."""
        seconds = self._seconds(np.array([self._q, segments[0].ends[0]]), segments)
        heapq.heappush(self._heap, _Entry(seconds, alternative, False, segments))

    def pop(self) -> Pausable[tuple[int, list[Segment]] | None]:
        """The index and the way of the quickest that is left, if any is."""
        while len(self._heap) > 1 and not self._heap[0].is_checked:
            entry = self._heap[0]
            free = entry.segments[0]
            checker = self._cell.fixed(free.touch)
            waypoints = RouteFinder(checker, self._limits, self._q, free.ends[:1], 0).rough_way(_PATIENCE)
            seconds = entry.seconds + _NO_WAY if waypoints is None else self._seconds(waypoints, entry.segments)
            heapq.heapreplace(self._heap, entry._replace(seconds=seconds, is_checked=True))
            if waypoints is None or len(waypoints) > 2:
                stopwatch.charge(_PATIENCE)
                yield
        if not self._heap:
            return None
        entry = heapq.heappop(self._heap)
        return entry.alternative, entry.segments

    def _seconds(self, waypoints: Array, segments: list[Segment]) -> float:
        free, *lines = segments
        ways = [(waypoints, free.speed), *((each.path.points, each.speed) for each in lines if each.path)]
        return round(sum(self._rest_to_rest(*each) for each in ways), 3)

    def _rest_to_rest(self, waypoints: Array, speed: float) -> float:
        """About the seconds along a way, with one ramp at each end."""
        path = Path(waypoints)
        points = path.evenly(0.0, path.length, _SPACING)
        steps = np.abs(np.diff(points, axis=0))
        metres = np.linalg.norm(
            np.diff(tool_states(self._cell.robot.model, points)[0][:, :3, 3], axis=0), axis=1
        )
        by_tool = metres / tool_speed(self._cell.parameters, speed)
        cruising = np.maximum((steps / self._limits.velocity).max(axis=1), by_tool).sum()
        ramping = (steps / self._limits.acceleration).max(axis=1).sum()  # in square seconds
        return float(cruising + ramping / cruising if cruising**2 > ramping else 2 * math.sqrt(ramping))
