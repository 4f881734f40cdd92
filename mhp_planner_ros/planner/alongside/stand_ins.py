"""Where each goal's planner takes the other arms to rest, and a new plan for it when that turns out wrong."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.executor import MOVING
from mhp_planner_ros.motion.goal import GoalRequest, Pace
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.alongside.group_goal import SAME_PLACE, GroupGoal
from mhp_planner_ros.planner.alongside.merging import (
    upright_configuration,
)
from mhp_planner_ros.planner.alongside.right_of_way import ArmDistances, RightOfWay
from mhp_planner_ros.planner.goal_planner import GoalPlanner
from mhp_planner_ros.planner.instant import Instant

_REPLANNING = 0.5  # seconds between new plans of one goal, and for which a busy arm in its way must have stood
_SETTLED = 3e-4  # radians by which the joints that a goal relies on may be off its stand-in as it sets out
_DISPLACED = 0.004  # the same, once it is under way


class StandIns(NamedTuple):
    """Chooses the stand-ins for the `goals` of a robot at `q`, and makes the planners that go with them.

    Attributes:
        newest: The goal whose planner the new ones are modelled on.
        commitment: What the robot follows, if it has been given one.
    """

    goals: list[GroupGoal]
    newest: GroupGoal
    q: Array
    commitment: Trajectory | None

    def destination(self) -> Array:
        """Where the goals will leave the robot."""
        q = self.q
        for goal in self.goals:
            if goal.is_busy:
                q = np.where(goal.own, goal.planner.executor.destination, q)
        return q

    def sibling(self) -> GoalPlanner:
        """A planner that has no goal yet."""
        planner = self.newest.planner.sibling()
        self.tell_touches(planner)
        return planner

    def tell_touches(self, planner: GoalPlanner) -> None:
        """Let a planner know of all that any hand may still be touching."""
        names = {name for goal in self.goals for name in goal.planner.executor.runner.touches.may_be_close}
        planner.executor.runner.touches.release(sorted(names))

    def upright_at(self) -> Array:
        """The joints at which the tools count as upright."""
        return upright_configuration([goal for goal in self.goals if goal.is_busy], self.q)

    def new_planner(self, goal: GroupGoal, request: GoalRequest, scene: Scene, pace: Pace) -> GoalPlanner:
        """A planner that has taken a request for a goal's joints, among its stand-ins; or a GoalError."""
        planner = self.sibling()
        planner.equipment.set_stand_ins(goal.other_joint_names)
        if (last := self.commitment) is not None:
            planner.executor.on_commitment(last._replace(velocities=last.velocities * goal.own))
        planner.set_goal(request, goal.seen(self.q), scene, pace, self.upright_at())
        return planner

    def stand_in(self, goal: GroupGoal, others: list[GroupGoal]) -> Array:
        """The other arms where their goals end. One that is to end where this arm is now stays as it is."""
        q = self.q
        ends = self.destination()
        margin = self.newest.planner.parameters.clearance.self
        distances = ArmDistances(self.newest.planner.equipment.loaded, [goal, *others], margin)
        stand_in = q
        for other in others:
            if not distances.collide(q, goal, q[None], other, ends[None]):
                stand_in = np.where(other.own, ends, stand_in)
        return stand_in

    def follow_footing(self, goal: GroupGoal, now: Instant, scene: Scene) -> None:
        """Plan a goal anew if those joints have come to rest elsewhere, or have been moved.

        A base or a torso may still be braking as the goal comes, and would take the tool off its pose.
        """
        footing = self._footing(goal)
        if not goal.has_set_out and now.moves(footing, MOVING):
            return
        gap = np.abs(goal.stand_in - self.q)[footing].max(initial=0.0)
        is_off = gap > (_DISPLACED if goal.has_set_out else _SETTLED)
        goal.has_set_out = True
        if not is_off:
            return
        others = [other for other in self.goals if other is not goal]
        try:
            self._begin_anew(goal, self.stand_in(goal, others), scene)
        except GoalError as error:
            if gap > _DISPLACED:
                goal.planner.refuse(with_stand_ins_named(error, others))

    def replan_a_blocked_goal(self, right_of_way: RightOfWay, now: Instant, scene: Scene) -> bool:
        """Give one goal, if any needs that, other stand-ins and a new plan. Returns whether one has got it."""
        time = now.conditions.time
        for goal in reversed(self.goals):
            if not (goal.is_busy and goal.has_set_out) or time < goal.replanned_at + _REPLANNING:
                continue
            others = [other for other in self.goals if other is not goal]
            parked = [
                other
                for other in others
                if not other.moves(now)
                and not goal.expects(other, self.q)
                and (not other.is_busy or time > max(other.moved_at, goal.held_back_since) + _REPLANNING)
                and right_of_way.stands_in_way(other, goal)
            ]
            if (parked or goal.status.state == State.STALLED) and self._replan(
                goal, others, parked, time, scene
            ):
                return True
        return False

    def _footing(self, goal: GroupGoal) -> Array:
        """The joints that a goal relies on to rest: those in a chain with its own, and those of no goal."""
        return goal.chained | ~np.any([each.own for each in self.goals], axis=0)

    def _replan(
        self, goal: GroupGoal, others: list[GroupGoal], parked: list[GroupGoal], time: float, scene: Scene
    ) -> bool:
        """Plan what is left of a goal anew, with the `parked` arms where they are."""
        if goal.planner.executor.request_left is None:
            return False
        goal.replanned_at = time
        stand_in = self.stand_in(goal, [other for other in others if other not in parked])
        if np.abs(stand_in - goal.stand_in)[~goal.own].max() <= SAME_PLACE:
            return False
        try:
            self._begin_anew(goal, stand_in, scene)
        except GoalError as error:
            if parked and not any(other.is_busy for other in parked):
                goal.planner.refuse(with_stand_ins_named(error, parked))
            return False
        return True

    def _begin_anew(self, goal: GroupGoal, stand_in: Array, scene: Scene) -> None:
        """Give what is left of a goal to a planner with another `stand_in`. A GoalError changes nothing."""
        executor = goal.planner.executor
        request = executor.request_left
        if request is None:
            raise GoalError(f"joints outside {goal.name} have moved it off its way; give the goal anew")
        planner = self.new_planner(replace(goal, stand_in=stand_in), request, scene, executor.pace)
        assert executor.goal is not None and planner.executor.goal is not None
        planner.executor.goal.remarks += executor.goal.remarks
        goal.planner = planner
        goal.stand_in = stand_in
        goal.held_back_since = math.inf


def with_stand_ins_named(error: GoalError, others: list[GroupGoal]) -> GoalError:
    """A collision of the robot with itself may be one with an arm that is not there yet."""
    if error.cause != "collision" or error.blocker:
        return error
    names = " and ".join(other.name for other in others)
    return GoalError(f"{error}, with {names} where it comes to rest", cause=error.cause)
