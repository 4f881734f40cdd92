"""The keys of a robot file: see docs/reference/robots.md."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from mhp_planner_ros.files.schema import Extent, FileName, Number, Orientation, Position, Schema
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN
from mhp_planner_ros.geometry.shapes import Shape

MAX_POSES = 1000

_FARTHEST_TCP = 5.0  # metres


class CapsuleEntry(Schema):
    """A capsule in its link's frame. Without `to` it is a sphere."""

    start: Position = Field(alias="from")
    to: Position | None = None
    radius: Extent

    def shape(self) -> Shape:
        return Shape.between(self.start, self.to or self.start, self.radius)


class TcpEntry(Schema):
    """The tool centre point, in the frame of the tool's link."""

    position: Position = ORIGIN
    orientation: Orientation = NO_TURN

    @model_validator(mode="after")
    def _is_in_metres(self) -> "TcpEntry":
        if (length := math.hypot(*self.position)) > _FARTHEST_TCP:
            raise ValueError(f"is {length:g} m from its link, and {_FARTHEST_TCP:g} is the most; give metres")
        return self


Rate = Annotated[Number, Field(ge=1e-3, le=100)]


class DriveEntry(Schema):
    """A mobile base. `speed` is the least and the greatest along its x; one number is both ways."""

    kind: Literal["differential", "car", "omni"]
    speed: Annotated[
        tuple[Annotated[Number, Field(ge=-100, le=0)], Rate],
        BeforeValidator(lambda value: (-value, value) if isinstance(value, int | float) else value),
    ] = (-0.2, 0.4)
    turn_rate: Rate = 0.6
    acceleration: Rate = 0.5
    turn_acceleration: Rate = 1.0
    turning_radius: Annotated[Number, Field(ge=0, le=100)] = 0.0
    reach: Annotated[Number, Field(ge=0.1, le=1000)] = 25.0

    @model_validator(mode="after")
    def _only_a_car_has_a_radius(self) -> "DriveEntry":
        if (self.kind == "car") != (self.turning_radius > 0):
            raise ValueError(
                "a car needs `turning_radius`; add it"
                if self.kind == "car"
                else "only a car has a `turning_radius`"
            )
        return self


class GroupEntry(Schema):
    """A joint group in a robot file. Without `joints` it has all the joints that move its `tool`."""

    tool: str
    joints: tuple[str, ...] = ()


class ActuatorEntry(Schema):
    """A joint's motor and gears, as they act at the joint: in kg m^2, N m s/rad and N m."""

    rotor_inertia: Annotated[Number, Field(ge=0, le=1e6)]
    viscous_friction: Annotated[Number, Field(ge=0, le=1e6)]
    coulomb_friction: Annotated[Number, Field(ge=0, le=1e6)]


class RobotFile(Schema):
    """A robot file: the URDF, the planned joints, the tool, and the capsules that stand in for meshes."""

    format: Literal[1] = 1
    urdf: str = ""
    like: str | None = None
    srdf: str | None = None
    tool: str | None = None
    tcp: TcpEntry | None = None
    poses: dict[str, tuple[Number, ...]] = Field(default_factory=dict, max_length=MAX_POSES)
    packages: dict[str, FileName] = Field(default_factory=dict)
    xacro_args: dict[str, StrictBool | str] = Field(default_factory=dict)
    joints: tuple[str, ...] | None = None
    locked: dict[str, Number] = Field(default_factory=dict)
    ranges: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    groups: dict[str, GroupEntry] = Field(default_factory=dict)
    drive: DriveEntry | None = None
    actuators: dict[str, ActuatorEntry] = Field(default_factory=dict)
    capsules: dict[str, tuple[CapsuleEntry, ...]] = Field(default_factory=dict)
    self_collision: tuple[tuple[str, str], ...] | None = None
