"""Plan for several goals at once, each with its own group of joints.

Each goal has a `GoalPlanner` of its own, for which the other arms are *stand-ins*: they rest where their goals
will leave them. So it plans as if it were alone, and a line is never left. `RightOfWay` then holds an arm back
while another needs the room. The motions are merged joint by joint, and the gate judges the result for the real
robot. An arm that is blocked by one that has come to rest elsewhere plans anew, round that one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.executor import MOVING
from mhp_planner_ros.goals.goal import Phase
from mhp_planner_ros.motion.commitment import LATE_PLAN
from mhp_planner_ros.motion.goal import GoalRequest, Pace, groups_in
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.alongside.compatibility import joints_in_chain_with, joints_of
from mhp_planner_ros.planner.alongside.group_goal import SAME_PLACE, GroupGoal
from mhp_planner_ros.planner.alongside.merging import (
    merged_motion,
    merged_permissions,
    merged_robot,
    upright_configuration,
)
from mhp_planner_ros.planner.alongside.right_of_way import ArmDistances, RightOfWay, swept
from mhp_planner_ros.planner.cycle import Cycle, GoalProgress
from mhp_planner_ros.planner.goal_planner import GoalPlanner, obstacle_name
from mhp_planner_ros.planner.instant import Instant
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.check import NOT_CLEAR
from mhp_planner_ros.safety.gate.rules import RuleBook, Rules
from mhp_planner_ros.safety.gate.verifier import Verdict, Verifier
from mhp_planner_ros.sources.guidance.free import SAME_GOAL

_RUN_UP = 7  # configurations of its way that must be free before an arm that has waited sets out again
_REPLANNING = 0.5  # seconds between new plans of one goal, and for which a busy arm in its way must have stood
_SETTLED = 3e-4  # radians by which the joints that a goal relies on may be off its stand-in as it sets out
_DISPLACED = 0.004  # the same, once it is under way
_SETTLING = "waiting for the other joints to come to rest"
_URGENCY = (State.MOVING, State.PLANNING, State.WAITING, State.STALLED, State.STOPPED)


class Coordinator:
    """The goals that are under way at once, from the first goal `alongside` another until all have ended.

    Attributes:
        goals: From the oldest to the newest. One that has ended stays until another takes its joints.
        rules, surroundings: The gate's rules in the last cycle, and checkers of the whole robot.
    """

    def __init__(self, first: GoalPlanner, q: Array, commitment: Trajectory | None) -> None:
        """`first` has a goal under way, and stays as it is until `add` succeeds.

        The robot is at `q`, and follows the `commitment` if it has been given one.
        """
        assert first.executor.goal is not None
        self.goals = [_group_goal(first, first.executor.goal.request, q)]
        self.goals[0].has_set_out = first.executor.goal.phase is not Phase.BRAKING
        self.rules = first.rules
        self.surroundings = first.surroundings
        self._q = q
        self._rule_book = RuleBook(first.parameters)
        self._merged: tuple[object, Robot, ArmDistances] | None = None
        self._active = list(self.goals)  # those whose joints may move
        self._last_busy = self.goals[0]
        self._commitment = commitment

    @property
    def newest(self) -> GroupGoal:
        """The newest goal that is under way; or else the one that has ended last."""
        return next((goal for goal in reversed(self.goals) if goal.is_busy), self._last_busy)

    @property
    def robot(self) -> Robot:
        """The whole robot, with all joints free that any goal moves."""
        return self._whole()[0]

    def goal_for(self, request: GoalRequest) -> GroupGoal | None:
        """The goal that is under way for this very request, if one is."""
        return next((goal for goal in self.goals if goal.request is request and goal.is_busy), None)

    def destination(self, q: Array) -> Array:
        """Where the goals will leave the robot that is at `q`."""
        for goal in self.goals:
            if goal.is_busy:
                q = np.where(goal.own, goal.planner.executor.destination, q)
        return q

    def add(self, request: GoalRequest, q: Array, scene: Scene, pace: Pace) -> None:
        """Take a goal in place of those that share a joint with it. A GoalError changes nothing."""
        new = _group_goal(self.newest.planner, request, q)
        others = [goal for goal in self.goals if not (goal.own & new.own).any()]
        new.stand_in = self._stand_in(new, others, q)
        same = next((goal for goal in self.goals if np.array_equal(goal.own, new.own) and goal.is_busy), None)
        if not (same is not None and _goes_on_as(same, new, q, scene, pace)):
            try:
                new.planner = self._new_planner(new, request, q, scene, pace)
            except GoalError as error:
                raise _with_stand_ins_named(error, others) from None

        for goal in self.goals:
            if goal not in others and goal.planner is not new.planner:
                goal.planner.cancel()
                goal.stand_in = q
            goal.own = goal.own & ~new.own
        self.goals = [*(goal for goal in self.goals if goal.own.any()), new]
        for goal in self.goals:
            goal.planner.equipment.set_stand_ins(goal.other_joint_names)
        self._active = list(self.goals)
        self._last_busy = new
        self._q = q

    def review(self, request: GoalRequest, q: Array, scene: Scene, pace: Pace) -> None:
        """Check a request that is under way again. It may raise a GoalError."""
        goal = self.goal_for(request)
        assert goal is not None and goal.planner.executor.goal is not None
        goal.planner.set_goal(goal.planner.executor.goal.request, goal.seen(q), scene, pace)

    def replaced_by(self, request: GoalRequest, q: Array, scene: Scene, pace: Pace) -> GoalPlanner:
        """The planner of a goal that takes the place of all; or a GoalError, after which they go on."""
        planner = self._sibling()
        if self._commitment is not None:
            planner.executor.on_commitment(self._commitment)
        planner.set_goal(request, q, scene, pace, self._upright_at(q))
        return planner

    def last_planner(self) -> GoalPlanner:
        """The planner to go on with alone, once all goals have ended."""
        planner = self.newest.planner
        self._tell_touches(planner)
        planner.equipment.set_stand_ins(set())
        planner.executor.runner.stop(planner.robot)  # or the next goal would go on from the stand-ins
        planner.sources.go_freely(planner.robot.model).set_goals(self._q[None])
        return planner

    def plan(self, now: Instant, scene: Scene) -> Cycle:
        """One cycle of all goals."""
        self._q = now.conditions.position
        self._last_busy = self.newest
        self._active = [goal for goal in self.goals if goal.is_busy or goal.moves(now)] or self._active
        if self._rule_book.parameters is not self.newest.planner.parameters:
            self._rule_book = RuleBook(self.newest.planner.parameters)
        scene = self._rule_book.monitored(scene)
        for goal in self.goals:
            if goal.is_busy and not now.conditions.hold:
                self._follow_footing(goal, now, scene)
        right_of_way = RightOfWay(self.goals, self._whole()[1], now, self._rule_book.parameters)
        if not now.conditions.hold and self._replan_a_blocked_goal(right_of_way, now, scene):
            right_of_way = RightOfWay(self.goals, self._whole()[1], now, self._rule_book.parameters)

        now, blocker = self._with_doubts(now, scene)
        now = now._replace(time_budget=now.time_budget / len(self._active))
        cycles = {goal: self._plan_goal(goal, right_of_way, now, scene) for goal in self._active}
        verdict = self._verdict(cycles, now, scene)
        for goal, cycle in cycles.items():
            goal.status = cycle.status._replace(blocker=cycle.status.blocker or blocker * goal.is_busy)
            if goal.moves(now) or goal.moved_at == math.inf:
                goal.moved_at = now.conditions.time
        return self._cycle(verdict, cycles)

    def _whole(self) -> tuple[Robot, ArmDistances]:
        """Building a robot is slow, so this one is kept until a goal's own changes."""
        key = [(goal, goal.planner.robot, goal in self._active) for goal in self.goals]
        if self._merged is None or self._merged[0] != key:
            robot = merged_robot(self._active, self._q)
            margin = self.newest.planner.parameters.clearance.self
            self._merged = key, robot, ArmDistances(robot, self.goals, margin)
        return self._merged[1:]

    def _sibling(self) -> GoalPlanner:
        planner = self.newest.planner.sibling()
        self._tell_touches(planner)
        return planner

    def _tell_touches(self, planner: GoalPlanner) -> None:
        """Let a planner know of all that any hand may still be touching."""
        names = {name for goal in self.goals for name in goal.planner.executor.runner.touches.may_be_close}
        planner.executor.runner.touches.release(sorted(names))

    def _upright_at(self, q: Array) -> Array:
        return upright_configuration([goal for goal in self.goals if goal.is_busy], q)

    def _new_planner(
        self, goal: GroupGoal, request: GoalRequest, q: Array, scene: Scene, pace: Pace
    ) -> GoalPlanner:
        planner = self._sibling()
        planner.equipment.set_stand_ins(goal.other_joint_names)
        if (last := self._commitment) is not None:
            planner.executor.on_commitment(last._replace(velocities=last.velocities * goal.own))
        planner.set_goal(request, goal.seen(q), scene, pace, self._upright_at(q))
        return planner

    def _stand_in(self, goal: GroupGoal, others: list[GroupGoal], q: Array) -> Array:
        """The other arms where their goals end. One that is to end where this arm is now stays as it is."""
        ends = self.destination(q)
        distances = ArmDistances(self.newest.planner.equipment.loaded, [goal, *others], self._margin)
        stand_in = q
        for other in others:
            if not distances.collide(q, goal, q[None], other, ends[None]):
                stand_in = np.where(other.own, ends, stand_in)
        return stand_in

    @property
    def _margin(self) -> float:
        return self.newest.planner.parameters.clearance.self

    def _footing(self, goal: GroupGoal) -> Array:
        """The joints that a goal relies on to rest: those in a chain with its own, and those of no goal."""
        return goal.chained | ~np.any([each.own for each in self.goals], axis=0)

    def _follow_footing(self, goal: GroupGoal, now: Instant, scene: Scene) -> None:
        """Plan a goal anew if those joints have come to rest elsewhere, or have been moved.

        A base or a torso may still be braking as the goal comes, and would take the tool off its pose.
        """
        footing = self._footing(goal)
        if not goal.has_set_out and now.moves(footing, MOVING):
            return
        gap = np.abs(goal.stand_in - self._q)[footing].max(initial=0.0)
        is_off = gap > (_DISPLACED if goal.has_set_out else _SETTLED)
        goal.has_set_out = True
        if not is_off:
            return
        others = [other for other in self.goals if other is not goal]
        try:
            self._begin_anew(goal, self._stand_in(goal, others, self._q), scene)
        except GoalError as error:
            if gap > _DISPLACED:
                goal.planner.refuse(_with_stand_ins_named(error, others))

    def _replan_a_blocked_goal(self, right_of_way: RightOfWay, now: Instant, scene: Scene) -> bool:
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
                and not goal.expects(other, self._q)
                and (not other.is_busy or time > max(other.moved_at, goal.held_back_since) + _REPLANNING)
                and right_of_way.stands_in_way(other, goal)
            ]
            if (parked or goal.status.state == State.STALLED) and self._replan(
                goal, others, parked, time, scene
            ):
                return True
        return False

    def _replan(
        self, goal: GroupGoal, others: list[GroupGoal], parked: list[GroupGoal], time: float, scene: Scene
    ) -> bool:
        """Plan what is left of a goal anew, with the `parked` arms where they are."""
        if goal.planner.executor.request_left is None:
            return False
        goal.replanned_at = time
        stand_in = self._stand_in(goal, [other for other in others if other not in parked], self._q)
        if np.abs(stand_in - goal.stand_in)[~goal.own].max() <= SAME_PLACE:
            return False
        try:
            self._begin_anew(goal, stand_in, scene)
        except GoalError as error:
            if parked and not any(other.is_busy for other in parked):
                goal.planner.refuse(_with_stand_ins_named(error, parked))
            return False
        return True

    def _begin_anew(self, goal: GroupGoal, stand_in: Array, scene: Scene) -> None:
        """Give what is left of a goal to a planner with another `stand_in`. A GoalError changes nothing."""
        executor = goal.planner.executor
        request = executor.request_left
        if request is None:
            raise GoalError(f"joints outside {goal.name} have moved it off its way; give the goal anew")
        planner = self._new_planner(replace(goal, stand_in=stand_in), request, self._q, scene, executor.pace)
        assert executor.goal is not None and planner.executor.goal is not None
        planner.executor.goal.remarks += executor.goal.remarks
        goal.planner = planner
        goal.stand_in = stand_in
        goal.held_back_since = math.inf

    def _rules(self, now: Instant, scene: Scene, going_on: list[GroupGoal]) -> Rules:
        permissions = merged_permissions(self.goals, going_on)
        self.rules = self._rule_book.rules(self.robot, scene, now.conditions, permissions)
        self.surroundings = self._rule_book.surroundings(self.robot, scene, permissions.touch)
        return self.rules

    def _with_doubts(self, now: Instant, scene: Scene) -> tuple[Instant, str]:
        """A doubt about any link holds all goals. Also returns the obstacle that is its cause, if one is."""
        rules = self._rules(now, scene, going_on=[])
        if now.conditions.hold or (doubt := rules.reason_to_stand) is None:
            return now, ""
        for goal in self.goals:
            if doubt.constraint and goal.is_busy:  # waiting would not mend it
                goal.planner.refuse(GoalError(doubt.reason))
        return now._replace(conditions=now.conditions._replace(hold=doubt.reason)), obstacle_name(rules, doubt)

    def _plan_goal(self, goal: GroupGoal, right_of_way: RightOfWay, now: Instant, scene: Scene) -> Cycle:
        view = goal.view(now)
        view = view._replace(
            conditions=view.conditions._replace(longer_braking=self._longer_braking(goal, now))
        )
        if not (goal.has_set_out or view.conditions.hold):
            view = view._replace(conditions=view.conditions._replace(hold=_SETTLING), is_interrupted=True)
        time = now.conditions.time
        other = None
        if goal.held_back_since < math.inf and goal.is_busy:
            other = right_of_way.hindrance(goal, right_of_way.way_of(goal)[:_RUN_UP])
        cycle = goal.planner.plan(view, scene, self._waiting(goal, other, time) if other else None)
        if not cycle.is_stop and (other := right_of_way.hindrance(goal, swept(cycle.commitment, goal))):
            cycle = goal.planner.hold_back(view, self._waiting(goal, other, time))
        goal.held_back_since = min(goal.held_back_since, time) if other else math.inf
        right_of_way.commit(goal, cycle.commitment)
        return cycle

    def _longer_braking(self, goal: GroupGoal, now: Instant) -> float:
        """The seconds by which the other arms may need longer to stop than a goal's own, by the next cycle."""
        assert self.rules is not None
        limits = self.rules.limits
        braking = np.abs(now.velocity) / limits.acceleration
        ahead = 1 / self.rules.parameters.rate + LATE_PLAN
        longest = 0.0
        for other in self._active:
            if other is not goal:
                gain = ahead if other.status.state == State.MOVING else 0.0
                longest = max(
                    longest, np.minimum(braking + gain, limits.velocity / limits.acceleration)[other.own].max()
                )
        return max(float(longest - braking[goal.own].max()), 0.0)

    def _waiting(self, goal: GroupGoal, other: GroupGoal, time: float) -> Status:
        """The status of a goal that another holds back. It has stalled if that one will not go on by itself."""
        patience = self._rule_book.parameters.stall_time
        is_waiting_too = other.held_back_since < math.inf and not other.status.blocker
        is_stuck = not other.is_busy or other.status.state == State.STALLED or is_waiting_too
        if is_stuck and time > max(goal.held_back_since, other.moved_at) + patience:
            return Status(State.STALLED, f"{other.name} stands in the way of {goal.name}")
        return Status(State.WAITING, f"waiting for {other.name} to clear the way", other.status.blocker)

    def _verdict(self, cycles: dict[GroupGoal, Cycle], now: Instant, scene: Scene) -> Verdict:
        """The gate's verdict on all motions together. If it refuses that, some goals are held back instead."""
        wanted = [goal for goal, cycle in cycles.items() if not cycle.is_stop]
        refusal = None
        for going_on in _subsets(wanted):
            motions = {goal: cycle.commitment for goal, cycle in cycles.items()}
            for goal in wanted:
                if goal not in going_on:
                    motions[goal] = goal.planner.stop(goal.view(now)).commitment
            verifier = Verifier(self._rules(now, scene, going_on))
            verdict = verifier.commit(merged_motion(motions, self._q), now.last)
            if verdict.accepted:
                break
            refusal = refusal or verdict.refusal
        else:
            going_on = []
            verdict = Verifier(self._rules(now, scene, going_on)).stop(now.last)

        time = now.conditions.time
        for goal in cycles:
            is_refused = goal in wanted and goal not in going_on
            goal.refused_since = min(goal.refused_since, time) if is_refused else math.inf
            if is_refused:
                cycles[goal] = goal.planner.hold_back(goal.view(now), self._refused(goal, refusal, time))
        self._commitment = verdict.commitment
        return verdict

    def _refused(self, goal: GroupGoal, refusal: Violation | None, time: float) -> Status:
        """The status of a goal that the gate does not let move beside the others."""
        assert self.rules is not None
        since = max(goal.refused_since, *(each.moved_at for each in self._active))
        if refusal is None or time < since + self.rules.parameters.stall_time:
            return Status(State.MOVING)
        words = (
            "another arm is in the way"
            if refusal.reason == NOT_CLEAR
            else refusal.words(self.robot.joint_names)
        )
        mover = obstacle_name(self.rules, refusal)
        return Status(State.WAITING if mover else State.STALLED, f"{goal.name} cannot go on: {words}", mover)

    def _cycle(self, verdict: Verdict, cycles: dict[GroupGoal, Cycle]) -> Cycle:
        """The robot's status is that of the goal which gets on best."""
        busy = [goal.status for goal in reversed(self.goals) if goal.is_busy]
        newest = self.newest.planner.executor
        status = min(busy, key=lambda each: _URGENCY.index(each.state), default=newest.status)
        planned = {goal: cycle for goal, cycle in cycles.items() if not cycle.is_stop}
        progress = tuple(
            GoalProgress(
                request=goal.request,
                status=goal.status if goal.is_busy else goal.planner.executor.status,
                refusal=goal.planner.executor.refusal,
                remaining=goal.planner.route.remaining(goal.seen(self._q)) if goal.is_busy else 0.0,
            )
            for goal in self.goals
            if goal.planner.executor.goal is not None
        )
        shown = next(reversed(planned.values()), Cycle.of(verdict, status))  # a record has room for one goal's
        return Cycle.of(verdict, status)._replace(
            plan=merged_motion({goal: cycle.plan for goal, cycle in cycles.items()}, self._q),
            seed=shown.seed,
            cost=shown.cost,
            route=shown.route,
            solve_ms=sum(cycle.solve_ms for cycle in cycles.values()),
            refusal=None if busy else newest.refusal,
            goals=progress,
        )


def _group_goal(planner: GoalPlanner, request: GoalRequest, q: Array) -> GroupGoal:
    own = joints_of(planner.equipment.bare, request)
    name = " and ".join(f"'{name}'" for name in groups_in(request))
    return GroupGoal(planner, request, name, own, joints_in_chain_with(planner.equipment.bare, own), q)


def _goes_on_as(old: GroupGoal, new: GroupGoal, q: Array, scene: Scene, pace: Pace) -> bool:
    """Try to give a new goal the planner of the old one, so that a stream of goals is followed as one."""
    if np.linalg.norm((old.stand_in - new.stand_in)[~new.own]) > SAME_GOAL:
        return False
    try:
        old.planner.set_goal(new.request, old.seen(q), scene, pace)
    except GoalError:
        return False
    new.planner = old.planner
    new.stand_in = old.stand_in
    return True


def _with_stand_ins_named(error: GoalError, others: list[GroupGoal]) -> GoalError:
    """A collision of the robot with itself may be one with an arm that is not there yet."""
    if error.cause != "collision" or error.blocker:
        return error
    names = " and ".join(other.name for other in others)
    return GoalError(f"{error}, with {names} where it comes to rest", cause=error.cause)


def _subsets(goals: list[GroupGoal]) -> Iterator[list[GroupGoal]]:
    """The goals to let go on, in the order in which that is tried: all, the older ones, and any one."""
    for count in range(len(goals), 0, -1):
        yield goals[:count]
    yield from ([goal] for goal in goals[1:])
