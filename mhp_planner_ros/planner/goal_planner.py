"""One goal's part of the planning cycle: advance the goal, and have a proposed motion judged by the gate."""

from __future__ import annotations

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Violation
from mhp_planner_ros.constraints.user.registry import first_failure
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.following.executor import FollowingExecutor
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION
from mhp_planner_ros.motion.goal import FULL_PACE, GoalRequest, Pace
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.instant import Instant
from mhp_planner_ros.planner.standstill import explain_standstill
from mhp_planner_ros.planner.yielding import Yielding
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import RuleBook, Rules
from mhp_planner_ros.safety.gate.verifier import Verdict, Verifier
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.route import Route
from mhp_planner_ros.sources.selector import SourceSelector
from mhp_planner_ros.sources.source import verdict_on

_TOO_FAST = 1.02  # times the velocity limits, beyond which no plan can begin
_CRAWL = 0.01  # the share of the velocity limits under which an arm that is blocked rests instead
_REROUTE = 0.3  # the share of `stall_time` without progress after which a new path is asked for


class GoalPlanner:
    """Plans for one goal at a time. There is one, and a further one for each goal that runs `alongside`.

    Attributes:
        equipment: The robot, as this goal uses it.
        sources: The motion sources, of which one is active.
        executor: The goal and its state machine.
        rules, surroundings: The gate's rules in the last cycle, and the checkers that it was planned with.
    """

    def __init__(
        self,
        equipment: Equipment,
        sources: SourceSelector,
        parameters: Parameters,
        limits: Limits,
    ) -> None:
        self.equipment = equipment
        self.sources = sources
        self.parameters = parameters
        self._limits = limits
        self._rule_book = RuleBook(parameters)
        self.rules: Rules | None = None
        self.surroundings = self._rule_book.surroundings(equipment.robot, Scene.of({}))
        self.executor = FollowingExecutor(equipment, sources, parameters, limits)
        self._yielding = Yielding(parameters.yielding.distance)
        self._last_status = Status(State.MOVING)  # of a cycle with a proposal

    @property
    def robot(self) -> Robot:
        """The robot with what it holds, and as the present goal uses it."""
        return self.equipment.robot

    @property
    def route(self) -> Route:
        """The way along which the active source leads the arm."""
        return self.sources.active.route

    def sibling(self) -> GoalPlanner:
        """A planner for the same robot, which has no goal yet."""
        sources = self.sources.sibling(self._limits)
        other = GoalPlanner(self.equipment.without_goal(), sources, self.parameters, self._limits)
        other.executor.force = self.executor.force
        return other

    def set_goal(
        self, goal: GoalRequest, q: Array, scene: Scene, pace: Pace, upright_at: Array | None = None
    ) -> None:
        """See `GoalExecutor.set_goal`."""
        self.executor.set_goal(goal, self._cell(self._rule_book.monitored(scene)), q, pace, upright_at)
        self._yielding.on_goal()

    def cell_in(self, scene: Scene) -> Cell:
        """What the goal under way is judged against."""
        return self._cell(self._rule_book.monitored(scene))._replace(pace=self.executor.pace)

    def cancel(self) -> None:
        """Forget the goal."""
        self.executor.cancel()
        self._yielding.clear()

    def refuse(self, error: GoalError) -> None:
        """Give up the goal, since it has turned out to be impossible."""
        self.executor.refuse(error)
        self._yielding.clear()

    def configure(self, parameters: Parameters, limits: Limits) -> None:
        """Take other parameters, or the limits of another robot."""
        self._limits = limits
        self.executor.configure(parameters, limits)
        if parameters is not self.parameters:
            self.parameters = parameters
            self.equipment.set_tilt(parameters.limits.tilt)
            self._rule_book = RuleBook(parameters)
            self.surroundings = self._rule_book.surroundings(self.robot, self.surroundings.everything.scene)

    def plan(self, now: Instant, scene: Scene, wait: Status | None = None) -> Cycle:
        """One cycle. With a reason to `wait`, the goal advances but the arm brakes."""
        scene = self._rule_book.monitored(scene)
        pause = self._advance_goal(self._cell(scene), now)
        permissions = self.executor.permissions
        self.rules = self._rule_book.rules(self.robot, scene, now.conditions, permissions)
        self.surroundings = self._rule_book.surroundings(self.robot, scene, permissions.touch)
        verifier = Verifier(self.rules)
        self.route.observe_load(self.surroundings.fixed, now.conditions.position, now.swings)
        if resting := pause or self._reason_to_rest(self._cell(scene), verifier, now):
            self.sources.active.on_rest()
            return self._cycle(verifier.stop(now.last), resting)
        if wait is not None:
            return self.hold_back(now, wait)

        context = self._context(self.rules, now)
        proposal = self.sources.active.propose(context)
        self.executor.progress.rebase(proposal.added_length)
        if proposal.is_preparing:
            self.executor.restart()
        verdict = verdict_on(proposal, self.sources.active, verifier, context, now.last)
        status = self._last_status = self._status(now, self.rules, verdict)
        if status.state == State.MOVING and not status.reason:
            status = status._replace(reason=self.executor.deviation)
        if status.state not in (State.MOVING, State.REACHED) and _crawls(verdict.commitment, self.rules.limits):
            verdict = verifier.stop(now.last)._replace(plan=verdict.plan)
        status = self._yielding.status(status, self.executor.is_returning)
        return self._cycle(verdict, status)._replace(
            seed=proposal.seed, solve_ms=proposal.solve_ms, cost=proposal.cost, route=self.route.origin
        )

    def stop(self, now: Instant) -> Verdict:
        """The checked stop that it could make in place of what it has just planned."""
        assert self.rules is not None
        return Verifier(self.rules).stop(now.last)

    def hold_back(self, now: Instant, status: Status) -> Cycle:
        """Make that stop. The time for which the arm is held back counts as no stall."""
        self.sources.active.on_rest()
        self.executor.restart()
        return self._cycle(self.stop(now), status)

    def _cell(self, scene: Scene) -> Cell:
        return Cell(self.robot, scene, self.parameters, self._rule_book, memory=self.sources.memory)

    def _context(self, rules: Rules, now: Instant) -> CycleContext:
        hardest = BRAKING_ACCELERATION * now.conditions.scaling**2 * self._limits.acceleration
        acceleration = now.last.state_at(now.conditions.time)[2].clip(-hardest, hardest)
        return CycleContext(
            rules=rules,
            surroundings=self.surroundings,
            velocity=now.velocity,
            acceleration=acceleration if len(self._limits.jerk) else None,
            is_standing=not now.last.velocities.any(),
            goal_limits=self.sources.limits.scaled(1.0, self.executor.pace.acceleration),
            tolerance=self.executor.tolerance,
            tracking_error=now.tracking_error,
            time_budget=now.time_budget,
            goal_state=self.executor.runner.goal_state,
            yield_distance=self._yielding.distance,
            swings=now.swings,
        )

    def _advance_goal(self, cell: Cell, now: Instant) -> Status | None:
        """Advance the goal, unless the arm is held. Returns the reason to rest, if there is one."""
        executor = self.executor
        hold = now.conditions.hold
        arm = now.arm
        if executor.is_following:
            return executor.keep_following(cell, arm, hold)
        if self.parameters.yielding.distance and not (hold or executor.refusal or self.robot.stand_in_joints):
            self._yielding.look(cell, arm, executor, self.route)
        if not executor.is_busy:
            return executor.status
        if hold:
            executor.restart()
            if now.state.stopped:
                return Status(State.STOPPED)
            return Status(State.PLANNING if now.is_interrupted else State.WAITING, hold)
        pause = executor.update(cell._replace(robot=self.robot), arm)
        if executor.refusal is not None or self.robot.stand_in_joints:
            self._yielding.clear()
        return pause

    def _reason_to_rest(self, cell: Cell, verifier: Verifier, now: Instant) -> Status | None:
        """Why nothing is to be proposed although a goal is under way: a doubt, the arrival, or no path yet."""
        executor = self.executor
        rules = verifier.rules
        arm = now.arm
        if doubt := rules.reason_to_stand:
            if doubt.constraint:  # waiting would not mend it
                self.refuse(GoalError(doubt.reason))
                return executor.status
            executor.restart()
            return Status(State.WAITING, doubt.reason, obstacle_name(rules, doubt))
        fastest = _TOO_FAST * now.conditions.scaling * self.sources.limits.velocity
        if executor.pace != FULL_PACE and (np.abs(now.velocity) > fastest).any():
            return Status(State.MOVING)  # the last goal was a faster one
        is_near = executor.is_at_goal(arm.position)
        is_there = is_near and executor.is_at_goal(verifier.stop(now.last).commitment.positions)
        if not self._yielding.mover and (is_there or executor.may_stay(arm)):
            executor.arrive(cell, arm, now.measured)
            return executor.status

        self.route.observe_arm(arm.position, arm.is_at_rest, self.surroundings.fixed)
        still = self.surroundings.still
        if still is not self.surroundings.fixed and not still.is_free(self.route.destination):
            still = self.surroundings.fixed  # no path can end under a mover: go as near as it lets the arm
        time = rules.conditions.time
        executor.progress.rebase(self.route.update(time, arm.position, still))
        if not self.route.is_waiting(time):
            return None
        if executor.progress.idle_for and self._last_status.state != State.MOVING:
            return self._last_status  # to look for another way does not end a standstill
        return Status(State.PLANNING, "waiting for the guide's path")

    def _status(self, now: Instant, rules: Rules, verdict: Verdict) -> Status:
        """The status of a cycle with a proposal. An arm that gets no nearer says why, and seeks another way."""
        q = rules.conditions.position
        route = self.route
        state = now.state
        if self.executor.is_following:
            return self.executor.status
        moving_goal = self.executor.runner.goal_state
        remaining = route.remaining(q) if moving_goal is None else math.dist(q, moving_goal[0])
        self.executor.progress.update(state.time, remaining, state.scaling)
        stall_share = self.executor.progress.idle_for / self.parameters.stall_time
        if stall_share < _REROUTE:
            return Status(State.MOVING)
        ahead = np.vstack([verdict.plan.positions[-1:], route.watched(q)])
        checker = route.blocked_in or self.surroundings.everything
        mover = obstacle_name(rules, verdict.refusal)
        status = explain_standstill(self.robot, checker, self.parameters, ahead, mover)
        if status.state == State.STALLED and moving_goal is not None:  # it ends, or leaves the reach
            return Status(State.MOVING)
        if status.blocker and set(self.executor.frame_names) & spellings(status.blocker):
            advice = self.executor.deviation or "to go near it while it moves, give it a `touch`"
            status = status._replace(reason=f"{status.reason}; {advice}")
        if status.state == State.STALLED and (unrest := rules.motion_model.unrest(q, rules.conditions.swing)):
            status = status._replace(reason=f"{unrest}; {status.reason}")
        if status.state == State.STALLED or status.blocker in self.surroundings.still.scene.names:
            route.reroute(state.time)
        return Status(State.MOVING) if status.state == State.STALLED and stall_share < 1 else status

    def _cycle(self, verdict: Verdict, status: Status) -> Cycle:
        if self.executor.is_busy and (failure := first_failure(self.robot.constraints)):
            self.refuse(GoalError(failure))  # now, since a goal that comes before the next cycle would hide it
            status = self.executor.status
        self.executor.on_commitment(verdict.commitment)
        return Cycle.of(verdict, status)._replace(refusal=self.executor.refusal)


def obstacle_name(rules: Rules, violation: Violation | None) -> str:
    """The name of the mover that is the cause of a violation; or nothing."""
    if violation is None or violation.obstacle < 0:
        return ""
    return rules.scene.names[violation.obstacle]


def _crawls(commitment: Trajectory, limits: Limits) -> bool:
    return bool(np.abs(commitment.velocities / limits.velocity).max() < _CRAWL)
