"""The planner: its goal, and one cycle, in which a motion is proposed to the gate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.user.registry import forget_failures, with_constraints
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.deferred import DeferredGoal
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.group_sequence import GroupSequence
from mhp_planner_ros.goals.mission import Mission
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION
from mhp_planner_ros.motion.goal import FULL_PACE, GoalRequest, Pace, PathGoal, check_goals, goals_in
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.selection import selections, split_by_group
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.swing import SwingEstimator
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.forecast import Forecast
from mhp_planner_ros.planner.progress import Progress
from mhp_planner_ros.planner.standstill import explain_standstill
from mhp_planner_ros.planner.yielding import Yielding
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.carriers import Carriers
from mhp_planner_ros.safety.gate.commit import Verdict, commit, stop
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook, Rules
from mhp_planner_ros.safety.people import monitored
from mhp_planner_ros.safety.permissions import Permissions
from mhp_planner_ros.safety.settings import check_settings
from mhp_planner_ros.safety.stop_conditions import LEAST_SCALING
from mhp_planner_ros.scheduling.workers import InlineWorker, Worker
from mhp_planner_ros.search.explore.explorer import Explorer, ExploreResult, ExploreTask
from mhp_planner_ros.search.explore.pool import Pool
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.guidance.navigator import Navigator
from mhp_planner_ros.sources.parked import gap_to_goal
from mhp_planner_ros.sources.proposer import Proposer, Situation

_PARKED = 0.02  # metres and radians within which a base has arrived, if an arm makes up for them
_AT_REST = 0.01  # rad/s that may be noise, once the arm has been told to rest
_TOO_FAST = 1.02  # times the velocity limits, beyond which no plan can begin
_CRAWL = 0.01  # the share of the velocity limits under which an arm that is blocked rests instead
_REACH = 2.0  # metres that the tool of a large arm moves in a radian
_REROUTE = 0.3  # the share of `stall_time` without progress after which a new path is asked for


class Planner:
    """The moving-horizon planner. Give it a goal, then call `step` at `parameters.rate`.

    Without `guide` and `explorers`, those run inside `step`. Every motion keeps your own `constraints`.

    Attributes:
        limits: Those of the parameters and the robot. A goal's pace may use less.
        rules, surroundings: The gate's rules in the last cycle, and the checkers that it was planned with.
        interruption: Set it to a reason, and the arm brakes and rests but keeps its goal.
        measured: Set it to the joints while they may lag, and a goal is not reached before they are there.
        lag: Set it to the seconds by which the arm follows, and it aims so far ahead of a goal that moves.
        swing: For a suspended load. Tell it of the robot between the cycles too, and of any measurement.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters | None = None,
        seed: int = 0,
        guide: Worker[GuideTask, GuideResult] | None = None,
        explorers: Worker[ExploreTask, ExploreResult] | None = None,
        constraints: Iterable[Constraint] | None = None,
    ) -> None:
        robot = with_constraints(robot, constraints)
        self._equipment = Equipment(robot)
        self.parameters = parameters = parameters or Parameters()
        check_settings(robot, parameters)
        self.limits = Limits.of(robot, parameters.limits)
        self._rule_book = RuleBook(parameters)
        self.rules: Rules | None = None
        self.surroundings = self._rule_book.surroundings(robot, Scene.of({}))
        guide = None if parameters.guide.method == "none" else guide or InlineWorker(Guides().answer)
        self.mission = Mission(Navigator(parameters, self.limits, guide, seed))
        explorers = explorers or InlineWorker(Explorer().explore)
        self.proposer = Proposer(parameters, len(robot.joint_names), Pool(parameters, explorers, seed))
        self.proposer.prepare_for(self.limits)
        self.workers = guide, explorers
        self._rng = np.random.default_rng(seed)
        self.swing = robot.model.rope and SwingEstimator(robot.model.bodies, robot.model.rope)
        self._given: GoalRequest | None = None
        self._sequence: GroupSequence | None = None
        self._deferred: DeferredGoal | None = None
        self._upright_at: Array = robot.lower  # the joints at which the present goal's tools count as upright
        self._carrier_moves = 0  # how many there had been when the goal was taken
        self._moves: Array = np.zeros(len(robot.joint_names), bool)  # each joint, in the last commitment
        self._progress = Progress(self.limits.velocity.min())
        self._state = State.IDLE
        self.forecast, self._scaling = Forecast(), 1.0
        self._pace, self.interruption = FULL_PACE, ""
        self._refusal: GoalError | None = None
        self._stages, self._yielding = 0, Yielding(parameters.yielding.distance)
        self.measured: Array | None = None
        self.lag = 0.0

    @property
    def navigator(self) -> Navigator:
        """That of the present goal."""
        return self.mission.navigator

    @property
    def robot(self) -> Robot:
        """With what it holds, and as the present goal uses it."""
        return self._equipment.robot

    @robot.setter
    def robot(self, robot: Robot) -> None:
        self._equipment.robot = robot

    @property
    def bare(self) -> Robot:
        """The robot as it was loaded, or calibrated."""
        return self._equipment.bare

    @property
    def carriers(self) -> Carriers:
        """The joints that carry the arm and are not planned. `set_fingers` tells where they are."""
        return self._equipment.carriers

    def set_goal(self, goal: GoalRequest, q: Array, scene: Scene, pace: Pace = FULL_PACE) -> None:
        """Replace the goal of the arm at `q`; or raise a GoalError that says why not, and go on as before."""
        q = ArmState(0.0, q, np.zeros(np.shape(q))).checked(len(self.limits.lower)).position
        is_busy = self._state not in (State.IDLE, State.REACHED)
        under_way = is_busy and not self._yielding.resumes
        if not isinstance(goal, PathGoal):
            check_goals(goals_in(goal))
        scene = monitored(scene, self.parameters)
        upright_at = self._upright_at if is_busy and self.robot.upright else q
        if under_way and goal is self._given:  # for another look, with other parameters or another robot
            if not (self._deferred and self._deferred.at_rest):
                self._take(
                    self._sequence.parts[0] if self._sequence else goal, q, scene, pace, under_way, upright_at
                )
            return
        forget_failures(self.bare.constraints)
        parts = [] if isinstance(goal, PathGoal) else split_by_group(self.bare, goal)
        sequence = None
        if len(parts) > 1:
            sequence = GroupSequence(parts, self._equipment, self._cell(scene), q, self.mission.left)
            sequence.look_ahead()
        self._take(parts[0] if sequence else goal, q, scene, pace, under_way, upright_at)
        self._remember(goal, sequence)

    def cancel(self) -> None:
        """Forget the goal. The arm brakes."""
        self._state, self._refusal, self._deferred = State.IDLE, None, None
        self._yielding = Yielding(self.parameters.yielding.distance)
        self.mission.cancel()

    def set_held(self, held: dict[str, Shape]) -> None:
        """Say what the tool carries, as shapes in its frame; or in that of their `link`."""
        self.mission.let_go([name for name in self._equipment.held if name not in held])
        self._equipment.set_held(held)

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Say where joints are that are not planned. With NaN for one, its links cover all its travel.

        So do those of one that is left out, unless it is `locked` and has never been given. The arm waits while
        one that carries it is NaN or changes.
        """
        moves, is_carried = self.carriers.moves, self.carriers.have_been_heard(values)
        self._equipment.set_fingers(values)
        if self.carriers.moves != moves:
            self._move_pivot(is_carried)

    def set_robot(self, robot: Robot) -> None:
        """Replace the robot by one with the same joints, such as its calibrated self."""
        check_settings(robot, self.parameters)
        if robot.constraints != self.bare.constraints:
            robot = replace(robot, constraints=self.bare.constraints)
        self.limits = Limits.of(robot, self.parameters.limits)
        self.navigator.limits = self._pace.applied(self.limits)
        self.proposer.prepare_for(self.limits)
        self._equipment.set_bare(robot)
        self._move_pivot(is_carried=False)

    def set_parameters(self, parameters: Parameters) -> None:
        """Take other `limits`, `clearance` or `approach` settings at rest. Then set the goal again."""
        check_settings(self.bare, parameters)
        self._equipment.set_tilt(parameters.limits.tilt)
        self.parameters = parameters
        self.navigator.set_parameters(parameters)
        self.proposer.set_parameters(parameters)
        self.set_robot(self.bare)
        self._rule_book = RuleBook(parameters)
        self.surroundings = self._rule_book.surroundings(self.robot, self.surroundings.everything.scene)

    def step(
        self, state: ArmState, scene: Scene, start: float | None = None, seconds: float | None = None
    ) -> Cycle:
        """Plan the motion that begins at `start`, in the scene as it will be then.

        Args:
            start: When the plan takes effect; by default at the state's time.
            seconds: The solver's limit; by default its share of the cycle.
        """
        state = state.checked(len(self.limits.lower))
        time = state.time if start is None else float(start)
        self.carriers.update(state.time)
        self._follow_scaling(time, min(max(state.scaling, LEAST_SCALING), 1.0))
        deceleration = BRAKING_ACCELERATION * self._scaling**2 * self.limits.acceleration
        last, q, velocity = self.forecast.at(state, time, deceleration)
        scene = monitored(scene, self.parameters)
        cell = self._cell(scene)
        hold = "the arm has been stopped" if state.stopped else self.interruption or self.carriers.awaited
        if self.parameters.yielding.distance and not (hold or self._refusal):
            self._make_way(cell, q, _rests(state, velocity))
        pause = self._follow_mission(cell, state, time, q, velocity)

        cell = self._cell(scene)  # a goal that was taken anew may use the robot otherwise
        swings = self._swings(state, time, last)
        conditions = Conditions(
            time=time,
            position=q,
            scaling=self._scaling,
            lag=self.lag,
            swing=None if swings is None else swings[0],
            hold=hold,
            lagging_velocity=self.forecast.lagging_velocity(state.time, self.lag),
        )
        touch = tuple(sorted(self.mission.touch.items()))
        permissions = Permissions(
            touch, self.mission.speed, self._pace, self.mission.leaving, self.mission.elsewhere
        )
        rules = self.rules = self._rule_book.rules(self.robot, scene, conditions, permissions)
        self.surroundings = self._rule_book.surroundings(self.robot, scene, touch)
        self.navigator.observe_load(self.surroundings.fixed, q, swings)
        stopping = cache(lambda: stop(rules, last))
        if resting := pause or self._reason_to_rest(cell, rules, state, velocity, stopping):
            self.proposer.clear()
            return self._commit(stopping(), resting)

        if not last.velocities.any():
            self.proposer.warm_start.put_off(time)
        now = self._situation(rules, swings)
        acceleration = last.state_at(time)[2].clip(-deceleration, deceleration)
        problem = self.proposer.problem(now, time, q, velocity, acceleration)
        proposal = self.proposer.propose(now, problem, seconds)
        self._progress.rebase(proposal.longer)
        verdict = stopping() if proposal.motion is None else commit(rules, proposal.motion, last)
        self.proposer.direct.judge(verdict.accepted, time)
        if not (verdict.accepted or _blocker(rules, verdict)):
            others = (commit(rules, each, last) for each in self.proposer.fallbacks(now, problem))
            verdict = next((each for each in others if each.accepted), verdict)
        status = self._status(state, rules, verdict)
        if status.state != State.MOVING and _crawls(verdict.commitment, rules.limits):
            verdict = stopping()._replace(plan=verdict.plan)
        return self._commit(verdict, self._yielding.status(status), proposal.seed, proposal.solve_ms)

    @property
    def _tolerance(self) -> float:
        return _PARKED if self._deferred else min(self.mission.tolerance, self._pace.tolerance)

    def _take(
        self, goal: GoalRequest, q: Array, scene: Scene, pace: Pace, under_way: bool, upright_at: Array
    ) -> None:
        """A goal, or the part of a sequence, throughout which the same joints may move."""
        choices = list(selections(self.bare, goal, q))
        for choice in choices:
            robot = self._equipment.selected(choice, q, self.parameters.limits, under_way, upright_at)
            try:
                self.mission.take(goal, self._cell(scene)._replace(robot=robot), q, under_way)
                break
            except GoalError:
                if choice is choices[-1]:
                    raise
        is_early = robot.pinned is not self.robot.pinned and (self._moves & ~robot.model.is_free).any()
        self._deferred = DeferredGoal(goal, bool(is_early)) if is_early or choice.drives_first else None
        self.robot, self._state, self._pace, self._refusal = robot, State.MOVING, pace, None
        self._upright_at = upright_at
        self.navigator.limits = pace.applied(self.limits)
        self._yielding.begin(None)
        self._restart()

    def _remember(self, goal: GoalRequest, sequence: GroupSequence | None) -> None:
        """A new goal has been taken."""
        self._given, self._sequence = goal, sequence
        self._carrier_moves = self.carriers.moves

    def _move_pivot(self, is_carried: bool) -> None:
        if self.swing and (rope := self.robot.model.rope):
            self.swing.set_model(self.robot.model.bodies, rope, is_carried)

    def _swings(self, state: ArmState, time: float, last: Trajectory) -> Array | None:
        if self.swing is None:
            return None
        self.swing.follow(state.time, state.position, state.velocity)
        return self.swing.at(time, last)

    def _cell(self, scene: Scene) -> Cell:
        return Cell(self.robot, scene, self.parameters, self._rule_book, self._rng)

    def _make_way(self, cell: Cell, q: Array, rests: bool) -> None:
        state, touch = self._state, self.mission.touch
        goal = None if state in (State.IDLE, State.REACHED) else self.navigator.goal
        is_bound = bool(touch) or not (goal is None or self.navigator.may_be_left)
        if self._yielding.look(cell.checkers(touch).everything, q, goal, rests, is_bound):
            upright_at = self._upright_at if self.robot.upright else q  # as for the user's last goal
            with suppress(GoalError):  # it stays, if it could not come back
                self._take(q, q, cell.scene, FULL_PACE, under_way=False, upright_at=upright_at)
                self._remember(q, None)
                self._yielding.begin(state)

    def _restart(self) -> None:
        """There is a new way to go."""
        slowest = min(self.navigator.slowest, tool_speed(self.parameters, self.mission.speed) / _REACH)
        self._progress, self._stages = Progress(slowest), self.mission.stages
        self.proposer.direct.clear()

    def _follow_mission(
        self, cell: Cell, state: ArmState, time: float, q: Array, velocity: Array
    ) -> Status | None:
        """Returns a reason to rest, if there is one."""
        if self._refusal is not None:
            return Status(State.STALLED, str(self._refusal), self._refusal.blocker)
        if self._state in (State.IDLE, State.REACHED):
            return Status(self._state)
        if state.stopped or self.interruption:
            self._restart()
            return Status(State.STOPPED) if state.stopped else Status(State.PLANNING, self.interruption)
        if self.carriers.awaited:
            self._restart()
            return Status(State.WAITING, self.carriers.awaited)
        try:
            if self._sequence and not self._sequence.look_ahead():
                return Status(State.PLANNING, "looking ahead along the path")
            if self._deferred and self._deferred.at_rest:
                if not _rests(state, velocity):
                    return Status(State.MOVING)
                self._take_deferred(self._deferred, cell.scene, q)
                cell = self._cell(cell.scene)
            elif self._carrier_moves != self.carriers.moves:
                self.mission.take_after_carrying(cell, q)
            self._carrier_moves = self.carriers.moves
            pause = self.mission.update(cell, state.time, time + self.lag, q, _rests(state, velocity))
        except GoalError as error:
            self.cancel()
            self._refusal = error
            return Status(State.STALLED, str(error), error.blocker)
        if self.mission.drift is not None or self.mission.stages != self._stages:
            self._restart()
        return pause

    def _take_deferred(self, deferred: DeferredGoal, scene: Scene, q: Array) -> None:
        """A base that has arrived for it once does so exactly the next time."""
        has_arrived = not deferred.is_next and np.abs(q - self.navigator.goal).max() < _PARKED
        self.mission.cancel()
        self._moves[:] = False
        self._take(deferred.goal, q, scene, self._pace, under_way=False, upright_at=self._upright_at)
        self._deferred = None if has_arrived else self._deferred

    def _situation(self, rules: Rules, swings: Array | None) -> Situation:
        return Situation(
            navigator=self.navigator,
            rules=rules,
            surroundings=self.surroundings,
            paced=self.navigator.limits.scaled(1.0, self._pace.acceleration),
            tolerance=self._tolerance,
            trailing=self.forecast.trailing,
            drift=self.mission.drift,
            berth=self._yielding.berth,
            swings=swings,
        )

    def _follow_scaling(self, time: float, scaling: float) -> None:
        if scaling != self._scaling:
            self.proposer.warm_start.pace(time, scaling / self._scaling)
            self.proposer.direct.clear()
        self._scaling = scaling

    def _commit(self, verdict: Verdict, status: Status, seed: str = "", solve_ms: float = 0.0) -> Cycle:
        """A cycle is made only of the gate's verdict."""
        self.forecast.add(verdict.commitment)
        self._moves = np.abs(verdict.commitment.velocities).max(axis=0) > _AT_REST / 10
        return Cycle(
            commitment=verdict.commitment,
            plan=verdict.plan,
            status=status,
            seed=seed,
            solve_ms=solve_ms,
            refusal=self._refusal,
            allowed_offset=verdict.allowed_offset,
            exemptions=verdict.exemptions,
            is_stop=not verdict.accepted,
        )

    def _reason_to_rest(
        self, cell: Cell, rules: Rules, state: ArmState, velocity: Array, stopping: Callable[[], Verdict]
    ) -> Status | None:
        navigator, time, q = self.navigator, rules.conditions.time, rules.conditions.position
        if doubt := rules.reason_to_stand:
            if doubt.constraint:  # waiting would not mend it
                self.cancel()
                self._refusal = GoalError(doubt.reason)
                return Status(State.STALLED, doubt.reason)
            self._restart()
            return Status(
                State.WAITING, doubt.reason, rules.scene.names[doubt.obstacle] if doubt.obstacle >= 0 else ""
            )
        if (
            self._pace != FULL_PACE
            and (np.abs(velocity) > _TOO_FAST * self._scaling * navigator.limits.velocity).any()
        ):
            return Status(State.MOVING)  # the last goal was a faster one
        settled = navigator.settled * self._tolerance
        is_near = (
            self.mission.drift is None
            and not self._yielding.mover
            and navigator.is_at_end
            and self._gap(q) < settled
        )
        if is_near and self._gap(stopping().commitment.positions) < settled:
            is_there = self.measured is None or self._gap(self.measured) < self._tolerance
            if is_there and self._deferred:
                self._deferred = self._deferred._replace(at_rest=True)
            elif is_there and _rests(state, velocity) and self.mission.arrive(cell, q):
                self._arrive()
            return Status(self._state)
        still, fixed = self.surroundings.still, self.surroundings.fixed
        if still is not fixed and not still.is_free(navigator.destination):
            still = fixed  # no path can end under a mover: go as near as it lets the arm, and wait
        self._progress.rebase(self.navigator.update(time, q, still))
        return (
            Status(State.PLANNING, "waiting for the guide's path") if self.navigator.is_waiting(time) else None
        )

    def _gap(self, positions: Array) -> float:
        return gap_to_goal(self.robot.model, positions, self.navigator.goal)

    def _arrive(self) -> None:
        """The arm rests at its goal, or at the end of one group's part of a sequence."""
        if self._sequence and len(self._sequence.parts) > 1:
            self._sequence.parts.popleft()
            self._deferred = DeferredGoal(self._sequence.parts[0], at_rest=True, is_next=True)
        else:
            self._state = self._yielding.arrive()

    def _status(self, state: ArmState, rules: Rules, verdict: Verdict) -> Status:
        q = rules.conditions.position
        self._progress.update(state.time, self.navigator.remaining(q), state.scaling)
        idle = self._progress.idle_for / self.parameters.stall_time
        if idle < _REROUTE:
            return Status(State.MOVING)
        ahead = np.vstack([verdict.plan.positions[-1:], self.navigator.ahead(q)])
        checker = self.mission.blocked_in or self.surroundings.everything
        status = explain_standstill(self.robot, checker, self.parameters, ahead, _blocker(rules, verdict))
        if status.state == State.STALLED and self.swing and not self.navigator.is_at_end:
            status = status._replace(reason=f"the load does not come to rest; {status.reason}")
        if status.state == State.STALLED or status.blocker in self.surroundings.still.scene.names:
            self.navigator.reroute(state.time)
        return Status(State.MOVING) if status.state == State.STALLED and idle < 1 else status


def _blocker(rules: Rules, verdict: Verdict) -> str:
    """The name of the mover for which the gate has refused a proposal; or nothing."""
    obstacle = verdict.refusal.obstacle if verdict.refusal else -1
    return rules.scene.names[obstacle] if obstacle >= 0 else ""


def _crawls(commitment: Trajectory, limits: Limits) -> bool:
    return bool(np.abs(commitment.velocities / limits.velocity).max() < _CRAWL)


def _rests(state: ArmState, velocity: Array) -> bool:
    return bool(not velocity.any() and np.abs(state.velocity).max() < _AT_REST)
