"""The keys of a robot file: see docs/robots.md."""

from typing import Literal

from pydantic import Field, StrictBool

from mhp_planner_ros.files.schema import Extent, FileName, Number, Position, Schema
from mhp_planner_ros.geometry.shapes import Shape


class CapsuleEntry(Schema):
    """A capsule in its link's frame. Without `to` it is a sphere."""

    start: Position = Field(alias="from")
    to: Position | None = None
    radius: Extent

    def shape(self) -> Shape:
        return Shape.between(self.start, self.to or self.start, self.radius)


class RobotFile(Schema):
    """Which URDF, which joints, which tool, and the capsules that stand in for meshes."""

    format: Literal[1] = 1
    urdf: str
    like: str | None = None
    srdf: str | None = None
    tool: str | None = None
    packages: dict[str, FileName] = Field(default_factory=dict)
    xacro_args: dict[str, StrictBool | str] = Field(default_factory=dict)
    joints: tuple[str, ...] | None = None
    locked: dict[str, Number] = Field(default_factory=dict)
    capsules: dict[str, tuple[CapsuleEntry, ...]] = Field(default_factory=dict)
    self_collision: tuple[tuple[str, str], ...] | None = None
