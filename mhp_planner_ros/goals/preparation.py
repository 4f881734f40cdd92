"""Prepare a sequence, a line or an arc while the arm rests: lay out its segments, and blend those that ask."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.goal import Goal
from mhp_planner_ros.goals.layout import NEGLIGIBLE, TIME_BUDGET, lay_out
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.blended_path import BlendedPath, join_paths
from mhp_planner_ros.paths.blending import Blend, blended
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.gate.grip import GripRule
from mhp_planner_ros.safety.touch import Touch, united
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.route import FreeRoute

_MOVED = 3e-4  # radians from where a part was laid out, beyond which it is laid out again
_RADIUS_SHARES = (1.0, 0.5, 0.25, 0.1)  # of a target's blend, tried in turn
_BLEND_SLIP = 0.5  # the share of a grip's tolerance that a blend may use up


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

    def drop_path(self) -> None:
        """Let the arm find its own way to the end of the segment that it is on."""
        index = self._goal.passed
        self._goal.segments[index] = self._goal.segments[index]._replace(path=None)
        self._scouted.add(index)

    def advance(self, cell: Cell, q: Array, time: float, scout: FreeRoute, leaving: Touch) -> bool:
        """Do one cycle's work for an arm that rests at `q`. Returns whether the next segments are ready.

        Args:
            scout: It finds the paths of the free segments that are to be blended.
            leaving: The margins to what the gripper is still leaving.
        """
        deadline = stopwatch.now() + TIME_BUDGET
        if self._unconfirmed_start is not None and np.abs(q - self._unconfirmed_start).max() > _MOVED:
            self._begin_layout(cell, q)
        self._unconfirmed_start = None
        if not self._lay_out(deadline):
            return False
        segments = self._up_to_next_stop()
        if len(segments) == 1:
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
        if first.path is None:
            return None
        paths = [first.path]
        blends: list[Blend] = []
        for before, after in pairwise(segments):
            if after.path is None:
                break
            touch = united([before.touch, after.touch, leaving if before is first else {}])
            if (blend := _widest_blend(cell, paths[-1], after.path, before.target.blend, touch)) is None:
                break
            paths.append(after.path)
            blends.append(blend)
        if not blends and has_free_way(first.target):
            return None
        targets = [segment.target for segment in segments[: len(paths)]]
        speeds = [segment.speed for segment in segments[: len(paths)]]
        return join_paths(paths, blends, speeds, may_be_left=list(map(has_free_way, targets)))

    def _begin_layout(self, cell: Cell, q: Array) -> None:
        self._goal.restart_part()
        self._layout = lay_out(self._targets, cell, q, self._left)

    def _lay_out(self, deadline: float) -> bool:
        """Lay out further segments until the `deadline`. Returns whether all are."""
        while len(self._goal.part_segments) < len(self._targets):
            if stopwatch.now() >= deadline:
                return False
            self._goal.segments += next(self._layout)
        self._layout = iter(())  # or it would keep the cell, with meshes that have since been replaced
        return True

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
        if self._scouting != index:
            scout.clear()
            scout.set_goals(segment.ends)
            self._scouting = index
        if (waypoints := scout.scout(time, start, cell.checkers(touch).still)) is None:
            return False
        path = SmoothPath.through(waypoints)
        if _is_clear(path, cell, touch):
            self._goal.segments[index] = segment._replace(path=path)
        self._scouted.add(index)
        return True


def _widest_blend(
    cell: Cell, first: SmoothPath, second: SmoothPath, radius: float, touch: Touch
) -> Blend | None:
    """The widest blend within `radius` metres that is free, if any is."""
    blends = (blended(cell.robot.model, first, second, share * radius) for share in _RADIUS_SHARES)
    return next((each for each in blends if each and _is_clear(SmoothPath(each.points), cell, touch)), None)


def _is_clear(path: SmoothPath, cell: Cell, touch: Touch) -> bool:
    """Whether the robot can follow a path: in its ranges, clear of fixed things, and with any shared load."""
    if any(GripRule.of(cell.robot, grip).slip(path.points).max() > _BLEND_SLIP for grip in cell.robot.grips):
        return False
    if motion_model_of(cell.robot.model).refusal_of_path(path.at):
        return False
    checker = cell.fixed(touch)
    start = path.points[0]
    is_above = path.points > np.minimum(cell.robot.lower, start) - 1e-6
    is_below = path.points < np.maximum(cell.robot.upper, start) + 1e-6
    return bool((is_above & is_below).all()) and path.first_violation(Clearance.of(checker, start)) == math.inf
