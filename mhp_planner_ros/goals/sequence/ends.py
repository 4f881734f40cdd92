"""The ends of a free segment, in the order in which they are tried for the paths that follow it."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.inverse.choice import DISTINCT, keeps_posture
from mhp_planner_ros.goals.layout import free_segment
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.sequence.survey import shares_reached
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.joints.task import PastLimit
from mhp_planner_ros.robot.inverse_kinematics import nearest_turn
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.scheduling.pausable import Pausable

_FURTHER_DRAWS = 3  # of inverse kinematics, each for an arm that stands otherwise
_MOST_ENDS = 40  # that are tried
_MOST_SURVEYED = 6  # the same, before a spline
_SAME = 1e-6  # radians


def usual_end(target: ToolGoal | JointGoal, cell: Cell, q: Array) -> Array | None:
    """The configuration by which the arm last reached a target, if that keeps the posture of `q`."""
    end = cell.memory.end_for(str(target)) if cell.memory else None
    return end if end is not None and keeps_posture([target], cell.robot, q, end[None])[0] else None


class EndQueue:
    """First come the ends that keep the arm's posture, and of those the nearest.

    An end from which a joint would pass its limit comes again, with that joint unwound by a whole turn.

    Attributes:
        tried: How many ends have been asked for.
    """

    def __init__(self, free: Segment, cell: Cell, q: Array, draws: int = _FURTHER_DRAWS) -> None:
        """`draws` is how often further ends may be drawn, once all have been tried."""
        self._free = free
        self._cell = cell
        self._q = q
        self._is_open = free.start is not None  # or the goal has fixed its joints, whole turns included
        self._draws = draws if self._is_open and not free.target.also else 0
        self._known = free.all_ends
        self._waiting = list(free.all_ends)
        self.tried = 0
        self._most = _MOST_ENDS
        self._surveyed: dict[bytes, float] = {}  # how far along a spline each end gets

    def pop(self) -> Array | None:
        """The next end to try, if there is one."""
        while not self._waiting and self._draws:
            self._draw()
        self.tried += 1
        return self._waiting.pop(0) if self._waiting and self.tried <= self._most else None

    def survey(self, spline: ToolGoal | JointGoal) -> Pausable[None]:
        """Draw all further ends now, and put those first that get farthest along the spline that follows.

        To trace a spline takes long, so only the most hopeful are tried.
        """
        if self._surveyed or self._cell.robot.base.joints:
            return
        while self._draws:
            yield
            self._draw()
        if self._waiting:
            reached = yield from shares_reached(spline, self._cell, np.array(self._waiting))
            self._surveyed = {end.tobytes(): share for end, share in zip(self._waiting, reached)}
            self._most = _MOST_SURVEYED
            self._sort(np.array(self._waiting))

    def hear_refusal(self, end: Array, error: GoalError) -> None:
        """Learn from why an end would not do."""
        robot = self._cell.robot
        if self._is_open and isinstance(error, PastLimit) and robot.turns[error.joint]:
            unwound = end.copy()
            unwound[error.joint] -= error.side * math.tau
            is_in_range = robot.lower[error.joint] <= unwound[error.joint] <= robot.upper[error.joint]
            if is_in_range and np.abs(self._known - unwound).max(axis=1).min() > _SAME:
                self._add(unwound[None])

    def _draw(self) -> None:
        self._draws -= 1
        self._add(self._drawn_ends())

    def _add(self, ends: Array) -> None:
        if not len(ends):
            return
        self._known = np.vstack([self._known, ends])
        self._sort(np.array([*self._waiting, *ends]))

    def _sort(self, ends: Array) -> None:
        shortfalls = np.array([1 - self._surveyed.get(end.tobytes(), 1.0) for end in ends])
        target = self._free.target
        is_kept = keeps_posture((target, *target.also), self._cell.robot, self._q, ends)
        self._waiting = list(ends[np.lexsort([np.linalg.norm(ends - self._q, axis=1), ~is_kept, shortfalls])])

    def _drawn_ends(self) -> Array:
        """Those that are new among the ends for an arm whose revolute joints stand anywhere."""
        robot = self._cell.robot
        target = self._free.target
        assert isinstance(target, ToolGoal)
        own = set(joints_to(robot.urdf, robot.tool)).intersection(robot.own_joints, robot.free_joints)
        is_drawn = robot.turns & np.isin(robot.joint_names, list(own))
        elsewhere = np.where(is_drawn, robot.sample(np.random.default_rng(self._draws), 1)[0], self._q)
        try:
            drawn = free_segment(target, self._cell, elsewhere, seconds=0.0).all_ends
        except GoalError:
            return self._known[:0]
        new = self._known[:0]
        for end in filter(
            self._cell.fixed(self._free.touch).is_free, nearest_turn(robot.model, drawn, self._q)
        ):
            if np.linalg.norm(np.vstack([self._known, new]) - end, axis=1).min() > DISTINCT:
                new = np.vstack([new, end])
        return new
