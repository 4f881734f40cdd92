"""Which of two arms waits for the other. This only keeps them out of each other's way: the gate decides.

The older goal has the right of way. The other arm stays off all that is left of its way, so the older one can
always finish, and the younger one after it. Where an arm is on the other's way already, it goes first instead.
"""

from itertools import combinations

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.alongside.group_goal import GroupGoal
from mhp_planner_ros.planner.instant import Instant
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.route import SPACING

_WAY_ROOM = 0.04  # metres beyond the margin that an arm keeps from another's way, which is followed loosely
_MOTION_ROOM = 0.01  # the same, from where another has committed to move
_ROUNDING = 1e-3  # metres by which a motion that the gate has passed may seem inside a margin
_NO_CLOSER = 1e-4  # metres
_COST = 2e-6  # seconds for one configuration


class ArmDistances:
    """Distances between the links of two goals' groups."""

    def __init__(self, robot: Robot, goals: list[GroupGoal], margin: float) -> None:
        self.margin = margin
        whole = Checker(robot.model, Scene.of({}), margin, margin)
        probes = robot.model.probes
        self._checkers = {}
        for pair in combinations(goals, 2):
            first, second = (np.abs(robot.model.levers[:, goal.own]).any(axis=1) for goal in pair)
            self._checkers[frozenset(pair)] = whole.with_probes(first & second & (probes["other"] != OBSTACLES))

    def least(self, q: Array, first: GroupGoal, ours: Array, second: GroupGoal, theirs: Array) -> float:
        """The least distance, with one group at any of `ours`, one at any of `theirs`, and the rest at `q`."""
        points = np.where(first.own, ours[:, None], np.where(second.own, theirs, q)).reshape(-1, len(q))
        stopwatch.charge(_COST * len(points))
        return float(
            self._checkers[frozenset((first, second))].distances(points, self.margin + _WAY_ROOM).min()
        )

    def collide(self, q: Array, first: GroupGoal, ours: Array, second: GroupGoal, theirs: Array) -> bool:
        """Whether that distance is inside the margin."""
        return self.least(q, first, ours, second, theirs) < self.margin - _ROUNDING


class RightOfWay:
    """Who is in whose way in one cycle.

    Attributes:
        rest: Where the robot would come to rest if no further cycle came.
    """

    def __init__(
        self, goals: list[GroupGoal], distances: ArmDistances, now: Instant, parameters: Parameters
    ) -> None:
        """`goals` begin with the oldest."""
        self._goals = goals
        self._distances = distances
        self._time = now.conditions.time
        self._q = now.conditions.position
        self._patience = parameters.stall_time
        left = now.last.between(self._time, max(now.last.end, self._time + 1e-3))
        left = left.shifted(self._q - left.positions[0])
        self.rest = left.positions[-1]
        self._committed = {goal: swept(left, goal) for goal in goals}
        self._ways = {goal: goal.way(self._q) for goal in goals}
        self._blocks: dict[tuple[GroupGoal, GroupGoal], bool] = {}

    def way_of(self, goal: GroupGoal) -> Array:
        """Configurations along the way that a goal has left."""
        return self._ways[goal]

    def commit(self, goal: GroupGoal, motion: Trajectory) -> None:
        """Note what a goal's joints will do."""
        self._committed[goal] = swept(motion, goal)

    def stands_in_way(self, other: GroupGoal, goal: GroupGoal) -> bool:
        """Whether the place at which one goal's arm would rest lies on the way that is left to another."""
        if (other, goal) not in self._blocks:
            blocks = self._distances.collide(self._q, goal, self._ways[goal], other, self.rest[None])
            self._blocks[other, goal] = blocks
        return self._blocks[other, goal]

    def hindrance(self, goal: GroupGoal, points: Array) -> GroupGoal | None:
        """The other goal for whose sake this one's joints should not go through `points` now, if any."""
        return next(
            (each for each in self._goals if each is not goal and self._hinders(each, goal, points)), None
        )

    def _hinders(self, other: GroupGoal, goal: GroupGoal, points: Array) -> bool:
        committed = self._committed[other]
        if len(committed) > 1:
            if self._intrudes(goal, points, other, committed, _MOTION_ROOM):
                return True
        elif not goal.expects(other, self._q) and self._distances.collide(
            self._q, goal, points, other, committed
        ):
            return True
        return self._goes_first(other, goal) and self._intrudes(
            goal, points, other, self._ways[other], _WAY_ROOM
        )

    def _intrudes(self, goal: GroupGoal, points: Array, other: GroupGoal, places: Array, room: float) -> bool:
        """Whether `points` come within some room of the other's `places`, and closer than the arm is."""
        distances = self._distances
        least = distances.least(self._q, goal, points, other, places)
        if least >= distances.margin + room:
            return False
        return least < distances.least(self._q, goal, self._q[None], other, places) - _NO_CLOSER

    def _goes_first(self, other: GroupGoal, goal: GroupGoal) -> bool:
        if not other.is_busy or other.status.state == State.STALLED or self.stands_in_way(goal, other):
            return False
        if self._time > other.moved_at + self._patience:  # the goal may pass, but not park on that one's way
            return self._distances.collide(self._q, goal, self._ways[goal][-1:], other, self._ways[other])
        return self._goals.index(other) < self._goals.index(goal) or self.stands_in_way(other, goal)


def swept(motion: Trajectory, goal: GroupGoal) -> Array:
    """Configurations along the way of a goal's own joints in a motion. It is just one if they stand."""
    if not motion.velocities[:, goal.own].any():
        return motion.positions[:1]
    path = Path(np.where(goal.own, motion.positions, 0.0))
    return np.vstack([path.evenly(0.0, path.length, SPACING), path.waypoints[-1]])
