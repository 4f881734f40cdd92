"""A robot: its joints, frames and collision shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array, Indices, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import ORIGIN
from mhp_planner_ros.geometry.shapes import SHAPE, Shape, pack
from mhp_planner_ros.robot.drive import BASE_JOINTS, CHASSIS, Drive
from mhp_planner_ros.robot.inertia import moved, shape_inertia
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import FRAME, NO_ZONE, OBSTACLES, PAIR, PLAY, PROBE, UNREFINED, ArmModel, Tool
from mhp_planner_ros.robot.rope import ROPE_RADIUS, Rope, Suspended
from mhp_planner_ros.robot.surface.clear_zone import CELLS, ClearZone
from mhp_planner_ros.robot.tree import Tree, ancestry, body_levers, build_tree, leader
from mhp_planner_ros.robot.urdf import UNBOUNDED, Joint, Urdf

#: Radians by which rounding or an encoder may put a joint past its limit.
LIMIT_TOLERANCE = 0.005


class Part(NamedTuple):
    """A collision shape in a link's frame.

    Attributes:
        held: The object's name, if it is one that the tool carries.
        exact: The link's own shape, if `shape` covers all of a finger's travel.
        surface: The link's mesh, if `shape` is one of the capsules that stand for it. Close to another link,
            the distance is taken from the mesh.
    """

    link: str
    shape: Shape
    held: str = ""
    exact: Shape | None = None
    surface: Shape | None = None

    @property
    def true_shape(self) -> Shape:
        """The most accurate shape that holds the part wherever it may be."""
        return self.shape if self.surface is None or self.exact is not None else self.surface


class Pair(NamedTuple):
    """Two parts that must not touch. Only `safety` makes these.

    Attributes:
        first, second: Indices into the robot's parts.
        allowance: Metres that are added to their distance.
        scale: Their distance counts this many times where they are close, which divides their margin.
        beyond_mount: What is left of the first part's mesh without the piece that carries the second.
        zone: Where their surfaces need not be measured.
    """

    first: int
    second: int
    allowance: float = 0.0
    scale: float = 1.0
    beyond_mount: Shape | None = None
    zone: ClearZone | None = None


class Group(NamedTuple):
    """Some of the planned joints, and the link that their tool goals refer to."""

    joints: tuple[str, ...]
    tool: str


@dataclass(frozen=True, eq=False)
class Robot:
    """An arm standing in the world. Get one from `load_robot`.

    Attributes:
        joint_names: The planned joints, in the order of every configuration `q`.
        tool: The link that tool goals and held objects refer to.
        parts: The collision shapes.
        pairs: The parts that must not touch each other.
        locked: The values of joints that are not planned.
        upright: The direction in the tool's frame that has to point up, and the tilt allowed; or None.
        disabled: The pairs of links whose collisions the SRDF disables.
        warnings: What its files hold that may not be used as their author expects.
        groups: By name.
        drive, suspended: Its mobile base and the load on its rope, if it has them.
        pinned: The planned joints that are to stay where they are for the present goal, with their values.
        other_tools: The other hands that the present goal may move.
        upright_at: The configuration in which those are upright.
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
        return self._limits[2]

    @cached_property
    def continuous(self) -> Array:
        """For each joint, whether it turns without end, so that its value counts only up to whole turns."""
        return self.turns & (self.upper - self.lower >= 2 * UNBOUNDED)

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

    def is_other_hand(self, link: str) -> bool:
        """Whether a link moves, and neither carries the tool nor rides on it."""
        links, bodies = self.tree.links, self.tree.bodies
        body, tool = links[link].body if link in links else 0, links[self.tool].body
        return body > 0 and body not in ancestry(bodies, tool) and tool not in ancestry(bodies, body)

    def carried(self, held: Shape, q: ArrayLike) -> Shape:
        """A held shape in the world."""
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
        return replace(self, upright=(self.pose(q)[2, :3], tilt), upright_at=np.array(q, float))

    def body_name(self, body: int, link: str = "") -> str:
        """What to call a body in messages: by the `link` of it that matters, or else by its first."""
        parts = [part for part in self.parts if self.tree.links[part.link].body == body]
        held = [part.held for part in parts if part.held]
        link = link or (parts[0].link if parts else self.tool)
        return f"{link} (holding {', '.join(held)})" if held else link

    def calibrated(self, description: Urdf, prefix: str) -> Robot:
        """This robot with the joint origins of `description`, and its tighter limits and heavier links.

        Its names begin with `prefix`.
        """
        own = self.joint_names[len(BASE_JOINTS) * (self.drive is not None) :]
        if missing := [prefix + name for name in own if prefix + name not in description.joints]:
            raise InputError(f"it has no joint {missing[0]}")
        joints = dict(self.urdf.joints)
        for name, joint in joints.items():
            mounting = joint.kind == "fixed" and self.tree.links[joint.child].body <= CHASSIS * bool(self.drive)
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
        links, bodies = self.tree.links, self.tree.bodies.copy()
        body_of = np.array([links[part.link].body for part in self.parts], int)
        order = np.argsort(body_of, kind="stable")
        parts = pack(part.shape.moved(links[part.link].T_body_link) for part in self.parts)[order]
        bodies["first_part"] = np.searchsorted(body_of[order], np.arange(len(bodies)), "left")
        bodies["last_part"] = np.searchsorted(body_of[order], np.arange(len(bodies)), "right")
        pairs, surfaces, zones = self._pair_records(rank=np.argsort(order).tolist())
        shapes = np.concatenate([parts, surfaces], dtype=SHAPE)
        probes, levers, most_comfort = self._probes(shapes, body_of[order], pairs, zones)
        upright = np.zeros(4)
        body, T_body_tool = links[self.tool]
        if self.upright is not None:
            upright[:3], upright[3] = T_body_tool[:3, :3] @ self.upright[0], self.upright[1]
        return ArmModel(
            bodies=bodies,
            parts=parts,
            probes=probes,
            pairs=pairs,
            levers=levers,
            upright=upright,
            lower=self.lower,
            upper=self.upper,
            turns=self.turns,
            tool_body=body,
            T_body_tool=T_body_tool,
            inertias=self._inertias(),
            efforts=np.array([self.urdf.joints[name].effort for name in self.joint_names]),
            surfaces=surfaces,
            zones=np.array([bytearray(zone.table) for zone in zones], np.uint8).reshape(-1, CELLS, CELLS),
            most_comfort=most_comfort,
            drive=self.drive,
            rope=self._rope(),
            other_tools=tuple(map(self._other_tool, self.other_tools)),
        )

    def check_dynamics(self) -> None:
        """Raise an InputError unless the URDF gives all that the joints' torques depend on."""
        links, shaped = self.tree.links, {part.link for part in self.parts if not part.held}
        for name in self.joint_names:
            if self.urdf.joints[name].effort == math.inf:
                raise InputError(f"the URDF gives {name} no effort; add one to its <limit>")
        for link in (each for each in links if links[each].body > 0 and each in shaped):
            if link not in self.urdf.inertias:
                raise InputError(f"the URDF gives {link} no inertia; add an <inertial> with its mass")

    def _pair_records(self, rank: list[int]) -> tuple[Records, Records, list[ClearZone]]:
        """`PAIR` records by their bodies, and the surfaces and zones that they name.

        `rank` gives the index of each part's record.
        """
        links = self.tree.links
        body_of = [links[part.link].body for part in self.parts]
        true_shapes = [part.true_shape for part in self.parts]
        surfaces: dict[tuple[str, Shape], int] = {}
        zones: dict[ClearZone, int] = {}

        def record_of(index: int, shape: Shape) -> int:
            part = self.parts[index]
            if shape is part.shape:
                return rank[index]
            return surfaces.setdefault((part.link, shape), len(self.parts) + len(surfaces))

        def zone_columns(zone: ClearZone | None) -> tuple[int, tuple[int, int]]:
            if zone is None:
                return NO_ZONE, (0, 0)
            bodies = [links[self.urdf.joints[name].child].body for name in zone.joints]
            return zones.setdefault(zone, len(zones)), (bodies[0], bodies[-1])

        rows = []
        for first, second, allowance, scale, beyond_mount, zone in self.pairs:
            if self.parts[first].exact is not None:  # it may be anywhere on its travel
                beyond_mount = None
            first_surface = record_of(first, beyond_mount or true_shapes[first])
            second_surface = record_of(second, true_shapes[second])
            if scale == 1 and zone is None and first_surface == rank[first] and second_surface == rank[second]:
                first_surface = second_surface = UNREFINED
            if rank[first] < rank[second]:
                first, second, first_surface, second_surface = second, first, second_surface, first_surface
            order = (body_of[first], body_of[second], first_surface, second_surface)
            row = (rank[first], rank[second], allowance, first_surface, second_surface, scale)
            rows.append((order, (*row, *zone_columns(zone))))
        pairs = np.array([row for _, row in sorted(rows, key=itemgetter(0))], PAIR)
        return pairs, pack(shape.moved(links[link].T_body_link) for link, shape in surfaces), list(zones)

    def _probes(
        self, shapes: Records, body_of: Indices, pairs: Records, zones: list[ClearZone]
    ) -> tuple[Records, Array, Array]:
        """`PROBE` records, their levers, and `ArmModel.most_comfort`.

        `shapes` are the parts' records, followed by the surfaces'.
        """
        probes, levers = [], []
        most_comfort = np.full((len(self.tree.bodies),) * 2, np.inf)
        first = 0
        for (body, other), group in groupby(zip(body_of[pairs["first"]], body_of[pairs["second"]])):
            last = first + len(list(group))
            own = pairs[first:last]
            ours = shapes[list({*own["first"].tolist(), *own["first_surface"].tolist()} - {UNREFINED})]
            theirs = shapes[list({*own["second"].tolist(), *own["second_surface"].tolist()} - {UNREFINED})]
            centre, radius = _enclosing_ball(ours)
            other_centre, other_radius = _enclosing_ball(theirs)
            probes.append((body, other, first, last, centre, other_centre, radius + other_radius))
            lever = self._levers(body, ours, other) + self._levers(other, theirs, body)
            for index, scale in set(own[["zone", "scale"]][own["zone"] != NO_ZONE].tolist()):
                zone = zones[index]
                joints = [self.joint_names.index(name) for name in zone.joints]
                lever[joints] = np.maximum(lever[joints], zone.levers)
                most_comfort[body, other] = min(most_comfort[body, other], zone.gap * scale)
            levers.append(lever * own["scale"].max())
            first = last
        for body in sorted(set(body_of) - {0}):
            probes.append((body, OBSTACLES, 0, 0, ORIGIN, ORIGIN, 0.0))
            levers.append(self._levers(body, shapes[np.flatnonzero(body_of == body)], 0))
        return np.array(probes, PROBE), np.array(levers).reshape(-1, len(self.lower)), most_comfort

    def _other_tool(self, link: str) -> Tool:
        body, T_body_tool = self.tree.links[link]
        upright = np.zeros(4)
        if self.upright is not None and self.upright_at is not None:
            upright[:3] = T_body_tool[:3, :3] @ self.pose(self.upright_at, link)[2, :3]
            upright[3] = self.upright[1]
        return Tool(body, T_body_tool, upright)

    def _rope(self) -> Rope | None:
        if self.suspended is None:
            return None
        link, T_link_pivot, joint, gain, length, load, *settings = self.suspended
        body, T_body_link = self.tree.links[link]
        point, shapes = (
            (T_body_link @ T_link_pivot)[:3, 3].copy(),
            pack([load, Shape.capsule(ROPE_RADIUS, 1.0)]),
        )
        return Rope(body, point, joint, gain, length, shapes, *settings)

    def _inertias(self) -> Array:
        links, inertias = self.tree.links, np.zeros((len(self.tree.bodies), 4, 4))
        loads = [(part.link, shape_inertia(part.shape)) for part in self.parts if part.held]
        for link, inertia in (*self.urdf.inertias.items(), *loads):
            inertias[links[link].body] += moved(inertia, links[link].T_body_link)
        return inertias

    @cached_property
    def _limits(self) -> Array:
        """Lower, upper and velocity. Those of a mimicking joint count too, if they leave a range."""
        joints = self.urdf.joints
        limits = {
            name: (joints[name].lower, joints[name].upper, joints[name].velocity) for name in self.joint_names
        }
        for joint in joints.values():
            name, gearing, offset = leader(self.urdf, joint)
            if joint.mimic and joint.kind != "fixed" and gearing and name in limits:
                lower, upper, velocity = limits[name]
                low, high = sorted(((joint.lower - offset) / gearing, (joint.upper - offset) / gearing))
                if joint.upper - joint.lower < 2 * UNBOUNDED and max(lower, low) < min(upper, high):
                    lower, upper = max(lower, low), min(upper, high)
                limits[name] = lower, upper, min(velocity, joint.velocity / abs(gearing))
        for name, value in self.pinned.items():
            lower, upper, velocity = limits[name]
            value = min(max(value, lower), upper)
            limits[name] = max(value - PLAY, lower), min(value + PLAY, upper), velocity
        return np.array(list(limits.values()), float).T.copy()

    def _levers(self, body: int, parts: Records, other: int) -> Array:
        """The most that `parts` move per unit of each joint, leaving out joints that carry `other` too."""
        levers, shared = np.zeros(len(self.joint_names)), ancestry(self.tree.bodies, other)
        for index, lever in body_levers(self.tree, body, parts).items():
            levers[self.tree.bodies["joint"][index]] += lever * (index not in shared)
        return levers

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
        T_world_body[:3, :3], T_world_body[:3, 3] = frames["axes"][body].T, frames["position"][body]
        return T_world_body @ T_body_link


def _enclosing_ball(shapes: Records) -> tuple[Array, float]:
    """The centre and the radius of a ball that holds some `SHAPE` records."""
    centres, bounds = shapes["position"], shapes["bound"]
    centre = ((centres - bounds[:, None]).min(axis=0) + (centres + bounds[:, None]).max(axis=0)) / 2
    return centre, float((np.linalg.norm(centres - centre, axis=1) + bounds).max())


def tightened(ours: Joint, theirs: Joint) -> Joint:
    """`ours`, with the limits of `theirs` where those are tighter."""
    if theirs.kind == "fixed" or (ours.kind == "prismatic") != (theirs.kind == "prismatic"):
        raise InputError(f"its {ours.name} is {theirs.kind}, and this robot's is {ours.kind}")
    if abs(ours.axis - theirs.axis).max() > 0.01:
        raise InputError(f"its {ours.name} has another axis than this robot's: is it another model?")
    lower, upper = max(ours.lower, theirs.lower), min(ours.upper, theirs.upper)
    if lower > upper:
        raise InputError(
            f"its range of {ours.name}, {theirs.lower:.4g} to {theirs.upper:.4g}, misses this robot's"
        )
    velocity, effort = min(ours.velocity, theirs.velocity), min(ours.effort, theirs.effort)
    return ours._replace(lower=lower, upper=upper, velocity=velocity, effort=effort)
