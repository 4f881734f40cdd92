"""The planning cycle: forecast the arm, and have each goal that is under way planned for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.user.registry import with_constraints
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.following.executor import FollowingExecutor
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION
from mhp_planner_ros.motion.goal import (
    FULL_PACE,
    GoalRequest,
    Pace,
    PathGoal,
    goals_in,
    has_until,
    is_alongside,
)
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.planner.alongside.compatibility import check_alongside, would_replace
from mhp_planner_ros.planner.alongside.coordinator import Coordinator
from mhp_planner_ros.planner.cycle import Cycle
from mhp_planner_ros.planner.forecast import Forecast
from mhp_planner_ros.planner.goal_planner import GoalPlanner
from mhp_planner_ros.planner.instant import Instant
from mhp_planner_ros.planner.joining import Joined, awaits_next_goal, join
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.carriers import Carriers
from mhp_planner_ros.safety.gate.rules import Conditions, Rules
from mhp_planner_ros.safety.settings import check_settings
from mhp_planner_ros.safety.stop_conditions import LEAST_SCALING
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.scenarios.poses import with_named_poses
from mhp_planner_ros.scheduling.workers import InlineWorker, Worker
from mhp_planner_ros.search.explore.explorer import Explorer, ExploreResult, ExploreTask
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.route import Route
from mhp_planner_ros.sources.selector import SourceSelector


class Planner:
    """The moving-horizon planner. Give it a goal, then call `step` at `parameters.rate`.

    Each step plans the next seconds anew, among obstacles that may move, and gives a checked piece of that.

    Attributes:
        limits: Those of the parameters and the robot. A goal's pace may use less.
        force: The wrist's sensor, which `set_force` feeds.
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
        """A planner that has no goal yet.

        Args:
            robot: From `load_robot`.
            parameters: By default, the defaults.
            seed: For all that is random.
            guide: What searches for paths round still obstacles. Leave it out, and that runs inside `step`.
            explorers: What tries other ways round movers. Likewise.
            constraints: Your own, which every motion keeps too.
        """
        robot = with_constraints(robot, constraints)
        self.parameters = parameters = parameters or Parameters()
        check_settings(robot, parameters)
        self.limits = Limits.of(robot, parameters.limits)
        guide = None if parameters.guide.method == "none" else guide or InlineWorker(Guides().answer)
        explorers = explorers or InlineWorker(Explorer().explore)
        self.workers = guide, explorers
        sources = SourceSelector(parameters, self.limits, guide, explorers, seed)
        self._alone = GoalPlanner(Equipment(robot), sources, parameters, self.limits)
        self._several: Coordinator | None = None  # it takes the place of that while goals run alongside
        self.swing = motion_model_of(robot.model).load_estimator()
        self.force = self._alone.executor.force
        self.forecast = Forecast()
        self._commitment: Trajectory | None = None  # of the last cycle
        self._scaling = 1.0
        self._interruption = ""
        self._measured: Array | None = None
        self._lag = 0.0
        self._takes_positions = False

    @property
    def lag(self) -> float:
        """The seconds by which the arm follows its commands, as `set_feedback` has said."""
        return self._lag

    @property
    def goals(self) -> list[GoalRequest]:
        """The requests that are under way, from the oldest on."""
        if self._several is not None:
            return [goal.request for goal in self._several.goals if goal.is_busy]
        executor = self._alone.executor
        return (
            [executor.goal.request] if executor.goal and executor.is_busy and not executor.is_returning else []
        )

    @property
    def executor(self) -> FollowingExecutor:
        """The newest goal and its state machine."""
        return self._newest.executor

    @property
    def sources(self) -> SourceSelector:
        """That goal's motion sources, of which one is active."""
        return self._newest.sources

    @property
    def route(self) -> Route:
        """The way along which that source leads the arm."""
        return self._newest.route

    @property
    def rules(self) -> Rules | None:
        """The gate's rules in the last cycle."""
        return (self._several or self._alone).rules

    @property
    def surroundings(self) -> Surroundings:
        """The collision checkers of the last cycle."""
        return (self._several or self._alone).surroundings

    @property
    def robot(self) -> Robot:
        """The robot with what it holds, and as the present goals use it."""
        return (self._several or self._alone).robot

    @property
    def loaded(self) -> Robot:
        """The robot with what it holds, before any goal."""
        return self._newest.equipment.loaded

    @property
    def bare(self) -> Robot:
        """The robot as it was loaded, or calibrated."""
        return self._newest.equipment.bare

    @property
    def carriers(self) -> Carriers:
        """The joints that carry the arm and are not planned. `set_fingers` tells where they are."""
        return self._newest.equipment.carriers

    def destination(self, q: Array) -> Array:
        """Where the routes end, for a robot that is at `q`."""
        if self._several is not None:
            return self._several.destination(q)
        return np.where(self.robot.model.is_free, self.route.destination, q)

    def set_goal(self, goal: GoalRequest, q: Array, scene: Scene, pace: Pace = FULL_PACE) -> None:
        """Replace the goals of the arm at `q`; or raise a GoalError that says why not, and go on as before.

        A goal that is `alongside` replaces only those that share a joint with it. The very request that is
        under way is only checked again.

        Args:
            goal: Joint values, a `ToolGoal`, a `JointGoal`, or a list of goals to reach in turn.
            q: The joint values at which the arm is.
            scene: The obstacles now.
            pace: Lower limits for this goal alone.
        """
        q = ArmState(0.0, q, np.zeros(np.shape(q))).checked(len(self.limits.lower)).position
        goal = with_named_poses(self.bare, goal)
        several = self._several
        if several is not None and several.goal_for(goal):
            several.review(goal, q, scene, pace)
        elif self._spares_a_goal(goal):
            several = several or Coordinator(self._alone, q, self._commitment)
            several.add(goal, q, scene, pace)
            self._several = several
        elif several is not None:
            self._alone = several.replaced_by(goal, q, scene, pace)
            self._several = None
        else:
            self._alone.set_goal(goal, q, scene, pace)

    @property
    def awaits_next_goal(self) -> bool:
        """Whether it is time to `join` a further goal to the one under way."""
        return self._several is None and awaits_next_goal(self._alone.executor)

    def join(self, goal: GoalRequest, scene: Scene) -> Joined | None:
        """Blend the goal that `awaits_next_goal` into another. With None, the arm has to stop in between."""
        assert self._commitment is not None
        return join(self._alone.executor, goal, self._alone.cell_in(scene), self._commitment)

    def cancel(self, goal: GoalRequest | None = None) -> None:
        """Forget all goals, or only the very request that is given. Their joints brake."""
        if goal is None:
            for planner in self._planners:
                planner.cancel()
        elif self._several is not None:
            if own := self._several.goal_for(goal):
                own.planner.cancel()
        elif any(each is goal for each in self.goals):
            self._alone.cancel()

    def is_next_goal_overdue(self, time: float) -> bool:
        """Whether an arm still follows a stream of goals that has ended by `time`."""
        return any(planner.executor.runner.tracker.is_overdue(time) for planner in self._planners)

    @property
    def needs_force(self) -> bool:
        """Whether a goal that is under way has an `until`."""
        targets = (each for goal in self.goals if not isinstance(goal, PathGoal) for each in goals_in(goal))
        return any(map(has_until, targets))

    def has_news_of_force(self, time: float) -> bool:
        """Whether a contact, or a change in the sensor's health, calls for a `step` at once."""
        watches = (planner.executor.contact for planner in self._planners)
        return any(watch is not None and watch.has_news(time) for watch in watches)

    def set_force(self, time: float, force: ArrayLike) -> None:
        """Give the wrist's force at `time`, as three numbers in newtons. An `until` needs ten a second."""
        self.force.measure(Stamp(time), force)

    def interrupt(self, reason: str) -> None:
        """Let the arm brake and rest, but keep its goal. An empty `reason` lets it go on."""
        self._interruption = reason

    def set_feedback(self, lag: float, measured: Array | None, takes_positions: bool = False) -> None:
        """Say how the arm follows its commands.

        Args:
            lag: The seconds by which it is late. It aims so far ahead of a goal that moves.
            measured: Its joints, while they may still lag. A goal is not reached before they are there.
            takes_positions: Whether its controller is given the commitments' own positions. It then ends where
                it is told, and need not slow down early for a close obstacle.
        """
        self._lag = lag
        self._takes_positions = takes_positions
        self._measured = measured

    def set_held(self, held: dict[str, Shape]) -> None:
        """Say what the tool carries, as shapes in its frame; or in that of their `link`."""
        equipment = self._newest.equipment
        released = [name for name in equipment.held if name not in held]
        equipment.set_held(held)
        for planner in self._planners:
            planner.executor.runner.touches.release(released)
        self._share_equipment()

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Say where joints are that are not planned. With NaN for one, its links cover all its travel.

        So do those of one that is left out, unless it is `locked` and has never been given. The arm waits while
        one that carries it is NaN or changes.
        """
        moves = self.carriers.moves
        is_carried = self.carriers.have_been_heard(values)
        self._newest.equipment.set_fingers(values)
        self._share_equipment()
        if self.carriers.moves != moves:
            self.swing.set_model(self.robot.model, is_carried)

    def set_robot(self, robot: Robot) -> None:
        """Replace the robot by one with the same joints, such as its calibrated self."""
        check_settings(robot, self.parameters)
        if robot.constraints != self.bare.constraints:
            robot = replace(robot, constraints=self.bare.constraints)
        self.limits = Limits.of(robot, self.parameters.limits)
        self._newest.equipment.set_bare(robot)
        self._share_equipment()
        for planner in self._planners:
            planner.configure(self.parameters, self.limits)
        self.swing.set_model(self.robot.model)

    def set_parameters(self, parameters: Parameters) -> None:
        """Take other `limits`, `clearance` or `approach` settings at rest. Then set the goal again."""
        check_settings(self.bare, parameters)
        self.parameters = parameters
        self.set_robot(self.bare)

    def step(
        self, state: ArmState, scene: Scene, start: float | None = None, seconds: float | None = None
    ) -> Cycle:
        """Plan the motion that begins at `start`, in the scene as it will be then.

        Args:
            state: Where the commands so far take the arm.
            scene: From `World.scene` or `Scene.of`.
            start: When the plan takes effect; by default at the state's time.
            seconds: The solver's limit; by default its share of the cycle.

        Returns:
            Execute its `commitment` until the next step gives another.
        """
        now = self._instant(state.checked(len(self.limits.lower)), start, seconds)
        if self._several is not None and not (self.goals or now.last.velocities.any()):
            self._alone = self._several.last_planner()
            self._several = None
        cycle = (self._several or self._alone).plan(now, scene)
        self.forecast.add(cycle.commitment)
        self._commitment = cycle.commitment
        return cycle

    @property
    def _newest(self) -> GoalPlanner:
        return self._alone if self._several is None else self._several.newest.planner

    @property
    def _planners(self) -> list[GoalPlanner]:
        return [self._alone] if self._several is None else [goal.planner for goal in self._several.goals]

    def _share_equipment(self) -> None:
        for planner in self._planners:
            planner.equipment.follow(self._newest.equipment)

    def _spares_a_goal(self, goal: GoalRequest) -> bool:
        """Whether a goal is to run alongside one that is under way; or a GoalError, if it never could."""
        if isinstance(goal, PathGoal) or not is_alongside(goal):
            return False
        check_goals(goals_in(goal))
        spared = [each for each in self.goals if not would_replace(self.bare, goal, each)]
        check_alongside(self.bare, goal, spared)
        return bool(spared)

    def _instant(self, state: ArmState, start: float | None, seconds: float | None) -> Instant:
        """Forecast the arm for when the plan takes effect."""
        time = state.time if start is None else float(start)
        self.carriers.update(state.time)
        self._follow_scaling(time, min(max(state.scaling, LEAST_SCALING), 1.0))
        deceleration = BRAKING_ACCELERATION * self._scaling**2 * self.limits.acceleration
        last, q, velocity = self.forecast.at(state, time, deceleration)
        self.swing.follow(state.time, state.position, state.velocity, self.lag)
        swings = self.swing.at(time, last)
        conditions = Conditions(
            time=time,
            position=q,
            scaling=self._scaling,
            lag=self.lag,
            takes_positions=self._takes_positions,
            swing=None if swings is None else swings[0],
            hold="the arm has been stopped" if state.stopped else self._interruption or self.carriers.awaited,
            lagging_velocity=self.forecast.lagging_velocity(state.time, self.lag),
            is_at_rest=not last.velocities.any(),
        )
        time_budget = self.parameters.optimiser.time_share / self.parameters.rate
        return Instant(
            state=state,
            conditions=conditions,
            last=last,
            velocity=velocity,
            is_interrupted=bool(self._interruption),
            swings=swings,
            tracking_error=self.forecast.trailing,
            time_budget=min(time_budget, seconds or time_budget),
            measured=self._measured,
        )

    def _follow_scaling(self, time: float, scaling: float) -> None:
        for planner in self._planners if scaling != self._scaling else ():
            planner.sources.active.on_scaling(time, scaling / self._scaling)
        self._scaling = scaling
