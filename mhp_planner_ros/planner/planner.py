"""The planning cycle: forecast the arm, advance its goal, and have a proposed motion judged by the gate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Constraint, Violation
from mhp_planner_ros.constraints.user.registry import with_constraints
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.executor import GoalExecutor
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION
from mhp_planner_ros.motion.goal import FULL_PACE, GoalRequest, Pace
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, Status
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.forecast import Forecast
from mhp_planner_ros.planner.standstill import explain_standstill
from mhp_planner_ros.planner.yielding import Yielding
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.carriers import Carriers
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook, Rules
from mhp_planner_ros.safety.gate.verifier import Verdict, Verifier
from mhp_planner_ros.safety.settings import check_settings
from mhp_planner_ros.safety.stop_conditions import LEAST_SCALING
from mhp_planner_ros.scheduling.workers import InlineWorker, Worker
from mhp_planner_ros.search.explore.explorer import Explorer, ExploreResult, ExploreTask
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.route import Route
from mhp_planner_ros.sources.selector import SourceSelector
from mhp_planner_ros.sources.source import Proposal

_AT_REST = 0.01  # rad/s that may be noise, once the arm has been told to rest
_TOO_FAST = 1.02  # times the velocity limits, beyond which no plan can begin
_CRAWL = 0.01  # the share of the velocity limits under which an arm that is blocked rests instead
_REROUTE = 0.3  # the share of `stall_time` without progress after which a new path is asked for


class Planner:
    """The moving-horizon planner. Give it a goal, then call `step` at `parameters.rate`.

    Without `guide` and `explorers`, those run inside `step`. Every motion keeps your own `constraints`.

    Attributes:
        limits: Those of the parameters and the robot. A goal's pace may use less.
        sources: The motion sources, of which one is active.
        executor: The goal and its state machine.
        rules, surroundings: The gate's rules in the last cycle, and the checkers that it was planned with.
        swing: Follows any suspended load. Tell it of the robot between the cycles too, and of all measurements.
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
        explorers = explorers or InlineWorker(Explorer().explore)
        self.workers = guide, explorers
        self.sources = SourceSelector(parameters, self.limits, guide, explorers, seed)
        self.executor = GoalExecutor(self._equipment, self.sources, parameters, self.limits)
        self._yielding = Yielding(parameters.yielding.distance)
        self._rng = np.random.default_rng(seed)
        self.swing = motion_model_of(robot.model).load_estimator()
        self.forecast = Forecast()
        self._scaling = 1.0
        self._interruption = ""
        self._measured: Array | None = None
        self._lag = 0.0

    @property
    def lag(self) -> float:
        """The seconds by which the arm follows its commands, as `set_feedback` has said."""
        return self._lag

    @property
    def route(self) -> Route:
        """The way along which the active source leads the arm."""
        return self.sources.active.route

    @property
    def robot(self) -> Robot:
        """The robot with what it holds, and as the present goal uses it."""
        return self._equipment.robot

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
        self.executor.set_goal(goal, self._cell(self._rule_book.monitored(scene)), q, pace)
        self._yielding.on_goal()

    def cancel(self) -> None:
        """Forget the goal. The arm brakes."""
        self.executor.cancel()
        self._yielding.clear()

    def is_next_goal_overdue(self, time: float) -> bool:
        """Whether the arm still follows a stream of goals that has ended by `time`."""
        return self.executor.runner.tracker.is_overdue(time)

    def interrupt(self, reason: str) -> None:
        """Let the arm brake and rest, but keep its goal. An empty `reason` lets it go on."""
        self._interruption = reason

    def set_feedback(self, lag: float, measured: Array | None) -> None:
        """Say how the arm follows its commands.

        Args:
            lag: The seconds by which it is late. It aims so far ahead of a goal that moves.
            measured: Its joints, while they may still lag. A goal is not reached before they are there.
        """
        self._lag = lag
        self._measured = measured

    def set_held(self, held: dict[str, Shape]) -> None:
        """Say what the tool carries, as shapes in its frame; or in that of their `link`."""
        self.executor.runner.touches.release([name for name in self._equipment.held if name not in held])
        self._equipment.set_held(held)

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Say where joints are that are not planned. With NaN for one, its links cover all its travel.

        So do those of one that is left out, unless it is `locked` and has never been given. The arm waits while
        one that carries it is NaN or changes.
        """
        moves = self.carriers.moves
        is_carried = self.carriers.have_been_heard(values)
        self._equipment.set_fingers(values)
        if self.carriers.moves != moves:
            self.swing.set_model(self.robot.model, is_carried)

    def set_robot(self, robot: Robot) -> None:
        """Replace the robot by one with the same joints, such as its calibrated self."""
        check_settings(robot, self.parameters)
        if robot.constraints != self.bare.constraints:
            robot = replace(robot, constraints=self.bare.constraints)
        self.limits = Limits.of(robot, self.parameters.limits)
        self.executor.configure(self.parameters, self.limits)
        self._equipment.set_bare(robot)
        self.swing.set_model(self.robot.model)

    def set_parameters(self, parameters: Parameters) -> None:
        """Take other `limits`, `clearance` or `approach` settings at rest. Then set the goal again."""
        check_settings(self.bare, parameters)
        self._equipment.set_tilt(parameters.limits.tilt)
        self.parameters = parameters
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
        scene = self._rule_book.monitored(scene)
        arm = ArmNow(state.time, time + self.lag, q, _rests(state, velocity))
        hold = "the arm has been stopped" if state.stopped else self._interruption or self.carriers.awaited
        pause = self._advance_goal(self._cell(scene), arm, hold, state.stopped)

        self.swing.follow(state.time, state.position, state.velocity, self.lag)
        swings = self.swing.at(time, last)
        conditions = Conditions(
            time=time,
            position=q,
            scaling=self._scaling,
            lag=self.lag,
            swing=None if swings is None else swings[0],
            hold=hold,
            lagging_velocity=self.forecast.lagging_velocity(state.time, self.lag),
        )
        permissions = self.executor.permissions
        self.rules = self._rule_book.rules(self.robot, scene, conditions, permissions)
        self.surroundings = self._rule_book.surroundings(self.robot, scene, permissions.touch)
        verifier = Verifier(self.rules)
        self.route.observe_load(self.surroundings.fixed, q, swings)
        if resting := pause or self._reason_to_rest(self._cell(scene), verifier, arm, last, velocity):
            self.sources.active.on_rest()
            return self._commit(verifier.stop(last), resting)

        acceleration = last.state_at(time)[2].clip(-deceleration, deceleration)
        time_budget = self.parameters.optimiser.time_share / self.parameters.rate
        context = CycleContext(
            rules=self.rules,
            surroundings=self.surroundings,
            velocity=velocity,
            acceleration=acceleration if len(self.limits.jerk) else None,
            is_standing=not last.velocities.any(),
            goal_limits=self.sources.limits.scaled(1.0, self.executor.pace.acceleration),
            tolerance=self.executor.tolerance,
            tracking_error=self.forecast.trailing,
            time_budget=min(time_budget, seconds or time_budget),
            goal_state=self.executor.runner.tracker.state,
            yield_distance=self._yielding.distance,
            swings=swings,
        )
        proposal = self.sources.active.propose(context)
        self.executor.progress.rebase(proposal.added_length)
        verdict = self._verify(verifier, proposal, context, last)
        status = self._status(state, self.rules, verdict)
        if status.state != State.MOVING and _crawls(verdict.commitment, self.rules.limits):
            verdict = verifier.stop(last)._replace(plan=verdict.plan)
        status = self._yielding.status(status, self.executor.is_returning)
        return self._commit(verdict, status, proposal.seed, proposal.solve_ms)

    def _cell(self, scene: Scene) -> Cell:
        return Cell(self.robot, scene, self.parameters, self._rule_book, self._rng)

    def _follow_scaling(self, time: float, scaling: float) -> None:
        if scaling != self._scaling:
            self.sources.active.on_scaling(time, scaling / self._scaling)
        self._scaling = scaling

    def _advance_goal(self, cell: Cell, arm: ArmNow, hold: str, is_stopped: bool) -> Status | None:
        """Advance the goal, unless the arm is held. Returns the reason to rest, if there is one."""
        executor = self.executor
        if self.parameters.yielding.distance and not (hold or executor.refusal):
            self._yielding.look(cell, arm, executor, self.route)
        if not executor.is_busy:
            return executor.status
        if hold:
            executor.restart()
            if is_stopped:
                return Status(State.STOPPED)
            return Status(State.PLANNING if self._interruption else State.WAITING, hold)
        pause = executor.update(cell._replace(robot=self.robot), arm)
        if executor.refusal is not None:
            self._yielding.clear()
        return pause

    def _reason_to_rest(
        self, cell: Cell, verifier: Verifier, arm: ArmNow, last: Trajectory, velocity: Array
    ) -> Status | None:
        """Why nothing is to be proposed although a goal is under way: a doubt, the arrival, or no path yet."""
        executor = self.executor
        rules = verifier.rules
        if doubt := rules.reason_to_stand:
            if doubt.constraint:  # waiting would not mend it
                executor.refuse(GoalError(doubt.reason))
                self._yielding.clear()
                return executor.status
            executor.restart()
            return Status(State.WAITING, doubt.reason, _obstacle_name(rules, doubt))
        fastest = _TOO_FAST * self._scaling * self.sources.limits.velocity
        if executor.pace != FULL_PACE and (np.abs(velocity) > fastest).any():
            return Status(State.MOVING)  # the last goal was a faster one
        is_near = executor.is_at_goal(arm.position)
        is_there = is_near and executor.is_at_goal(verifier.stop(last).commitment.positions)
        if not self._yielding.mover and (is_there or executor.may_stay(arm)):
            executor.arrive(cell, arm, self._measured)
            return executor.status

        still = self.surroundings.still
        if still is not self.surroundings.fixed and not still.is_free(self.route.destination):
            still = self.surroundings.fixed  # no path can end under a mover: go as near as it lets the arm
        time = rules.conditions.time
        executor.progress.rebase(self.route.update(time, arm.position, still))
        return Status(State.PLANNING, "waiting for the guide's path") if self.route.is_waiting(time) else None

    def _verify(
        self, verifier: Verifier, proposal: Proposal, context: CycleContext, last: Trajectory
    ) -> Verdict:
        """The gate's verdict on the proposal; or on the first of the source's fallbacks that it accepts."""
        source = self.sources.active
        if proposal.motion is None:
            verdict = verifier.stop(last)
        else:
            verdict = verifier.commit(verifier.rules.motion_model.executable(proposal.motion), last)
        source.on_verdict(verdict.accepted, context.time)
        if verdict.accepted or _obstacle_name(verifier.rules, verdict.refusal):
            return verdict
        others = (verifier.commit(each, last) for each in source.fallbacks(context))
        return next((each for each in others if each.accepted), verdict)

    def _status(self, state: ArmState, rules: Rules, verdict: Verdict) -> Status:
        """The status of a cycle with a proposal. An arm that gets no nearer says why, and seeks another way."""
        q = rules.conditions.position
        route = self.route
        self.executor.progress.update(state.time, route.remaining(q), state.scaling)
        stall_share = self.executor.progress.idle_for / self.parameters.stall_time
        if stall_share < _REROUTE:
            return Status(State.MOVING)
        ahead = np.vstack([verdict.plan.positions[-1:], route.ahead(q)])
        checker = route.blocked_in or self.surroundings.everything
        mover = _obstacle_name(rules, verdict.refusal)
        status = explain_standstill(self.robot, checker, self.parameters, ahead, mover)
        if status.state == State.STALLED and (unrest := rules.motion_model.unrest(q, rules.conditions.swing)):
            status = status._replace(reason=f"{unrest}; {status.reason}")
        if status.state == State.STALLED or status.blocker in self.surroundings.still.scene.names:
            route.reroute(state.time)
        return Status(State.MOVING) if status.state == State.STALLED and stall_share < 1 else status

    def _commit(self, verdict: Verdict, status: Status, seed: str = "", solve_ms: float = 0.0) -> Cycle:
        """End the cycle. What the arm executes is only ever a verdict of the gate."""
        self.forecast.add(verdict.commitment)
        self.executor.on_commitment(verdict.commitment)
        return Cycle(
            commitment=verdict.commitment,
            plan=verdict.plan,
            status=status,
            seed=seed,
            solve_ms=solve_ms,
            refusal=self.executor.refusal,
            allowed_offset=verdict.allowed_offset,
            exemptions=verdict.exemptions,
            is_stop=not verdict.accepted,
        )


def _obstacle_name(rules: Rules, violation: Violation | None) -> str:
    """The name of the mover that is the cause of a violation; or nothing."""
    if violation is None or violation.obstacle < 0:
        return ""
    return rules.scene.names[violation.obstacle]


def _crawls(commitment: Trajectory, limits: Limits) -> bool:
    return bool(np.abs(commitment.velocities / limits.velocity).max() < _CRAWL)


def _rests(state: ArmState, velocity: Array) -> bool:
    return bool(not velocity.any() and np.abs(state.velocity).max() < _AT_REST)
