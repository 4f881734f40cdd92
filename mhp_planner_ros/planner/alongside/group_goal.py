"""One of several goals that are under way at once."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.goal import GoalRequest
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.planner.goal_planner import GoalPlanner
from mhp_planner_ros.planner.instant import Instant

#: Radians within which an arm is where its stand-in is.
SAME_PLACE = 0.002

_LONGEST_WAY = 200  # configurations of the way that is left, beyond which nothing is kept free for it
_UNSET = Status(State.MOVING)


@dataclass(eq=False)
class GroupGoal:
    """A goal, with the planner that leads its joints. After its end, that planner brakes and holds them.

    Attributes:
        request: What the user has asked for.
        name: Its groups, for messages.
        own: For each joint of the robot, whether it is this goal's.
        chained: For each other joint, whether it carries one of those or is carried by one.
        stand_in: Where its planner takes all other joints to rest.
        has_set_out: Whether the joints that it relies on to rest have done so since it came.
        status: That of the last cycle.
        held_back_since: When it began to wait for another goal's arm, in seconds. Infinite while it does not.
        refused_since: The same, for the gate's refusal to let it move beside the others.
        moved_at: When its joints last moved.
        replanned_at: When it last got other `stand_in` values.
    """

    planner: GoalPlanner
    request: GoalRequest
    name: str
    own: Array
    chained: Array
    stand_in: Array
    has_set_out: bool = False
    status: Status = _UNSET
    held_back_since: float = math.inf
    refused_since: float = math.inf
    moved_at: float = math.inf
    replanned_at: float = -math.inf

    @property
    def is_busy(self) -> bool:
        """Whether it is under way."""
        return self.planner.executor.is_busy

    @property
    def joint_names(self) -> set[str]:
        """The names of its `own` joints."""
        return {name for name, is_own in zip(self.planner.robot.joint_names, self.own) if is_own}

    @property
    def other_joint_names(self) -> set[str]:
        """The names of all others."""
        return set(self.planner.robot.joint_names) - self.joint_names

    def seen(self, q: Array) -> Array:
        """A configuration of the robot, as its planner sees it."""
        return np.where(self.own, q, self.stand_in)

    def expects(self, other: GroupGoal, q: Array) -> bool:
        """Whether its planner takes another goal's joints to be where they are in `q`."""
        return bool(np.abs(self.stand_in - q)[other.own].max() < SAME_PLACE)

    def view(self, now: Instant) -> Instant:
        """The same for an instant."""
        return now.of_joints(self.own, self.stand_in)

    def moves(self, now: Instant) -> bool:
        """Whether the last commitment has yet to move its joints."""
        return now.moves(self.own)

    def way(self, q: Array) -> Array:
        """Configurations along the way that is left from `q`. Only its own joints mean anything in them."""
        if not self.is_busy:
            return q[None]
        return self.planner.executor.way_ahead(self.seen(q), _LONGEST_WAY)
