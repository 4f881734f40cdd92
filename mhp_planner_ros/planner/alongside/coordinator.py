"""Plan for several goals at once, each with its own group of joints.

Each goal has a `GoalPlanner` of its own, for which the other arms are *stand-ins*: they rest where their goals
will leave them. So it plans as if it were alone, and a line is never left. `RightOfWay` then holds an arm back
while another needs the room. The motions are merged joint by joint, and the gate judges the result for the real
robot. An arm that is blocked by one that has come to rest elsewhere plans anew, round that one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.goal import Phase
from mhp_planner_ros.motion.commitment import LATE_PLAN
from mhp_planner_ros.motion.goal import GoalRequest, Pace, groups_in
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.planner.alongside.compatibility import joints_in_chain_with, joints_of
from mhp_planner_ros.planner.alongside.group_goal import GroupGoal
from mhp_planner_ros.planner.alongside.merging import (
    merged_motion,
    merged_permissions,
    merged_robot,
)
from mhp_planner_ros.planner.alongside.right_of_way import ArmDistances, RightOfWay, swept
from mhp_planner_ros.planner.alongside.stand_ins import StandIns, with_stand_ins_named
from mhp_planner_ros.planner.cycle import Cycle, GoalProgress
from mhp_planner_ros.planner.goal_planner import GoalPlanner, obstacle_name
from mhp_planner_ros.planner.instant import Instant
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.check import NOT_CLEAR
from mhp_planner_ros.safety.gate.rules import RuleBook, Rules
from mhp_planner_ros.safety.gate.verifier import Verdict, Verifier
from mhp_planner_ros.sources.guidance.free import SAME_GOAL

_RUN_UP = 7  # configurations of its way that must be free before an arm that has waited sets out again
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
        return self._stand_ins(q).destination()

    def add(self, request: GoalRequest, q: Array, scene: Scene, pace: Pace) -> None:
        """Take a goal in place of those that share a joint with it. A GoalError changes nothing."""
        new = _group_goal(self.newest.planner, request, q)
        others = [goal for goal in self.goals if not (goal.own & new.own).any()]
        stand_ins = self._stand_ins(q)
        new.stand_in = stand_ins.stand_in(new, others)
        same = next((goal for goal in self.goals if np.array_equal(goal.own, new.own) and goal.is_busy), None)
        if not (same is not None and _goes_on_as(same, new, q, scene, pace)):
            try:
                new.planner = stand_ins.new_planner(new, request, scene, pace)
            except GoalError as error:
                raise with_stand_ins_named(error, others) from None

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
        stand_ins = self._stand_ins(q)
        planner = stand_ins.sibling()
        if self._commitment is not None:
            planner.executor.on_commitment(self._commitment)
        planner.set_goal(request, q, scene, pace, stand_ins.upright_at())
        return planner

    def last_planner(self) -> GoalPlanner:
        """The planner to go on with alone, once all goals have ended."""
        planner = self.newest.planner
        self._stand_ins(self._q).tell_touches(planner)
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
        stand_ins = self._stand_ins(self._q)
        for goal in self.goals:
            if goal.is_busy and not now.conditions.hold:
                stand_ins.follow_footing(goal, now, scene)
        right_of_way = RightOfWay(self.goals, self._whole()[1], now, self._rule_book.parameters)
        if not now.conditions.hold and stand_ins.replan_a_blocked_goal(right_of_way, now, scene):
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

    def _stand_ins(self, q: Array) -> StandIns:
        return StandIns(self.goals, self.newest, q, self._commitment)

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


def _subsets(goals: list[GroupGoal]) -> Iterator[list[GroupGoal]]:
    """The goals to let go on, in the order in which that is tried: all, the older ones, and any one."""
    for count in range(len(goals), 0, -1):
        yield goals[:count]
    yield from ([goal] for goal in goals[1:])
