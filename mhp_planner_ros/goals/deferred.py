"""A goal that the planner has put off."""

from typing import NamedTuple

from mhp_planner_ros.motion.goal import GoalRequest


class DeferredGoal(NamedTuple):
    """A goal that is to be taken anew: once the robot has come to rest, or else once it has arrived.

    Attributes:
        is_next: Whether it is the next part of a sequence instead, which has not been taken before.
    """

    goal: GoalRequest
    at_rest: bool
    is_next: bool = False
