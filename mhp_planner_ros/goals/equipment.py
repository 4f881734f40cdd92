"""The robot as it is now: with its load and its fingers, and as the present goal uses it."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.selection import Selection
from mhp_planner_ros.perception.held import check_load
from mhp_planner_ros.robot.fingers import have_moved, unstated_joints, with_fingers
from mhp_planner_ros.robot.model import PLAY
from mhp_planner_ros.robot.robot import LIMIT_TOLERANCE, Grip, Robot
from mhp_planner_ros.robot.tree import joints_to
from mhp_planner_ros.safety.carriers import Carriers
from mhp_planner_ros.safety.gate.grip import GripRule
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.safety.self_collision.grips import apparent_grips, gripping, stated_grips
from mhp_planner_ros.settings.parameters import ClearanceSettings, LimitSettings

# The fields of a `Robot` that depend on its goal.
_OF_THE_GOAL = ("tool", "other_tools", "pinned", "upright", "upright_at", "stand_in_joints")
_SAME_GRIP = 0.5  # the share of a grip's tolerance within which the hands keep the places that they had
_SELF_MARGIN = ClearanceSettings().self


class Equipment:
    """Keeps the one robot that everything plans for. A copy is slow, so it changes only when it has to.

    Attributes:
        robot: With its load and its fingers, and with the present goal's tool and pinned joints.
        loaded: The same, before any goal.
        bare: As it was loaded, or calibrated.
        held: The shapes that its tools carry, by name.
        carriers: Its unplanned joints that carry the arm.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.loaded = robot
        self.bare = robot
        self.held: dict[str, Shape] = {}
        self.carriers = Carriers(robot)
        self._fingers = {name: math.nan for name in unstated_joints(robot) if name not in self.carriers.values}
        if self._fingers:
            self.set_held({})

    @property
    def lacks_a_grip(self) -> bool:
        """Whether a second hand has taken hold of a load since `robot` was selected."""
        if not self.held:
            return False
        kept = {(grip.load, grip.second) for grip in self.robot.grips}
        shared = (part for part in self.loaded.parts if part.held and part.shape.second_link)
        return any((part.held, part.shape.second_link) not in kept for part in shared)

    def without_goal(self) -> Equipment:
        """A copy for a further goal. It has to `follow` this one from then on."""
        other = copy.copy(self)
        other.robot = self.loaded
        return other

    def follow(self, other: Equipment) -> None:
        """Take the load, the fingers and the calibration of the same robot under another goal."""
        if other.loaded is not self.loaded:
            self.bare = other.bare
            self.held = other.held
            self.loaded = other.loaded
            self._fingers = other._fingers
            self.robot = self._reloaded(self.robot, self._grips_that_last())

    def set_stand_ins(self, joints: Collection[str]) -> None:
        """Say which joints other goals may move meanwhile: see `Robot.stand_in_joints`."""
        if frozenset(joints) != self.robot.stand_in_joints:
            self.robot = replace(self.robot, stand_in_joints=frozenset(joints))

    def set_bare(self, robot: Robot) -> None:
        """Replace the robot by one with the same joints."""
        self.bare = robot
        self.set_held(self.held)

    def set_held(self, held: Mapping[str, Shape]) -> None:
        """See `Planner.set_held`."""
        check_load(held.values())
        self.held = dict(held)
        self.loaded = holding(with_fingers(self.bare, self._fingers), self.held)
        self.robot = self._reloaded(self.robot, self._grips_that_last())

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """See `Planner.set_fingers`."""
        self.carriers.measure(values)
        values = {**dict.fromkeys(self._fingers, math.nan), **values, **self.carriers.values}
        if have_moved(self.bare, self._fingers, values):
            self._fingers = dict(values)
            self.set_held(self.held)

    def set_tilt(self, tilt: float) -> None:
        """Allow another tilt, in radians. The direction that is to point up stays."""
        self.robot = replace(
            self.robot, upright=(self.robot.upright[0], tilt) if self.robot.upright and tilt else None
        )

    def use(self, robot: Robot) -> None:
        """Take a robot that `selected` has given, since its goal has been accepted."""
        self.robot = robot

    def selected(
        self,
        selection: Selection,
        q: Array,
        limits: LimitSettings,
        under_way: bool,
        upright_at: Array | None = None,
        self_margin: float = _SELF_MARGIN,
    ) -> Robot:
        """The robot for a goal that is given at `q`. One that is `under_way` keeps what is up, and its pins.

        Args:
            upright_at: Where the tools are upright, if that is not at `q`.
            self_margin: The metres within which a second hand is at a load.

        Raises:
            GoalError: The goal would pull two hands off the load that they hold, or pin a joint out of range.
        """
        robot = self.robot
        grips = self._grips_for(selection, q, self_margin)
        if list(map(id, grips)) != list(map(id, robot.grips)):
            robot = self._reloaded(robot, grips)
        pinned = {name: value for name, value in zip(robot.joint_names, q.tolist()) if name in selection.pinned}
        _check_pins(self.bare, pinned)
        stays = pinned.keys() == robot.pinned.keys() and (
            under_way or all(abs(value - robot.pinned[name]) < PLAY / 2 for name, value in pinned.items())
        )
        other_tools = selection.other_tools + (selection.own_hand if limits.tool_speed else ())
        keeps_tools = selection.tool == robot.tool and other_tools == robot.other_tools
        if not (stays and keeps_tools):
            robot = replace(
                robot,
                tool=selection.tool,
                other_tools=other_tools,
                pinned=robot.pinned if stays else pinned,
            )
        if under_way and robot.upright and keeps_tools:
            return robot
        return robot.kept_upright(q if upright_at is None else upright_at, limits.tilt)

    def _reloaded(self, old: Robot, grips: tuple[Grip, ...]) -> Robot:
        """The `loaded` robot with some grips, as the goal of `old` uses it."""
        new = gripping(self.loaded, grips)
        is_plain = old.upright is new.upright and old.tool == new.tool and not (old.pinned or old.other_tools)
        return new if is_plain else replace(new, **{key: getattr(old, key) for key in _OF_THE_GOAL})

    def _grips_that_last(self) -> tuple[Grip, ...]:
        """The grips whose load is still in the same first hand."""
        hands = {name: shape.link or self.bare.tool for name, shape in self.held.items()}
        return tuple(grip for grip in self.robot.grips if hands.get(grip.load) == grip.first)

    def _grips_for(self, selection: Selection, q: Array, self_margin: float) -> tuple[Grip, ...]:
        """Hands that are where they were on a load keep that grip, so that their errors do not add up."""
        grips = stated_grips(self.loaded, q)
        moving = set(self.bare.joint_names) - selection.pinned
        for grip in grips:
            _check_carrying(self.bare, grip, moving, selection.has_only_paths)
        if selection.may_share_load:
            grips += apparent_grips(self.loaded, q, (selection.tool, *selection.other_tools), self_margin)
        kept = {
            (grip.load, grip.first, grip.second): grip
            for grip in self.robot.grips
            if GripRule.of(self.robot, grip).slip(q[None])[0] < _SAME_GRIP
        }
        return tuple(kept.get((grip.load, grip.first, grip.second), grip) for grip in grips)


def _check_pins(robot: Robot, pinned: Mapping[str, float]) -> None:
    """Raise a GoalError if a joint is to stay outside its range, since every plan would take it back inside."""
    for name, lower, upper in zip(robot.joint_names, robot.lower, robot.upper):
        if name in pinned and not lower - LIMIT_TOLERANCE <= pinned[name] <= upper + LIMIT_TOLERANCE:
            raise GoalError(
                f"{name} is {pinned[name]:.4g}, outside its range {lower:.4g} to {upper:.4g}, and this goal "
                "may not move it; first give one that does",
                cause="start",
            )


def _check_carrying(robot: Robot, grip: Grip, moving: set[str], has_only_paths: bool) -> None:
    """Raise a GoalError unless a goal that moves some joints can keep both hands on their load."""
    between = robot.joints_between(grip.first, grip.second)
    if moving.isdisjoint(between):
        return
    both = f"{grip.first} and {grip.second} both hold '{grip.load}'"
    if not has_only_paths:
        raise GoalError(f"{both}, so they move only along a line or an arc; give `path`, or let go of it")
    for hand in (grip.first, grip.second):
        if moving.isdisjoint(between.intersection(joints_to(robot.urdf, hand))):
            raise GoalError(f"{both}, so {hand} has to move too; give it a goal under `also`", cause="joints")
