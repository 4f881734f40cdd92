"""The arm as the kernels read it: a kinematic tree in arrays, with its collision shapes."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.robot.drive import Drive
from mhp_planner_ros.robot.models.base import Base, base_with
from mhp_planner_ros.robot.rope import Rope
from mhp_planner_ros.robot.user_constraint import UserConstraint

#: A rigid group of links. Body 0 stands still; each other body hangs on one joint, along or about its own z.
#: The joint's value is `multiplier * q[joint] + offset`. `position` and `axes` are the body's frame in its
#: parent's when that value is zero. Its shapes are `parts[first_part:last_part]`.
BODY = np.dtype(
    [
        ("parent", "i8"),
        ("joint", "i8"),
        ("prismatic", "i8"),
        ("multiplier", "f8"),
        ("offset", "f8"),
        ("position", "f8", 3),
        ("axes", "f8", (3, 3)),
        ("first_part", "i8"),
        ("last_part", "i8"),
    ],
    align=True,
)

#: A body's frame in the world. The rows of `axes` are its x, y and z.
FRAME = np.dtype([("position", "f8", 3), ("axes", "f8", (3, 3))], align=True)

#: Two parts that must not touch. `allowance` is added to their distance. Where they are close, `scale` times
#: the distance between `first_surface` and `second_surface` counts instead. Those are indices into the arm's
#: parts followed by its surfaces, or both `UNREFINED`. Pairs with the same surfaces follow each other.
#: `zone` is an index into the arm's zones, or `NO_ZONE`, and `zone_bodies` hang on that zone's joints.
PAIR = np.dtype(
    [
        ("first", "i8"),
        ("second", "i8"),
        ("allowance", "f8"),
        ("first_surface", "i8"),
        ("second_surface", "i8"),
        ("scale", "f8"),
        ("zone", "i8"),
        ("zone_bodies", "i8", 2),
    ],
    align=True,
)
UNREFINED = -1
NO_ZONE = -1

#: One thing to watch: `body` against the body `other` (the parts in `pairs[first_pair:last_pair]`), or against
#: the `OBSTACLES`. Two balls hold those parts: each centre is in its body's frame, and `radii` is their sum.
PROBE = np.dtype(
    [
        ("body", "i8"),
        ("other", "i8"),
        ("first_pair", "i8"),
        ("last_pair", "i8"),
        ("centre", "f8", 3),
        ("other_centre", "f8", 3),
        ("radii", "f8"),
    ],
    align=True,
)
OBSTACLES = -1

#: What a joint can exert, in newton metres or newtons. `limit` is the URDF's effort, which may be infinite. The
#: next three are those of its `Actuator`. `rope` is the force with which a hoist holds its load. `may_overload`
#: is false if gravity is proved to stay within the limit, or if the URDF's efforts are made up.
EFFORT = np.dtype(
    [
        ("limit", "f8"),
        ("rotor_inertia", "f8"),
        ("viscous_friction", "f8"),
        ("coulomb_friction", "f8"),
        ("rope", "f8"),
        ("may_overload", "i8"),
    ]
)

#: Radians to either side that a pinned joint is left.
PLAY = 5e-4


class Tool(NamedTuple):
    """A further tool. Its fields mean what those of the same names in `ArmModel` do."""

    tool_body: int
    T_body_tool: Array
    upright: Array


class ArmModel(NamedTuple):
    """Everything that collision checking and planning need to know of an arm.

    Attributes:
        bodies: `BODY` records, parents first.
        parts: `SHAPE` records in their bodies' frames.
        probes: `PROBE` records.
        pairs: `PAIR` records.
        levers: The most that a probe's distance can change per unit of a joint, shape (probes, joints).
        upright: The direction in the tool's body that is to point up, and the tilt allowed, shape (4,).
        lower, upper: The joints' ranges.
        turns: For each joint, whether a full turn of it leaves the arm as it was.
        tool_body, T_body_tool: Where the tool is.
        inertias: Each body's with its load, in its frame: see `robot.inertia`.
        efforts: `EFFORT` records, one a joint.
        surfaces: `SHAPE` records of the meshes that some parts stand for, in their bodies' frames.
        zones: The tables of its pairs' `ClearZone`s, shape (zones, cells, cells).
        most_comfort: How far apart two bodies can be asked to stay, shape (bodies, bodies).
        drive, rope: Its mobile base and its suspended load, if it has them.
        other_tools: The other hands that may move. The limits on a tool's speed and tilt hold for them too.
        constraints: The user's own.
    """

    bodies: Records
    parts: Records
    probes: Records
    pairs: Records
    levers: Array
    upright: Array
    lower: Array
    upper: Array
    turns: Array
    tool_body: int
    T_body_tool: Array
    inertias: Array
    efforts: Records
    surfaces: Records
    zones: Array
    most_comfort: Array
    drive: Drive | None = None
    rope: Rope | None = None
    other_tools: tuple[Tool, ...] = ()
    constraints: tuple[UserConstraint, ...] = ()

    @property
    def base(self) -> Base:
        """The robot's base: a fixed mount, or wheels."""
        return base_with(self.drive)

    @property
    def is_free(self) -> Array:
        """For each joint, whether it has a range to move in. A goal for one group pins the others."""
        return self.upper - self.lower > 3 * PLAY

    def for_each_tool(self) -> list["ArmModel"]:
        """This arm, and a copy of it for each of the `other_tools`, with that as its tool."""
        return [self, *(self._replace(**tool._asdict()) for tool in self.other_tools)]

    def limit_comfort(self, table: Array) -> None:
        """Lower a [body, column] table of comfortable distances, where links are built to pass closer."""
        own = table[:, : len(self.bodies)]
        np.minimum(own, self.most_comfort, out=own)

    def stretched(self, factors: Array) -> "ArmModel":
        """The same arm in scaled joint coordinates, whose values are `factors` times as large."""
        bodies = self.bodies.copy()
        bodies["multiplier"] /= factors[bodies["joint"]]
        efforts = self.efforts.copy()
        for key in ("limit", "coulomb_friction", "rope"):
            efforts[key] /= factors
        for key in ("rotor_inertia", "viscous_friction"):
            efforts[key] /= factors**2
        arm = self._replace(bodies=bodies, levers=self.levers / factors, efforts=efforts)
        if self.rope is not None:
            arm = arm._replace(rope=self.rope._replace(gain=self.rope.gain / factors[self.rope.joint]))
        return arm._replace(
            lower=self.lower * factors,
            upper=self.upper * factors,
            turns=self.turns & (factors == 1),
            constraints=tuple(each.stretched(factors) for each in self.constraints),
        )


def gripper_bodies(arm: ArmModel) -> list[int]:
    """The tool's body, which has the load and the fingers, and any that it carries."""
    bodies = [arm.tool_body]
    for index, parent in enumerate(arm.bodies["parent"].tolist()):
        bodies += [index] if parent in bodies else []
    return bodies
