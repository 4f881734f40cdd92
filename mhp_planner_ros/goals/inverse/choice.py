"""Which of a pose's inverse solutions the arm takes: those that keep its posture, or the one that is `near`."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.goals.inverse.posture import PARTS, changed_parts
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal
from mhp_planner_ros.motion.selection import tool_of, with_near
from mhp_planner_ros.robot.inverse_kinematics import nearest_turn
from mhp_planner_ros.robot.robot import Robot

#: Radians between solutions that count as different.
DISTINCT = 0.3

_MAX_SOLUTIONS = 12
_SMALL_MOVE = 0.5  # radians that a solution may move when its goal does
_UNDER_WAY = 0.02  # radians from its last goal, beyond which the arm is not there
_PATIENT_ROUNDS = 3  # of inverse kinematics, before the arm gives up its posture
_SLIDES = 30  # steps of a spare joint towards `near`
_SLIDE_SHARES = np.array([[1.0], [0.3], [0.1]])  # of the way there, tried in each step
_LEAST_GAIN = 1e-5  # radians
_DETOUR = (
    1.5  # times the way to the nearest solution, that the arm goes to keep the rule for its spare joints...
)
_SMALL_DETOUR = 0.2  # ...and radians more


class Ends(NamedTuple):
    """The free configurations that satisfy a goal, the best first; and for each whether the arm prefers it."""

    points: Array
    is_preferred: Array

    @staticmethod
    def only(point: Array) -> "Ends":
        """Those of a goal that leaves no choice."""
        return Ends(point[None], np.ones(1, bool))


class Choice:
    """Collects the solutions for goals that are to be reached together, by an arm at `q`.

    Attributes:
        reference: The joint values that a solution should be near: `q`, or the goals' `near`.
        best: The solution that the arm would like best, free or not. None until there is one.
        free: A few distinct free solutions, the best first. With `near` it is `best` or nothing.
        is_preferred: For each of those, whether it keeps the arm's posture, and the rule for any spare joints.
    """

    def __init__(
        self, goals: Sequence[ToolGoal | JointGoal], robot: Robot, checker: Checker, q: Array, short_way: Array
    ) -> None:
        """`short_way` says for each joint whether its `near` counts only up to whole turns."""
        self._goals = goals
        self._robot = robot
        self._checker = checker
        self._q = q
        self._rounds = 0
        self.has_near = any(isinstance(each, ToolGoal) and each.near is not None for each in goals)
        near = with_near(robot, goals, q)
        self.reference = np.where(short_way, nearest_turn(checker.arm, near, q), near)
        self.best: Array | None = None
        self.free: Array = np.empty((0, len(q)))
        self.is_preferred: Array = np.empty(0, bool)

    @property
    def ends(self) -> Ends:
        """What has been chosen."""
        return Ends(self.free, self.is_preferred)

    @property
    def is_made(self) -> bool:
        """Whether further solutions are not worth looking for."""
        if self.has_near:
            return self.best is not None
        return len(self.free) > 0 and (self.is_preferred[0] or self._rounds >= _PATIENT_ROUNDS)

    def may_follow(self, previous: Array, followed: Array) -> bool:
        """Whether a solution that comes from the `previous` goal's will do, with no search for others.

        An arm under way passes through a singularity with a goal that moves, rather than swing round it.
        """
        if self.has_near or math.dist(followed, previous) >= _SMALL_MOVE:
            return False
        is_under_way = math.dist(previous, self._q) > _UNDER_WAY and math.dist(followed, previous) < DISTINCT
        if not is_under_way and not keeps_posture(self._goals, self._robot, self._q, followed[None])[0]:
            return False
        return self._checker.is_free(followed)

    def offer(self, solutions: Array, solve: Callable[[Array], Array]) -> None:
        """Take one round's solutions. `solve` gives those that some seeds lead to."""
        self._rounds += 1
        if not len(solutions):
            return
        solutions = np.vstack([self.free, nearest_turn(self._checker.arm, solutions, self.reference)])
        distances = np.linalg.norm(solutions - self.reference, axis=1)
        if self.has_near:
            self.best = self._slid_nearer(solutions[distances.argmin()], solve)
            self.free = self.best[None] if self._checker.is_free(self.best) else solutions[:0]
            self.is_preferred = np.ones(len(self.free), bool)
            return
        is_kept = keeps_posture(self._goals, self._robot, self._q, solutions)
        order = np.lexsort([distances, ~is_kept])
        self.best = solutions[order[0]]
        chosen = self._distinct_and_free(solutions, order)
        self.free = solutions[chosen]
        self.is_preferred = is_kept[chosen]

    def prefer(self, solutions: Array) -> None:
        """Put first the nearest of some solutions whose spare joints follow a rule, unless that is a detour.

        All joints then depend on the pose alone, so the arm does not drift from one lap to the next.
        """
        solutions = nearest_turn(self._checker.arm, solutions, self._q)
        distances = np.linalg.norm(solutions - self._q, axis=1)
        others = np.linalg.norm(self.free - self._q, axis=1)
        is_near = distances < _DETOUR * others[0] + _SMALL_DETOUR
        candidates = np.flatnonzero(is_near & keeps_posture(self._goals, self._robot, self._q, solutions))
        for index in self._distinct_and_free(solutions, candidates[distances[candidates].argsort()])[:1]:
            self.free = np.vstack([solutions[index], self.free])
            self.is_preferred = np.append(True, self.is_preferred & (others > distances[index] + DISTINCT))

    def _distinct_and_free(self, solutions: Array, order: Array) -> list[int]:
        """The indices of a few solutions, which are taken in this order."""
        chosen: list[int] = []
        for index in order.tolist():
            is_distinct = (np.linalg.norm(solutions[chosen] - solutions[index], axis=1) > DISTINCT).all()
            if is_distinct and len(chosen) < _MAX_SOLUTIONS and self._checker.is_free(solutions[index]):
                chosen.append(index)
        return chosen

    def _slid_nearer(self, solution: Array, solve: Callable[[Array], Array]) -> Array:
        """The nearest point of the curve that the solutions form, with a spare joint or a free turn."""
        for _ in range(_SLIDES):
            others = solve(solution + _SLIDE_SHARES * (self.reference - solution))
            gains = math.dist(solution, self.reference) - np.linalg.norm(others - self.reference, axis=1)
            if gains.max(initial=0.0) < _LEAST_GAIN:
                break
            solution = others[gains.argmax()]
        return solution


def keeps_posture(goals: Sequence[ToolGoal | JointGoal], robot: Robot, start: Array, ends: Array) -> Array:
    """For each of `ends`, whether every arm whose posture the goals leave open has the one of `start`."""
    is_kept = np.ones(len(ends), bool)
    for tool in _open_tools(goals, robot):
        is_kept &= ~changed_parts(robot, start, ends, tool).any(axis=1)
    return is_kept


def posture_change(goals: Sequence[ToolGoal | JointGoal], robot: Robot, start: Array, end: Array) -> str:
    """In words, what has changed sides although the goals have not asked for it; or nothing."""
    changes = []
    for tool in _open_tools(goals, robot):
        parts = np.compress(changed_parts(robot, start, end[None], tool)[0], PARTS).tolist()
        if parts:
            arm = "the arm" if len(goals) == 1 else f"the arm of {tool}"
            changes.append(f"{arm} could not keep its configuration, and flipped its {' and '.join(parts)}")
    return "; ".join(changes)


def with_other_turns(robot: Robot, q: Array, ends: Array) -> Array:
    """`ends`, and the first of them with each joint going the long way round, in case the short is blocked."""
    ways = ends[0] - q
    others = ends[0] - np.diag(math.tau * np.sign(ways))
    is_in_range = ((others >= robot.lower) & (others <= robot.upper)).all(axis=1)
    return np.vstack([ends, others[robot.turns & is_in_range & (np.abs(ways) > math.pi / 2)]])


def _open_tools(goals: Sequence[ToolGoal | JointGoal], robot: Robot) -> list[str]:
    return [tool_of(robot, each) for each in goals if isinstance(each, ToolGoal) and each.near is None]
