"""A robot: its joints, frames and collision shapes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.drive import Drive
from mhp_planner_ros.robot.efforts.actuators import Actuator
from mhp_planner_ros.robot.efforts.records import effort_records
from mhp_planner_ros.robot.inertia import moved, shape_inertia
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import FRAME, OBSTACLES, PLAY, ArmModel, Tool
from mhp_planner_ros.robot.models.base import Base, base_with
from mhp_planner_ros.robot.models.combinations import Feature, refusal_of
from mhp_planner_ros.robot.models.suspension import Suspension, suspension_with
from mhp_planner_ros.robot.rope import Suspended
from mhp_planner_ros.robot.surface.packing import PackedParts
from mhp_planner_ros.robot.surface.parts import Pair, Part
from mhp_planner_ros.robot.tree import Tree, ancestry, build_tree, joints_to, leader
from mhp_planner_ros.robot.urdf import UNBOUNDED, Joint, Mimic, Urdf
from mhp_planner_ros.robot.user_constraint import UserConstraint

#: Radians by which rounding or an encoder may put a joint past its limit.
LIMIT_TOLERANCE = 0.005


class Group(NamedTuple):
    """Some of the planned joints, and the link that their tool goals refer to."""

    joints: tuple[str, ...]
    tool: str


class GroupState(NamedTuple):
    """Values for the joints of a group, or for all planned joints if `group` is empty."""

    group: str
    values: tuple[float, ...]


class Grip(NamedTuple):
    """A load that two hands hold. It is fixed to the link `first`, and the link `second` keeps its place."""

    load: str
    first: str
    second: str
    T_first_second: Array


@dataclass(frozen=True, eq=False)
class Robot:
    """An arm standing in the world. Get one from `load_robot`.

    Attributes:
        joint_names: The planned joints, in the order of every configuration `q`.
        tool: The link that tool goals and held objects refer to.
        parts: The collision shapes.
        pairs: The parts that must not touch each other.
        locked: The values of joints that are not planned.
        ranges: The least and the greatest value of each joint whose range the user has narrowed.
        upright: The direction in the tool's frame that has to point up, and the tilt allowed; or None.
        disabled: The pairs of links whose collisions the SRDF disables.
        warnings: What its files hold that may not be used as their author expects.
        groups: By name.
        poses: By name, the states that goals may name. An SRDF may have one of a name for each group.
        drive, suspended: Its mobile base and the load on its rope, if it has them. Ask `base` and `suspension`.
        pinned: The planned joints that are to stay where they are for the present goal, with their values.
        other_tools: The other hands that the present goal may move.
        upright_at: The configuration in which those are upright.
        actuators: Those that are known, by their joint.
        is_placed: Whether the user has said where it stands, so that a driver's description may not move it.
        constraints: The user's own, which every motion of this robot keeps.
        grips: The loads that two hands hold during the present goal.
        stand_in_joints: The pinned joints that other goals may move meanwhile. The links that only they move
            are checked against the present goal's links alone, so such a robot is not for the last word.
    """

    urdf: Urdf
    joint_names: tuple[str, ...]
    tool: str
    parts: tuple[Part, ...] = ()
    pairs: tuple[Pair, ...] = ()
    locked: Mapping[str, float] = field(default_factory=dict)
    T_world_root: Array = field(default_factory=lambda: np.eye(4))
    upright: tuple[Array, float] | None = None
    disabled: frozenset[frozenset[str]] = frozenset()
    warnings: tuple[str, ...] = ()
    groups: Mapping[str, Group] = field(default_factory=dict)
    drive: Drive | None = None
    suspended: Suspended | None = None
    pinned: Mapping[str, float] = field(default_factory=dict)
    other_tools: tuple[str, ...] = ()
    upright_at: Array | None = None
    actuators: Mapping[str, Actuator] = field(default_factory=dict)
    is_placed: bool = False
    constraints: tuple[UserConstraint, ...] = ()
    grips: tuple[Grip, ...] = ()
    stand_in_joints: frozenset[str] = frozenset()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    poses: Mapping[str, tuple[GroupState, ...]] = field(default_factory=dict)

    @cached_property
    def base(self) -> Base:
        """The robot's base: a fixed mount, or wheels."""
        return base_with(self.drive)

    @cached_property
    def suspension(self) -> Suspension:
        """The robot's suspended load, or the empty `Suspension` if it has none."""
        return suspension_with(self.suspended)

    @cached_property
    def own_joints(self) -> tuple[str, ...]:
        """The planned joints that are not its base's."""
        return self.joint_names[len(self.base.joints) :]

    @cached_property
    def free_joints(self) -> frozenset[str]:
        """The planned joints that are not pinned."""
        return frozenset(self.joint_names).difference(self.pinned)

    @cached_property
    def lower(self) -> Array:
        """The joints' lower limits."""
        return self._limits[0]

    @cached_property
    def upper(self) -> Array:
        """The joints' upper limits."""
        return self._limits[1]

    @cached_property
    def max_velocity(self) -> Array:
        """The URDF's velocity limits."""
        return self._rate_limits("velocity")

    @cached_property
    def max_acceleration(self) -> Array:
        """The URDF's acceleration limits."""
        return self._rate_limits("acceleration")

    @cached_property
    def max_jerk(self) -> Array:
        """The URDF's jerk limits."""
        return self._rate_limits("jerk")

    @cached_property
    def continuous(self) -> Array:
        """For each joint, whether it turns without end, so that its value counts only up to whole turns."""
        return self.turns & (self.upper - self.lower >= 2 * UNBOUNDED)

    @cached_property
    def may_wrap(self) -> Array:
        """For each joint, whether a driver may report it within one turn, whatever its `ranges` are."""
        return replace(self, ranges={}, pinned={}).continuous

    @cached_property
    def turns(self) -> Array:
        """For each joint, whether a full turn of it leaves the whole arm as it was."""
        bodies = self.tree.bodies[1:]
        repeats = (bodies["prismatic"] == 0) & (bodies["multiplier"] % 1 == 0)
        return np.array([repeats[bodies["joint"] == j].all() for j in range(len(self.joint_names))])

    @cached_property
    def tree(self) -> Tree:
        """The links, folded into rigid bodies."""
        return build_tree(self.urdf, self.joint_names, self.locked, self.T_world_root)

    def pose(self, q: ArrayLike, link: str | None = None) -> Array:
        """The 4 by 4 pose in the world of `link`, or of the tool."""
        return self._link_pose(self._frames(q), link or self.tool)

    def shapes(self, q: ArrayLike) -> list[Shape]:
        """The collision shapes in the world, in the order of `parts`."""
        frames = self._frames(q)
        return [part.shape.moved(self._link_pose(frames, part.link)) for part in self.parts]

    def refusal_of(self, feature: Feature) -> str:
        """Why this robot cannot use `feature`, or "" if it can."""
        return refusal_of(feature, self.base, self.suspension)

    def is_other_hand(self, link: str) -> bool:
        """Whether a link moves, and neither carries the tool nor rides on it."""
        links = self.tree.links
        bodies = self.tree.bodies
        body = links[link].body if link in links else 0
        tool = links[self.tool].body
        return body > 0 and body not in ancestry(bodies, tool) and tool not in ancestry(bodies, body)

    def checked_second_hand(self, first: str, second: str) -> str:
        """`second`, if that is empty or can hold a load with the link `first` or the tool; or an InputError."""
        if second and not replace(self, tool=first or self.tool).is_other_hand(second):
            raise InputError(
                f"its second tool '{second[:200]}' is no link of another arm than {first or self.tool}"
            )
        return second

    def joints_between(self, first: str, second: str) -> frozenset[str]:
        """The joints that move one link against another."""
        return frozenset(joints_to(self.urdf, first)).symmetric_difference(joints_to(self.urdf, second))

    def bodies_moved_by(self, joints: Collection[str]) -> set[int]:
        """The indices of the bodies that any of some planned joints moves."""
        moved: set[int] = set()
        for index, (parent, joint) in enumerate(self.tree.bodies[["parent", "joint"]].tolist()):
            if index > 0 and (parent in moved or self.joint_names[joint] in joints):
                moved.add(index)
        return moved

    def model_for(self, link: str) -> ArmModel:
        """The robot's `model`, with a link as the tool."""
        body, T_body_link = self.tree.links[link]
        return self.model if link == self.tool else self.model._replace(tool_body=body, T_body_tool=T_body_link)

    def carried(self, held: Shape, q: ArrayLike) -> Shape:
        """A held shape in the world frame, with the robot at `q`."""
        return replace(held.moved(self.pose(q, held.link)), link="")

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Uniformly random configurations, with at most one turn of each joint."""
        span = np.where(self.turns, np.minimum(self.upper - self.lower, math.tau), self.upper - self.lower)
        return (self.lower + self.upper) / 2 + span * rng.uniform(-0.5, 0.5, (count, len(span)))

    def checked(self, values: ArrayLike) -> Array:
        """`values` as a configuration, or an InputError that says why they are none.

        One may lie just past its limit, as measured joints do. A goal has to be clipped.
        """
        q = np.array(values, float)
        if q.shape != self.lower.shape:
            raise InputError(f"needs {len(self.lower)} values ({', '.join(self.joint_names)}), not {q.size}")
        for name, value, lower, upper in zip(self.joint_names, q, self.lower, self.upper):
            if not math.isfinite(value):
                raise InputError(f"{name} is {value}; it must be finite")
            if not lower - LIMIT_TOLERANCE <= value <= upper + LIMIT_TOLERANCE:
                degrees = np.abs(q[self.turns]).max(initial=0) > 7 and lower <= math.radians(value) <= upper
                hint = "; these look like degrees, so give radians" if degrees else ""
                raise InputError(f"{name} is {value:g}, outside its range {lower:.4g} to {upper:.4g}{hint}")
        return q

    def kept_upright(self, q: ArrayLike, tilt: float) -> Robot:
        """This robot, with its tools to stay within `tilt` radians of how they are at `q`. 0 sets no limit."""
        if not tilt:
            return self
        robot = replace(self, upright=(self.pose(q)[2, :3], tilt), upright_at=np.array(q, float))
        vars(robot).update(tree=self.tree, _packed_parts=self._packed_parts)  # or each goal would build them
        return robot

    def body_name(self, body: int) -> str:
        """What to call a body in messages: by its first link, and by what it holds."""
        parts = [part for part in self.parts if self.tree.links[part.link].body == body]
        held = [part.held for part in parts if part.held]
        link = parts[0].link if parts else self.tool
        return f"{link} (holding {', '.join(held)})" if held else link

    def placed(self, T_world_root: ArrayLike) -> Robot:
        """This robot with its root link at a pose that the user gives."""
        return replace(self, T_world_root=np.array(T_world_root, float), is_placed=True)

    def calibrated(self, description: Urdf, prefix: str) -> Robot:
        """This robot with the joint origins of `description`, and its tighter limits and heavier links.

        Its names begin with `prefix`.
        """
        own = self.own_joints
        if missing := [prefix + name for name in own if prefix + name not in description.joints]:
            raise InputError(f"it has no joint {missing[0]}")
        joints = dict(self.urdf.joints)
        for name, joint in joints.items():
            mounting = joint.kind == "fixed" and self.tree.links[joint.child].body <= self.base.body
            if prefix + name in description.joints and not mounting:
                theirs = description.joints[prefix + name]
                origin = theirs.T_parent_joint
                if (shift := math.dist(origin[:3, 3], joint.T_parent_joint[:3, 3])) > 0.03:
                    raise InputError(f"its {name} is {shift:.2f} m from this robot's: is it another model?")
                joints[name] = joint._replace(T_parent_joint=origin)
                if name in self.joint_names:
                    joints[name] = tightened(joints[name], theirs)
        inertias = dict(self.urdf.inertias)
        for link in (each for each in self.tree.links if prefix + each in description.inertias):
            given = description.inertias[prefix + link]
            inertias[link] = max(inertias.get(link, given), given, key=lambda inertia: inertia[3, 3])
        return replace(self, urdf=replace(self.urdf, joints=joints, inertias=inertias))

    @cached_property
    def model(self) -> ArmModel:
        """This robot in arrays, for the kernels."""
        packed = self._packed_parts
        upright = np.zeros(4)
        body, T_body_tool = self.tree.links[self.tool]
        if self.upright is not None:
            upright[:3], upright[3] = T_body_tool[:3, :3] @ self.upright[0], self.upright[1]
        inertias = self._inertias()
        return ArmModel(
            bodies=packed.bodies,
            parts=packed.parts,
            probes=packed.probes,
            pairs=packed.pairs,
            levers=packed.levers,
            upright=upright,
            lower=self.lower,
            upper=self.upper,
            turns=self.turns,
            tool_body=body,
            T_body_tool=T_body_tool,
            inertias=inertias,
            efforts=effort_records(self, inertias),
            surfaces=packed.surfaces,
            zones=packed.zone_tables,
            most_comfort=packed.most_comfort,
            drive=self.drive,
            rope=self.suspension.packed(self.tree.links),
            other_tools=tuple(map(self._other_tool, self.other_tools)),
            constraints=self.constraints,
        )

    def check_dynamics(self) -> None:
        """Raise an InputError unless the URDF gives all that the joints' torques depend on."""
        links = self.tree.links
        shaped = {part.link for part in self.parts if not part.held}
        for name in self.joint_names:
            if self.urdf.joints[name].effort == math.inf:
                raise InputError(f"the URDF gives {name} no effort; add one to its <limit>")
        for link in (each for each in links if links[each].body > 0 and each in shaped):
            if link not in self.urdf.inertias:
                raise InputError(f"the URDF gives {link} no inertia; add an <inertial> with its mass")

    @cached_property
    def _packed_parts(self) -> PackedParts:
        if not self.stand_in_joints:
            return PackedParts(self.urdf, self.tree, self.joint_names, self.parts, self.pairs)
        bodies = self.bodies_moved_by(set(self.joint_names) - self.stand_in_joints)
        is_own = [self.tree.links[part.link].body in bodies for part in self.parts]
        pairs = [pair for pair in self.pairs if is_own[pair.first] or is_own[pair.second]]
        packed = PackedParts(self.urdf, self.tree, self.joint_names, self.parts, pairs)
        is_watched = (packed.probes["other"] != OBSTACLES) | np.isin(packed.probes["body"], list(bodies))
        packed.probes = packed.probes[is_watched]
        packed.levers = packed.levers[is_watched]
        return packed

    def _other_tool(self, link: str) -> Tool:
        body, T_body_tool = self.tree.links[link]
        upright = np.zeros(4)
        if self.upright is not None and self.upright_at is not None:
            upright[:3] = T_body_tool[:3, :3] @ self.pose(self.upright_at, link)[2, :3]
            upright[3] = self.upright[1]
        return Tool(body, T_body_tool, upright)

    def _inertias(self) -> Array:
        links = self.tree.links
        inertias = np.zeros((len(self.tree.bodies), 4, 4))
        loads = [(part.link, shape_inertia(part.shape)) for part in self.parts if part.held]
        for link, inertia in (*self.urdf.inertias.items(), *loads, *self.suspension.inertias()):
            inertias[links[link].body] += moved(inertia, links[link].T_body_link)
        return inertias

    @cached_property
    def _limits(self) -> Array:
        """The joints' lower and upper limits, shape (2, joints).

        Those of a mimicking joint count too, if they leave a range.
        """
        joints = self.urdf.joints
        limits = {name: (joints[name].lower, joints[name].upper) for name in self.joint_names}
        for joint, (name, gearing, offset) in self._followers:
            lower, upper = limits[name]
            low, high = sorted(((joint.lower - offset) / gearing, (joint.upper - offset) / gearing))
            if joint.upper - joint.lower < 2 * UNBOUNDED and max(lower, low) < min(upper, high):
                limits[name] = max(lower, low), min(upper, high)
        for name, (low, high) in self.ranges.items():
            lower, upper = limits[name]
            if max(lower, low) >= min(upper, high):
                raise InputError(
                    f"ranges.{name}: {low:g} to {high:g} misses its range {lower:.4g} to {upper:.4g}"
                )
            limits[name] = max(lower, low), min(upper, high)
        for name, value in self.pinned.items():
            lower, upper = limits[name]
            value = min(max(value, lower), upper)
            limits[name] = max(value - PLAY, lower), min(value + PLAY, upper)
        return np.array(list(limits.values()), float).T.copy()

    def _rate_limits(self, rate: str) -> Array:
        """Each planned joint's limit on one rate. Those of a mimicking joint count too."""
        limits = {name: getattr(self.urdf.joints[name], rate) for name in self.joint_names}
        for joint, (name, gearing, _) in self._followers:
            limits[name] = min(limits[name], getattr(joint, rate) / abs(gearing))
        return np.array(list(limits.values()), float)

    @cached_property
    def _followers(self) -> list[tuple[Joint, Mimic]]:
        """The joints that move with a planned one."""
        mimics = [(joint, leader(self.urdf, joint)) for joint in self.urdf.joints.values() if joint.mimic]
        return [(joint, by) for joint, by in mimics if by.multiplier and by.joint in self.joint_names]

    def _frames(self, q: ArrayLike) -> Records:
        values = np.ascontiguousarray(q, float)
        if values.shape != self.lower.shape:
            raise InputError(f"a configuration needs {len(self.lower)} values, not {values.size}")
        frames = np.empty(len(self.tree.bodies), FRAME)
        place_bodies(self.tree.bodies, values, frames)
        return frames

    def _link_pose(self, frames: Records, link: str) -> Array:
        if link not in self.tree.links:
            raise InputError(f"the robot has no link '{link}'; it has {', '.join(self.tree.links)}")
        body, T_body_link = self.tree.links[link]
        T_world_body = np.eye(4)
        T_world_body[:3, :3] = frames["axes"][body].T
        T_world_body[:3, 3] = frames["position"][body]
        return T_world_body @ T_body_link


def tightened(ours: Joint, theirs: Joint) -> Joint:
    """`ours`, with the limits of `theirs` where those are tighter."""
    if theirs.kind == "fixed" or (ours.kind == "prismatic") != (theirs.kind == "prismatic"):
        raise InputError(f"its {ours.name} is {theirs.kind}, and this robot's is {ours.kind}")
    if abs(ours.axis - theirs.axis).max() > 0.01:
        raise InputError(f"its {ours.name} has another axis than this robot's: is it another model?")
    lower = max(ours.lower, theirs.lower)
    upper = min(ours.upper, theirs.upper)
    if lower > upper:
        raise InputError(
            f"its range of {ours.name}, {theirs.lower:.4g} to {theirs.upper:.4g}, misses this robot's"
        )
    return ours._replace(
        lower=lower,
        upper=upper,
        velocity=min(ours.velocity, theirs.velocity),
        effort=min(ours.effort, theirs.effort),
        acceleration=min(ours.acceleration, theirs.acceleration),
        jerk=min(ours.jerk, theirs.jerk),
    )
