"""Prepare a sequence, a line or an arc while the arm rests: lay out its segments, and blend those that ask."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.goals.blends.collinear import lay_out_whole_lines
from mhp_planner_ros.goals.blends.extension import leaves_end_open
from mhp_planner_ros.goals.blends.run import blended_run
from mhp_planner_ros.goals.blends.usual import UsualLeg
from mhp_planner_ros.goals.blends.ways import is_clear, searched_path
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.goal import Goal
from mhp_planner_ros.goals.layout import NEGLIGIBLE, TIME_BUDGET
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.goals.sequence.runs import usable_ends
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, touched_names
from mhp_planner_ros.motion.status import join_remarks
from mhp_planner_ros.paths.blended_path import BlendedPath
from mhp_planner_ros.paths.planned import PlannedLeg
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.touch import Touch, united
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.pausable import Pausable
from mhp_planner_ros.sources.route import FreeRoute

_MOVED = 3e-4  # radians from where a part was laid out, beyond which it is laid out again


class Preparation:
    """The work on the present part of a goal, which may take several cycles. It fills the goal's segments.

    Its methods raise a GoalError where the part cannot be followed.
    """

    def __init__(
        self, goal: Goal, targets: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str]
    ) -> None:
        """Begin to lay out `targets` from `q`. The gripper may be close to the obstacles that it has `left`."""
        self._goal = goal
        self._targets = targets
        self._left = left
        self._unconfirmed_start: Array | None = q  # until the arm has been seen to rest
        self._scouted: set[int] = set()  # the indices of the free segments that get no further path
        self._scouting = -1  # the index of the one that the guide works on
        self._reopened = -1  # the index of the last one that has been given further ends
        self._closed: Segment | None = None  # that segment as it was, while the arm is on its way to any end
        self._layout: Pausable[None] | None = None
        self._begin_layout(cell, q)
        self._lay_out(stopwatch.now() + TIME_BUDGET)

    @property
    def has_poses(self) -> bool:
        """Whether any of its targets is for a tool."""
        return any(isinstance(each, ToolGoal) for target in self._targets for each in (target, *target.also))

    def check_ranges(self, robot: Robot) -> None:
        """Raise a GoalError if a joint's range has narrowed, so that the way that is left now leaves it."""
        for segment in self._goal.remaining:
            for q in segment.ends[:1] if segment.path is None else segment.path.points:
                try:
                    robot.checked(q)
                except InputError as error:
                    raise GoalError(f"on the way, {error}; give the goal anew", cause="joints") from None

    def extend(self, targets: Sequence[ToolGoal | JointGoal]) -> None:
        """Hear of further targets, whose segments the goal has already."""
        self._targets = (*self._targets, *targets)

    def drop_path(self) -> None:
        """Let the arm find its own way to the end of the segment that it is on."""
        index = self._goal.passed
        self._goal.segments[index] = self._goal.segments[index]._replace(path=None)
        self._scouted.add(index)

    def reopen_end(self, cell: Cell, q: Array) -> bool:
        """Look for other ends of the segment that the arm is on, since no way leads to the chosen one.

        Returns whether it does, which it does once for a segment. Then `advance` has to be called again.
        """
        if not self._goal.remaining[0].may_end_elsewhere or self._reopened == self._goal.passed:
            return False
        self._reopened = self._goal.passed
        self._layout = self._with_usable_ends(cell, q)
        return True

    def settle_end(self, cell: Cell, q: Array) -> bool:
        """Lay out the rest anew from `q`, if the arm is at one of several ends. Returns whether it has."""
        if self._closed is None:
            return False
        self._goal.remarks.append(self._closed._replace(note="").remark(cell.robot, q))
        self._closed = None
        self._scouted.clear()
        self._scouting = -1
        self._layout = self._laid_out(cell, q)
        return True

    def advance(self, cell: Cell, q: Array, time: float, scout: FreeRoute, leaving: Touch) -> bool:
        """Do one cycle's work for an arm that rests at `q`. Returns whether the next segments are ready.

        Args:
            scout: It finds the paths of those free segments for which the quick search has none.
            leaving: The margins to what the gripper is still leaving.
        """
        deadline = stopwatch.now() + TIME_BUDGET
        if self._unconfirmed_start is not None and np.abs(q - self._unconfirmed_start).max() > _MOVED:
            self._begin_layout(cell, q)
        self._unconfirmed_start = None
        if not self._lay_out(deadline):
            return False
        segments = self._up_to_next_stop()
        if len(segments) == 1 and not self._is_open(cell):
            return True
        for offset in range(len(segments)):
            start = segments[offset - 1].ends[0] if offset else q
            touch = united([leaving, *(each.touch for each in segments[max(offset - 1, 0) : offset + 1])])
            if stopwatch.now() > deadline:
                return False
            if not self._find_path(self._goal.passed + offset, start, cell, touch, time, scout):
                return False
        return True

    def blended_path(self, cell: Cell, leaving: Touch) -> BlendedPath | None:
        """The path through as many of the next segments as can be blended. None for one with a free way."""
        segments = self._up_to_next_stop()
        first = segments[0]
        if isinstance(first.target, PlannedLeg) and first.path is not None:
            return BlendedPath(first.path, first.target.speeds, (0.0,), (0.0,), may_be_left=(False,))
        run = blended_run(segments, cell, leaving, self._is_open(cell))
        if run is None:
            return None
        passed = self._goal.passed
        self._goal.segments[passed : passed + len(run.segments)] = run.segments
        return run.path

    def _is_open(self, cell: Cell) -> bool:
        """Whether only the goal's last segment is left, and `leaves_end_open`."""
        goal = self._goal
        is_last = len(goal.remaining) == 1 and not goal.has_further_parts
        return is_last and leaves_end_open(goal.remaining[0].target, cell.robot)

    def _begin_layout(self, cell: Cell, q: Array) -> None:
        self._goal.restart_part()
        self._layout = self._laid_out(cell, q)

    def _lay_out(self, deadline: float) -> bool:
        """Go on with the layout until the `deadline`. Returns whether it is done."""
        if self._layout is not None and all(stopwatch.now() < deadline for _ in self._layout):
            self._layout = None
        return self._layout is None

    def _laid_out(self, cell: Cell, q: Array) -> Pausable[None]:
        """Put new segments in place of those that the arm has not passed."""
        index, left = self._next_target
        segments = yield from lay_out_whole_lines(self._targets, cell, q, left, index)
        self._goal.segments[self._goal.passed :] = segments

    def _with_usable_ends(self, cell: Cell, q: Array) -> Pausable[None]:
        index, left = self._next_target
        ends = yield from usable_ends(self._targets, cell, q, left, index)
        if len(ends) > 1:
            segment = self._closed = self._goal.remaining[0]
            self._goal.segments[self._goal.passed] = Segment(
                JointGoal(ends[0], speed=segment.speed), ends, segment.touch
            )

    @property
    def _next_target(self) -> tuple[int, Collection[str]]:
        """The index of the target that the arm is to reach next, and what the gripper has left before that."""
        index = len(self._goal.part_segments) - len(self._goal.remaining)
        return index, touched_names(self._targets[index - 1]) if index else self._left

    def _up_to_next_stop(self) -> list[Segment]:
        """The segments from the arm's place to the first target without a blend."""
        remaining = self._goal.remaining
        stops = (count for count, segment in enumerate(remaining, 1) if not segment.target.blend)
        return remaining[: next(stops, len(remaining))]

    def _find_path(
        self, index: int, start: Array, cell: Cell, touch: Touch, time: float, scout: FreeRoute
    ) -> bool:
        """Give a free segment a path, if there is one. Returns False while the guide is at work."""
        segment = self._goal.segments[index]
        if index in self._scouted or not has_free_way(segment.target):
            return True
        if math.dist(start, segment.ends[0]) < NEGLIGIBLE:
            return True
        usual = UsualLeg(start, segment.ends[0], cell, touch)
        path = usual.path
        if path is None and self._scouting != index:
            path = searched_path(start, segment.ends[0], cell, touch)
            if path is None:
                scout.clear()
                scout.set_goals(segment.ends)
                self._scouting = index
        if path is None:
            if (waypoints := scout.scout(time, start, cell.checkers(touch).still)) is None:
                return False
            scouted = SmoothPath.through(waypoints)
            path = scouted if is_clear(scouted, cell, touch) else None
        if path is not None:
            usual.remember(path)
        self._goal.segments[index] = segment._replace(
            path=path, note=join_remarks([segment.note, usual.remark])
        )
        self._scouted.add(index)
        return True
