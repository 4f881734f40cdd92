"""All that a motion has to keep, built from the robot, the scene, the settings and the goal's permissions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.active import load_constraints, speed_constraints
from mhp_planner_ros.constraints.constraint import Constraint, LoadConstraint, Violation
from mhp_planner_ros.constraints.mover_margins import MoverMargins
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.constraints.user.registry import first_failure
from mhp_planner_ros.constraints.user.supervised import user_violation, without_user_constraints
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION, BRAKING_JERK
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.motion_models.arm import MotionModel
from mhp_planner_ros.motion_models.load_separation import LoadSeparation
from mhp_planner_ros.robot.model import Tool
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.exemptions import Exemption, Relaxation
from mhp_planner_ros.safety.gate.brakes import Brakes
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.gate.doubts import reason_not_to_set_out, reason_to_hold, unweighed_load
from mhp_planner_ros.safety.gate.grip import GripRule
from mhp_planner_ros.safety.margins import touchable
from mhp_planner_ros.safety.people import monitored
from mhp_planner_ros.safety.permissions import NO_PERMISSIONS, GroupLimits, Permissions
from mhp_planner_ros.safety.surroundings import Surroundings
from mhp_planner_ros.safety.touch import with_touch
from mhp_planner_ros.settings.parameters import Parameters

_KEPT_TOUCHES = 4  # sets of checkers, since a sequence is laid out with the touch of each segment
_MOMENT = 0.004  # seconds


class Conditions(NamedTuple):
    """The arm at the instant at which a motion is to begin.

    Attributes:
        time, position: That instant, and the arm's joints then.
        scaling: The robot's speed scaling, from 0 to 1, for which the motion is timed.
        lag: The seconds by which the driver has been measured to follow its commands.
        swing: That of a suspended load, if there is one.
        hold: Why the arm may not move at all, such as a camera that has not begun; or nothing.
        lagging_velocity: The fastest that the arm has been told within its lag. Its measured joints are of
            then.
        longer_braking: The seconds by which other goals' joints may draw out a stop, since all brake together.
        takes_positions: Whether the controller is known to be given positions, and not velocities.
        is_at_rest: Whether the arm stands, and is committed to no motion.
    """

    time: float
    position: Array
    scaling: float = 1.0
    lag: float = 0.0
    swing: Array | None = None
    hold: str = ""
    lagging_velocity: Array | None = None
    longer_braking: float = 0.0
    takes_positions: bool = False
    is_at_rest: bool = False


def _numbered(body: int) -> str:
    return f"link {body}"


@dataclass(frozen=True, eq=False)
class Rules:
    """What holds for a motion that begins under some `conditions`. Get them from a `RuleBook`.

    Attributes:
        scene: The obstacles, at the instant at which the motion begins.
        arm_limits: The robot's and the parameters', at full speed scaling.
        checkers: The gate's own. Solvers get copies, so nothing that they do can change these.
        link_name: Gives the name of a body.
        grips: For each load that two hands hold.
    """

    parameters: Parameters
    permissions: Permissions
    conditions: Conditions
    scene: Scene
    arm_limits: Limits
    checkers: Surroundings
    link_name: Callable[[int], str] = _numbered
    grips: tuple[GripRule, ...] = ()

    def for_rehearsal(self, rate: float) -> Rules:
        """These rules without the movers, for an ideal arm that is planned for `rate` times a second.

        What they pass is only a proposal for the real arm, whose own rules judge it again.
        """
        fixed = self.checkers.fixed
        return replace(
            self,
            parameters=self.parameters.model_copy(update={"rate": rate}),
            scene=fixed.scene,
            checkers=Surroundings(fixed, fixed, fixed),
        )

    @cached_property
    def limits(self) -> Limits:
        """The joints' limits for this goal, at the present speed scaling."""
        pace = self.permissions.pace
        pace = pace._replace(velocity=min(pace.velocity, 1.0))
        limits = pace.applied(self.arm_limits)
        for group in self.permissions.groups:
            own = list(group.joints)
            slowed = group.pace.applied(self.arm_limits).velocity
            limits.velocity[own] = np.minimum(limits.velocity[own], slowed[own])
        return limits.paced(self.conditions.scaling)

    @cached_property
    def motion_model(self) -> MotionModel:
        """The robot's `MotionModel`, which adds the rules for wheels or for a load on a rope."""
        return motion_model_of(self.checkers.fixed.arm)

    @cached_property
    def rolling(self) -> tuple[LoadConstraint, ...]:
        """The constraints that a mobile base's wheels put on its motion. A fixed base has none."""
        return self.motion_model.rolling_constraints(self.conditions.scaling)

    @cached_property
    def loads(self) -> tuple[LoadConstraint, ...]:
        """The constraints on how fast the arm moves and brakes, whatever is round it."""
        arm = self.checkers.fixed.arm
        scaling = self.conditions.scaling
        of_all = load_constraints(arm, self.parameters, scaling, self.permissions.tool_speed)
        of_groups = tuple(self._tool_speed_of(group) for group in self.permissions.groups if group.tool_speed)
        return self.rolling + of_all + of_groups

    @cached_property
    def load_share(self) -> float:
        """The share of the acceleration limits that the `loads` leave in any direction."""
        q = self.conditions.position
        acceleration = self.arm_limits.acceleration
        return min((each.braking_share(q, acceleration) for each in self.loads), default=1.0)

    @cached_property
    def mover_margins(self) -> MoverMargins | None:
        """The hard margins to what is moving now, if anything is."""
        return MoverMargins.of(self.checkers.everything)

    @cached_property
    def approach(self) -> tuple[Constraint, ...]:
        """The constraints on how fast the arm nears movers and people."""
        if not len(self.scene.predictions):
            return ()
        braking = self.arm_limits.scaled(1.0, self.load_share).paced(self.conditions.scaling)
        return speed_constraints(
            self.scene,
            self.parameters,
            limits=braking,
            braking=BRAKING_ACCELERATION,
            exempt=touchable(self.checkers.everything, but=self.permissions.elsewhere),
            lag=self.conditions.lag + max(0.0, self.conditions.longer_braking),
        )

    @cached_property
    def separation(self) -> Separation | None:
        """The speed and separation monitoring constraint among `approach`, or None if nobody is about."""
        return next((each for each in self.approach if isinstance(each, Separation)), None)

    @cached_property
    def load_separation(self) -> tuple[LoadSeparation, ...]:
        """The separation monitoring constraints for a suspended load, if there is one and anyone is about."""
        if self.separation is None:
            return ()
        return self.motion_model.separation_constraints(self.separation, self.swinging)

    @property
    def near_movers(self) -> tuple[Constraint, ...]:
        """All the constraints that movers bring."""
        margins = (self.mover_margins,) if self.mover_margins else ()
        return (*self.approach, *self.load_separation, *margins)

    @cached_property
    def swinging(self) -> tuple[Swing, ...]:
        """The constraint on the way of a suspended load, if there is one."""
        return self.motion_model.swing_constraints(self.parameters, self.conditions.swing)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """All the constraints, for a solver: on the path, the loads, the movers and a suspended load."""
        return self.checkers.fixed.constraints + self.loads + self.near_movers + self.swinging

    @cached_property
    def clearance(self) -> Clearance:
        """The margins to the still obstacles and to the arm itself, from where the arm is."""
        return Clearance.of(self.checkers.still, self.conditions.position, self.permissions.leaving)

    @cached_property
    def reason_to_stand(self) -> Violation | None:
        """Why the arm may not move at all, if there is a reason."""
        if reason := self.conditions.hold or self._unsound_input():
            return Violation(0.0, math.inf, reason, is_firm=True)
        conditions = self.conditions
        doubt = reason_to_hold(self.checkers.everything, self.parameters, conditions.position, conditions.swing)
        if doubt is None and conditions.is_at_rest:
            doubt = reason_not_to_set_out(self.checkers.everything, conditions.position)
        return self._user_violation_at_rest() or doubt or self._person_near_load()

    @cached_property
    def brakes(self) -> Brakes:
        """The `Brakes` that build the arm's stops within these rules' limits and load constraints."""
        limits = self.limits.scaled(1.0, BRAKING_ACCELERATION, BRAKING_JERK)
        return Brakes(limits, self.checkers.fixed.geometry, self.loads)

    def named(self, relaxation: Relaxation) -> Exemption:
        """Convert a `Relaxation` to an `Exemption`, with the names of its link and its obstacle."""
        body, column, *rest = relaxation
        obstacle = column - self.checkers.fixed.first_obstacle
        against = self.scene.names[obstacle] if obstacle >= 0 else self.link_name(column)
        return Exemption(self.link_name(body), against, *rest)  # type: ignore[arg-type]

    def without_user_constraints(self) -> Rules:
        """These rules without the user's constraints. They choose the stop when those allow none."""
        return replace(self, checkers=Surroundings(*map(without_user_constraints, self.checkers)))

    def _tool_speed_of(self, group: GroupLimits) -> ToolSpeed:
        arm = self.checkers.fixed.arm
        tools = [Tool(each.tool_body, each.T_body_tool, each.upright) for each in arm.for_each_tool()]
        first, *others = (tool for tool in tools if tool.tool_body in group.hands)
        own = arm._replace(**first._asdict(), other_tools=tuple(others))
        return ToolSpeed(own, group.tool_speed * self.conditions.scaling)

    def _user_violation_at_rest(self) -> Violation | None:
        """The violation of a user's constraint that has failed, or that does not even let the arm stand.

        Such a constraint allows no motion.
        """
        checker = self.checkers.fixed
        if not checker.arm.constraints:
            return None
        violation = user_violation(checker, self._standing())
        if violation is None or first_failure(checker.arm.constraints):
            return violation
        return violation._replace(reason=f"where the arm is, {violation.reason}")

    def _person_near_load(self) -> Violation | None:
        """The violation if someone is too near a suspended load for even the slowest motion."""
        for rule in self.load_separation:
            if violation := rule.check_plan(self.checkers.everything.geometry, self._standing()):
                name = self.scene.names[violation.obstacle]
                reason = f"'{name}' is too near the load, or was seen too long ago, for the robot to go on"
                return violation._replace(reason=reason, is_firm=True)
        return None

    def _standing(self) -> Trajectory:
        time = self.conditions.time
        q = self.conditions.position
        return Trajectory(np.array([time, time + _MOMENT]), np.array([q, q]), np.zeros((2, len(q))))

    def _unsound_input(self) -> str:
        """A message that names an input which is NaN or out of its range, or "" if all are sound.

        A NaN, or a value of the wrong sign, would switch a rule off.
        """
        conditions = self.conditions
        if not 0 <= conditions.lag < math.inf:
            return f"the lag is {conditions.lag:g} s; it must be finite and not negative"
        if not 0 < conditions.scaling <= 1:
            return f"the speed scaling is {conditions.scaling:g}; it must be above 0, and at most 1"
        goals: list[Permissions | GroupLimits] = [self.permissions, *self.permissions.groups]
        for speed, pace in ((goal.tool_speed, goal.pace) for goal in goals):
            if not speed >= 0:
                return f"the goal's speed is {speed:g} m/s; it must not be negative"
            if not (pace.velocity > 0 and pace.top_speed > 0):
                given = f"{pace.velocity:g}, up to {pace.top_speed:g} rad/s"
                return f"the goal's pace is {given}; both must be above 0"
        return ""


class _Built(NamedTuple):
    """The cached checkers for one robot and scene: the gate's `own`, and the copies `lent` to the solvers."""

    robot: Robot
    scene: Scene
    own: Surroundings
    lent: Surroundings


class RuleBook:
    """Builds `Rules` under one set of parameters. It keeps only checkers, which it reuses while they hold."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._built: dict[tuple[tuple[str, float], ...], _Built] = {}
        self._limits = lru_cache(maxsize=2)(self._limits_of)
        self._monitored: Scene | None = None

    def monitored(self, scene: Scene) -> Scene:
        """The scene with its people marked. Given the one that it has just returned, it does no work."""
        if scene is not self._monitored:
            self._monitored = monitored(scene, self.parameters)
        return self._monitored

    def rules(
        self, robot: Robot, scene: Scene, conditions: Conditions, permissions: Permissions = NO_PERMISSIONS
    ) -> Rules:
        """Build the rules for a motion that begins under `conditions`. `robot` includes all that it holds."""
        scene = self.monitored(scene)
        return Rules(
            parameters=self.parameters,
            permissions=permissions,
            conditions=conditions._replace(hold=conditions.hold or unweighed_load(robot, self.parameters)),
            scene=scene,
            arm_limits=self._limits(robot),
            checkers=self._build(robot, scene, permissions.touch).own,
            link_name=robot.body_name,
            grips=tuple(GripRule.of(robot, grip) for grip in robot.grips),
        )

    def surroundings(
        self, robot: Robot, scene: Scene, touch: tuple[tuple[str, float], ...] = ()
    ) -> Surroundings:
        """Copies of the gate's collision checkers, to plan with. Each is reused until its scene changes."""
        return self._build(robot, self.monitored(scene), touch).lent

    def _limits_of(self, robot: Robot) -> Limits:
        return Limits.of(replace(robot, pinned={}) if robot.pinned else robot, self.parameters.limits)

    def _build(self, robot: Robot, scene: Scene, touch: tuple[tuple[str, float], ...]) -> _Built:
        before = self._built.pop(touch, None)
        if before is not None and before.robot is robot and before.scene is scene:
            built = before
        else:
            touching, touched = with_touch(robot, scene, dict(touch), self.parameters.clearance)
            own = Surroundings.of(touching.model, touched, self.parameters, before.own if before else None)
            copies: dict[Checker, Checker] = dict(zip(before.own, before.lent)) if before else {}
            for checker in own:
                if checker not in copies:
                    copies[checker] = checker.copy()
            built = _Built(robot, scene, own, Surroundings(*(copies[checker] for checker in own)))
        self._built[touch] = built
        if len(self._built) > _KEPT_TOUCHES:
            del self._built[next(iter(self._built))]
        return built
