"""A sequence of goals, or one line or arc: laid out before the arm starts, and then taken stage by stage.

A stage goes from rest to rest. It is a chain of blended legs, or one free leg that is planned as any goal is.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.legs import NEGLIGIBLE, Leg, is_free, lay_out
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.paths.blending import Blend, blended
from mhp_planner_ros.paths.chain import Chain, chained
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import Touch, united
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.guidance.navigator import Navigator

_BUDGET = 0.1  # seconds of a cycle, after which the work goes on in the next
_MOVED = 3e-4  # radians from where it was laid out
_RADII = (1.0, 0.5, 0.25, 0.1)  # shares of a goal's blend that are tried in turn


class Stage(NamedTuple):
    """Without a chain, it has one leg."""

    legs: Sequence[Leg]
    chain: Chain | None

    @property
    def touch(self) -> Touch:
        """That of all its legs. See `stricter` for where less holds."""
        return united(leg.touch for leg in self.legs)

    def stricter(self) -> list[tuple[float, float, Touch]]:
        """The chain's stretches on which less may be touched: the arcs at both ends, and what may be.

        A goal's touch holds from the blend into its leg, and on the next leg, which has to leave the thing.
        """
        if self.chain is None:
            return []
        touch, arcs = self.touch, [*self.chain.entries, math.inf]
        stretches: list[tuple[float, float, Touch]] = []
        own = [set(leg.touch) for leg in self.legs]
        allowed = [before | names for before, names in pairwise([set(), *own])]
        for names, group in groupby(range(len(allowed)), allowed.__getitem__):
            legs = list(group)
            if len(names) < len(touch):
                stretches.append((arcs[legs[0]], arcs[legs[-1] + 1], {name: touch[name] for name in names}))
        return stretches


class Itinerary:
    """Its methods raise a GoalError where it cannot be followed.

    Attributes:
        done: How many of its goals the arm has reached or passed.
    """

    def __init__(
        self, goals: Sequence[ToolGoal | JointGoal], cell: Cell, q: Array, left: Collection[str]
    ) -> None:
        self._goals, self._left, self._start, self._has_stood = goals, left, q, False
        self._legs: list[Leg] = []
        self._work: Iterator[list[Leg]] = lay_out(goals, cell, q, left)
        self._routed, self._scouted, self.done = set[int](), -1, 0
        self._lay_out(stopwatch.now() + _BUDGET)

    @property
    def is_over(self) -> bool:
        """Whether no goal is left."""
        return self.done >= len(self._goals)

    @property
    def has_poses(self) -> bool:
        """Whether any of its goals is for a tool."""
        return any(isinstance(each, ToolGoal) for goal in self._goals for each in (goal, *goal.also))

    def check_ranges(self, robot: Robot) -> None:
        """Raise a GoalError if a joint's range has narrowed, so that the way that is left now leaves it."""
        for leg in self._legs[self.done :]:
            for q in leg.ends[:1] if leg.path is None else leg.path.points:
                try:
                    robot.checked(q)
                except InputError as error:
                    raise GoalError(f"on the way, {error}; give the goal anew", cause="joints") from None

    def go_round(self, legs: int) -> None:
        """The arm has passed so many of the stage's legs, and is to find its own way to the end of the next."""
        self.done += legs
        self._legs[self.done] = self._legs[self.done]._replace(path=None)
        self._routed.add(self.done)

    def next_stage(self, cell: Cell, q: Array, time: float, scout: Navigator, leaving: Touch) -> Stage | None:
        """For an arm that rests at `q`; None until it is ready. The `scout` finds the paths of free legs."""
        deadline = stopwatch.now() + _BUDGET
        if not self._has_stood and np.abs(q - self._start).max() > _MOVED:
            self._legs, self._work = [], lay_out(self._goals, cell, q, self._left)
        self._has_stood = True
        if not self._lay_out(deadline):
            return None
        last = self.done
        while last + 1 < len(self._legs) and self._goals[last].blend:
            last += 1
        for index in range(self.done, last + 1) if last > self.done else ():
            start = q if index == self.done else self._legs[index - 1].ends[0]
            touch = united([leaving, *(leg.touch for leg in self._legs[max(index - 1, self.done) : index + 1])])
            if stopwatch.now() > deadline or not self._route(index, start, cell, touch, time, scout):
                return None
        return self._stage(cell, self._legs[self.done : last + 1], leaving)

    def _lay_out(self, deadline: float) -> bool:
        while len(self._legs) < len(self._goals) and stopwatch.now() < deadline:
            self._legs += next(self._work)
        if len(self._legs) == len(self._goals):
            self._work = iter(())  # or it would keep the cell, with meshes that have since been replaced
        return len(self._legs) == len(self._goals)

    def _route(self, index: int, start: Array, cell: Cell, touch: Touch, time: float, scout: Navigator) -> bool:
        """Give a free leg a path, if there is one. False while the guide is at work."""
        leg = self._legs[index]
        if index in self._routed or not is_free(leg.goal) or math.dist(start, leg.ends[0]) < NEGLIGIBLE:
            return True
        if self._scouted != index:
            scout.clear()
            scout.set_goals(leg.ends)
            self._scouted = index
        still = cell.checkers(touch).still
        scout.update(time, start, still)
        if scout.is_seeking(time):
            return False
        waypoints = scout.subgoal.path.waypoints if scout.subgoal else np.array([start, leg.ends[0]])
        path = SmoothPath.through(waypoints)
        if _is_clear(path, cell, touch):
            self._legs[index] = leg._replace(path=path)
        self._routed.add(index)
        return True

    def _stage(self, cell: Cell, legs: list[Leg], leaving: Touch) -> Stage:
        """As many of the legs as can be blended."""
        paths, blends = [legs[0].path] if legs[0].path else [], list[Blend]()
        for before, after in pairwise(legs) if paths else ():
            touch = united([before.touch, after.touch] + [leaving] * (before is legs[0]))
            if (
                after.path is None
                or (blend := _blend(cell, paths[-1], after.path, before.goal.blend, touch)) is None
            ):
                break
            paths, blends = [*paths, after.path], [*blends, blend]
        if not blends and (is_free(legs[0].goal) or not paths):
            return Stage(legs[:1], None)
        goals = [leg.goal for leg in legs[: len(paths)]]
        return Stage(
            legs[: len(paths)], chained(paths, blends, [g.speed for g in goals], list(map(is_free, goals)))
        )


def _blend(cell: Cell, first: SmoothPath, second: SmoothPath, radius: float, touch: Touch) -> Blend | None:
    """The widest that is free."""
    blends = (blended(cell.robot.model, first, second, share * radius) for share in _RADII)
    return next((each for each in blends if each and _is_clear(SmoothPath(each.points), cell, touch)), None)


def _is_clear(path: SmoothPath, cell: Cell, touch: Touch) -> bool:
    checker, robot, start = cell.fixed(touch), cell.robot, path.points[0]
    is_within = (path.points > np.minimum(robot.lower, start) - 1e-6) & (
        path.points < np.maximum(robot.upper, start) + 1e-6
    )
    return bool(is_within.all()) and path.first_violation(Clearance.of(checker, start)) == math.inf
