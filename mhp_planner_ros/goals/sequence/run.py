"""A run: a free target and the paths after it, up to the next free target. Its joints are chosen as one."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.layout import (
    free_segment,
    joint_line_segment,
    path_segment,
    planned_segment,
)
from mhp_planner_ros.goals.segment import Segment, has_free_way
from mhp_planner_ros.goals.sequence.ends import EndQueue, usual_end
from mhp_planner_ros.goals.sequence.hopeless import is_hopeless
from mhp_planner_ros.goals.sequence.lead_in import led_in
from mhp_planner_ros.goals.sequence.quickest import QuickestFirst
from mhp_planner_ros.goals.sequence.starts import LeadInStart, as_numbered
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, alternatives_of, has_choice, touched_names
from mhp_planner_ros.motion.status import choice_remark
from mhp_planner_ros.paths.planned import PlannedLeg
from mhp_planner_ros.paths.spline.refusals import UnsteadyError, most_hopeful
from mhp_planner_ros.paths.together import tool_curves
from mhp_planner_ros.paths.tracing import ToolCurve
from mhp_planner_ros.scheduling.pausable import Pausable

_ENDS_BEFORE_DOUBT = 2  # that are refused before it is asked whether any can do
_MOST_HALF_TURNS = 16  # other ways round that are tried from one start
_CAUSES_IN_THE_CELL = ("collision", "unreachable")
_MOST_USABLE = 12  # ends that the guide is given
_MOST_REASONS = 3  # that a refusal of all alternatives spells out
_FARTHER = 0.02  # the share of a path by which another way has to get farther, to be named too


class _Refusal(NamedTuple):
    """Why one way to the `target` with this index would not do; and for a path, where the arm began it."""

    target: int
    error: GoalError
    start: Array | None = None


class Run:
    """The targets from `first` up to the next one with a free way, for an arm at `q`.

    Only a sequence's first run may begin with a path. The gripper may be close to what it has `left`.
    """

    def __init__(
        self, targets: Sequence[ToolGoal | JointGoal], first: int, cell: Cell, q: Array, left: Collection[str]
    ) -> None:
        self._targets = targets
        self._first = first
        self._cell = cell
        self._q = q
        self._left = left
        later = range(first + 1, len(targets))
        self._stop = next((index for index in later if has_free_way(targets[index])), len(targets))
        self._refusals: list[_Refusal] = []

    def laid_out(self) -> Pausable[list[Segment]]:
        """The segments of the best way; or a GoalError, for the farthest target that any way has come to."""
        ways = yield from self._ways(wanted=1)
        if ways:
            return ways[0]
        index = max(each.target for each in self._refusals)
        errors = [each.error for each in self._refusals if each.target == index]
        error = most_hopeful(errors)
        words = str(error)
        farthest = max(errors, key=lambda each: each.share)
        if farthest.share > error.share + _FARTHER and not isinstance(error, UnsteadyError):
            words += f"; on the way that gets farthest, {farthest}"
        raise GoalError(as_numbered(self._targets, index, words), error.blocker, error.cause)

    def usable_ends(self) -> Pausable[Array]:
        """Several ends of its free segment from which the rest can be followed. There may be none."""
        ways = yield from self._ways(wanted=_MOST_USABLE)
        return np.array([segments[0].ends[0] for segments in ways])

    def _ways(self, wanted: int) -> Pausable[list[list[Segment]]]:
        """Up to so many ways through all its targets, the best first."""
        target = self._targets[self._first]
        if not has_free_way(target):
            segments = yield from self._with_paths([])
            return [segments] if segments else []
        if isinstance(target, LeadInStart):
            target = target.goal
        if isinstance(target, ToolGoal) and has_choice(target):
            return (yield from self._by_alternatives(target, wanted))
        if wanted == 1 and (ways := (yield from self._by_usual_end(target))):
            return ways
        return (yield from self._by_ends(target, wanted, self._stop))

    def _by_usual_end(self, target: ToolGoal | JointGoal) -> Pausable[list[list[Segment]]]:
        """The way by the joints with which the arm last reached a pose, if the paths after it allow that."""
        if not isinstance(target, ToolGoal) or target.near is not None or target.also:
            return []
        if (usual := usual_end(target, self._cell, self._q)) is None:
            return []
        try:
            free = free_segment(target, self._cell, self._q, usual, seconds=0.0)
        except GoalError:
            return []
        if len(self._targets) == 1:
            return [[free]]
        segments = yield from self._with_paths([free.with_ends(free.ends[:1])._replace(may_end_elsewhere=True)])
        self._refusals.clear()
        return [segments] if segments else []

    def _by_alternatives(self, goal: ToolGoal, wanted: int) -> Pausable[list[list[Segment]]]:
        """The ways of the quickest alternatives. Each takes the end that it would take as a goal of its own."""
        alternatives = alternatives_of(goal)
        own_stop = self._first + 1 + bool(goal.lead_in)
        queue = QuickestFirst(self._cell, self._q)
        reasons: list[GoalError] = []
        for is_hasty in (True, False) if len(alternatives) > 1 else (False,):
            reasons = []
            for index, alternative in enumerate(alternatives):
                if found := (yield from self._by_ends(alternative, 1, own_stop, is_hasty)):
                    queue.add(index, found[0])
                elif (reason := self._refusals[0].error).cause in _CAUSES_IN_THE_CELL:
                    reasons.append(reason)
                else:  # a mistake, which another alternative must not hide
                    reason.args = (f"any_of[{index}]: {reason}" if goal.any_of else str(reason),)
                    return []
                self._refusals.clear()
                yield
            if len(reasons) < len(alternatives):
                break
        else:
            self._refusals.append(
                _Refusal(own_stop - 1, _refusal_of_all(reasons) if goal.any_of else reasons[0])
            )

        ways: list[list[Segment]] = []
        while len(ways) < wanted and (quickest := (yield from queue.pop())):
            index, segments = quickest
            found = [segments]
            if own_stop < self._stop or wanted > 1:
                count = math.ceil(wanted / len(alternatives))
                found = yield from self._by_ends(alternatives[index], count, self._stop)
            for way in found if goal.any_of else ():
                way[0] = way[0]._replace(may_end_elsewhere=True)
                last = own_stop - 1 - self._first
                remark = as_numbered(self._targets, own_stop - 1, choice_remark(index, goal.any_of[index]))
                way[last] = way[last]._replace(note=remark)
            ways += found
        return ways

    def _by_ends(
        self, target: ToolGoal | JointGoal, wanted: int, stop: int, is_hasty: bool = False
    ) -> Pausable[list[list[Segment]]]:
        """The ways up to the index `stop` that begin with a free way to `target`, or to its lead-in.

        A hasty search solves the inverse kinematics once, and does not search the spare joints along a lead-in.
        """
        start = self._targets[self._first]
        try:
            free = free_segment(target, self._cell, self._q, seconds=0.0 if is_hasty else math.inf)
        except GoalError as error:
            self._refusals.append(_Refusal(self._first, error))
            return []
        if len(self._targets) == 1 and wanted == 1 and not is_hasty:
            return [[free]]
        ends = EndQueue(free, self._cell, self._q, draws=0) if is_hasty else EndQueue(free, self._cell, self._q)
        ways: list[list[Segment]] = []
        while len(ways) < wanted and (end := ends.pop()) is not None:
            known = len(self._refusals)
            segments = [free.with_ends(end[None])._replace(may_end_elsewhere=free.start is not None)]
            try:
                if isinstance(start, LeadInStart):
                    segments = yield from led_in(segments[0], start.goal, self._cell, is_hasty)
            except GoalError as error:
                self._refusals.append(_Refusal(self._first + 1, error))
            else:
                if whole := (yield from self._with_paths(segments, stop)):
                    ways.append(whole)
                    continue
            for refusal in self._refusals[known:]:
                ends.hear_refusal(end, refusal.error)
            is_in_doubt = ends.tried == _ENDS_BEFORE_DOUBT and not ways
            if is_in_doubt and (yield from self._is_hopeless(self._refusals[-1])):
                break
            if self._first + 1 < stop and self._targets[self._first + 1].path == "spline":
                yield from ends.survey(self._targets[self._first + 1])
            yield
        return ways

    def _with_paths(self, before: list[Segment], stop: int | None = None) -> Pausable[list[Segment]]:
        """Some first segments and the paths after them, up to the index `stop`; or nothing.

        If a path is refused, the last half turn before it is made the other way round.
        """
        untried = [(before, 0)]  # some segments, and which way round the next one goes
        for _ in range(_MOST_HALF_TURNS + 1):
            if not untried:
                break
            segments, way_round = untried.pop()
            for index in range(self._first + len(segments), stop or self._stop):
                target = self._targets[index]
                q = segments[-1].ends[0] if segments else self._q
                left = touched_names(self._targets[index - 1]) if segments else self._left
                try:
                    choices = (
                        [[]] if isinstance(target, PlannedLeg) else tool_curves(self._cell.robot, target, q)
                    )
                    if way_round + 1 < len(choices):
                        untried.append((segments, way_round + 1))
                    segment = yield from self._path(index, choices[way_round], q, left)
                except GoalError as error:
                    self._refusals.append(_Refusal(index, error, q))
                    break
                segments = [*segments, segment]
                way_round = 0
                if index + 1 < self._stop:
                    yield
            else:
                return segments
        return []

    def _path(self, index: int, curves: list[ToolCurve], q: Array, left: Collection[str]) -> Pausable[Segment]:
        target = self._targets[index]
        if isinstance(target, PlannedLeg):
            return planned_segment(target, self._cell, q, left)
        if curves:
            return (yield from path_segment(target, curves, self._cell, q, left))
        return joint_line_segment(target, self._cell, q, left)

    def _is_hopeless(self, refusal: _Refusal) -> Pausable[bool]:
        """Whether no other end is worth trying after this refusal."""
        if refusal.start is None:
            return False
        before, target = self._targets[refusal.target - 1 : refusal.target + 1]
        return (yield from is_hopeless(before, target, self._cell, refusal.start, touched_names(before)))


def _refusal_of_all(reasons: list[GoalError]) -> GoalError:
    """It gives each reason once, with the first alternative that has it."""
    indices: dict[str, list[int]] = {}
    for index, error in enumerate(reasons):
        indices.setdefault(str(error), []).append(index)
    words = []
    left_out = len(reasons)
    for reason, (first, *others) in list(indices.items())[:_MOST_REASONS]:
        alike = f" and {len(others)} more" if others else ""
        words.append(f"any_of[{first}]{alike}: {reason}")
        left_out -= 1 + len(others)
    words += [f"and {left_out} more"] if left_out else []
    blocked = next((each for each in reasons if each.cause == "collision"), reasons[0])
    return GoalError(f"no goal under any_of can be reached; {'; '.join(words)}", blocked.blocker, blocked.cause)
