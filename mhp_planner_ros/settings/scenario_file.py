"""The keys of a scenario file: see docs/reference/scenarios.md."""

from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.files.poses import MAX_POSES
from mhp_planner_ros.files.schema import (
    Extent,
    FileName,
    NonNegative,
    Number,
    Orientation,
    Position,
    Positive,
    Scale,
    Schema,
    Size,
)
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.settings.robot_file import RobotFile

MAX_OBSTACLES = 10_000
MAX_CAMERAS = 32
MAX_CONSTRAINTS = 100

_NEEDS = {
    "sphere": {"radius"},
    "capsule": {"radius", "length"},
    "cylinder": {"radius", "length"},
    "box": {"size"},
    "person": {"recording"},
    "mesh": {"file"},
}
_OPTIONAL = {"box": {"radius"}, "mesh": {"scale"}}


class Pose(Schema):
    """A `position` in metres, and an `orientation` as a quaternion (x, y, z, w)."""

    position: Position = ORIGIN
    orientation: Orientation = NO_TURN


class Keyframe(Schema):
    """A moving obstacle's pose at `t` seconds. A key that is left out takes the obstacle's own value."""

    t: NonNegative
    position: Position | None = None
    orientation: Orientation | None = None


class ObstacleEntry(Pose):
    """An entry under `obstacles` or `held`: a shape with its sizes and its pose, and any `motion`."""

    name: str = Field("", max_length=200)
    shape: Literal["sphere", "capsule", "cylinder", "box", "person", "mesh"]
    radius: Extent = 0.0
    length: Extent = 0.0
    size: Size = (0.0, 0.0, 0.0)
    mass: Annotated[NonNegative, Field(le=1e6)] = 0.0
    recording: str = ""
    file: FileName = ""
    scale: Scale = (1.0, 1.0, 1.0)
    motion: tuple[Keyframe, ...] = ()
    person: Annotated[bool, Field(strict=True)] | None = None
    hidden: Annotated[bool, Field(strict=True)] = False
    tool: str = ""
    second_tool: str = ""

    @field_validator("motion")
    @classmethod
    def _times_rise(cls, motion: tuple[Keyframe, ...]) -> tuple[Keyframe, ...]:
        for before, after in pairwise(motion):
            if after.t <= before.t:
                raise ValueError(f"t must rise, but {after.t:g} follows {before.t:g}")
        return motion

    @model_validator(mode="after")
    def _has_its_sizes(self) -> "ObstacleEntry":
        given = self.model_fields_set & {"scale"}.union(*_NEEDS.values())
        needed = _NEEDS[self.shape]
        if missing := needed - given:
            raise ValueError(f"a {self.shape} needs `{min(missing)}`; add it")
        if extra := given - needed - _OPTIONAL.get(self.shape, set()):
            raise ValueError(f"a {self.shape} has no `{min(extra)}`; remove it")
        if self.shape == "person" and self.person is False:
            raise ValueError("a recorded person cannot have `person: false`; remove that")
        return self

    def solid(self) -> Shape:
        """The shape at its own pose, unless it is a person or a mesh."""
        if self.shape == "box":
            return Shape.box(self.size, self.position, self.orientation, self.radius).weighing(self.mass)
        build = Shape.cylinder if self.shape == "cylinder" else Shape.capsule
        return build(self.radius, self.length, self.position, self.orientation).weighing(self.mass)


class SuspendedEntry(Schema):
    """A load whose centre hangs on a `rope` of so many metres, or of a joint's value.

    Attributes:
        max_angle, settled: Radians: the most that a plan swings it, and the least that is no rest.
        damping: The share of the critical damping.
    """

    shape: Literal["sphere", "capsule", "cylinder", "box"]
    radius: Extent = 0.0
    length: Extent = 0.0
    size: Size = (0.0, 0.0, 0.0)
    mass: Annotated[NonNegative, Field(le=1e6)] = 0.0
    rope: Annotated[
        Annotated[Number, Field(ge=0.05, le=100), Tag("<metres>")] | Annotated[str, Tag("<joint>")],
        Discriminator(lambda value: "<joint>" if isinstance(value, str) else "<metres>"),
    ]
    max_angle: Annotated[Number, Field(ge=0.01, le=0.7)] = 0.26
    settled: Annotated[Number, Field(ge=1e-3, le=0.7)] = 0.015
    damping: Annotated[NonNegative, Field(le=0.5)] = 0.0


class ToolEntry(Schema):
    """A tool's `position` in metres and, optionally, its `orientation` as a quaternion (x, y, z, w)."""

    position: Position
    orientation: Orientation | None = None


class _GoalKeys(Schema):
    """The options that tool steps and joint steps share. See `motion.goal` for what they mean."""

    speed: NonNegative = 0.0
    blend: Extent = 0.0
    touch: Annotated[
        tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str | int | float) else v)
    ] = ()
    group: str = ""
    also: tuple["GoalEntry", ...] = Field((), max_length=16)
    alongside: Annotated[bool, Field(strict=True)] = False


class Until(Schema):
    """What ends a goal early: the wrist's `force`, in newtons."""

    force: Positive


PoseRows = Annotated[tuple[tuple[Number, ...], ...], Field(max_length=MAX_POSES)]
Through = Annotated[
    Annotated[FileName, Tag("<file>")] | Annotated[PoseRows, Tag("<poses>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str) else "<poses>"),
]


class ToolStep(ToolEntry, _GoalKeys):
    """A step under `goals` that moves the tool to a pose. Its keys are those of `ToolGoal`."""

    position: Position = ()
    path: Literal["free", "line", "arc", "spline"] = "free"
    via: Position | None = None
    through: Through | None = None
    steady: Annotated[bool, Field(strict=True)] = False
    tolerance: Extent = 0.0
    angle_tolerance: NonNegative = 0.0
    free_turn: Annotated[bool, Field(strict=True)] = False
    velocity: tuple[Number, ...] | None = None
    duration: NonNegative = 0.0
    tool: str = ""
    near: tuple[Number, ...] | None = None
    frame: str = Field("", max_length=200)
    until: Until | None = None
    any_of: tuple["GoalEntry", ...] = Field((), min_length=1, max_length=200)
    lead_in: Extent = 0.0
    lead_in_speed: NonNegative = 0.0


#: Joint values, or the name of one of the robot's `poses`.
JointValues = Annotated[
    Annotated[tuple[Number, ...], Tag("<values>")] | Annotated[str, Tag("<pose>")],
    Discriminator(lambda value: "<pose>" if isinstance(value, str) else "<values>"),
]


class JointStep(_GoalKeys):
    """A step under `goals` that moves to joint values, with options. Its keys are those of `JointGoal`."""

    joints: JointValues
    path: Literal["free", "line"] = "free"


GoalEntry = Annotated[
    Annotated[ToolStep, Tag("<tool>")] | Annotated[JointStep, Tag("<joint keys>")],
    Discriminator(lambda value: "<joint keys>" if isinstance(value, dict) and "joints" in value else "<tool>"),
]


class Fingers(Schema):
    """A step under `goals` that sets unplanned joints, such as a gripper's fingers, to values by name."""

    fingers: dict[str, Number] = Field(min_length=1)


class Attach(Schema):
    """A step under `goals` that attaches the named obstacle to the tool, or to another arm's `tool`."""

    attach: str
    tool: str = ""
    second_tool: str = ""


class Detach(Schema):
    """A step under `goals` that lets go of the named held object, which then is an obstacle."""

    detach: str


def _kind_of_step(value: Any) -> str:
    if not isinstance(value, dict):
        return "<joints>"
    kinds = {"attach": "<attach>", "detach": "<detach>", "fingers": "<fingers>", "joints": "<joint keys>"}
    return next((kind for key, kind in kinds.items() if key in value), "<tool>")


StepEntry = Annotated[
    Annotated[JointValues, Tag("<joints>")]
    | Annotated[ToolStep, Tag("<tool>")]
    | Annotated[JointStep, Tag("<joint keys>")]
    | Annotated[Fingers, Tag("<fingers>")]
    | Annotated[Attach, Tag("<attach>")]
    | Annotated[Detach, Tag("<detach>")],
    Discriminator(_kind_of_step),
]
RobotEntry = Annotated[
    Annotated[str, Tag("<name>")] | Annotated[RobotFile, Tag("<inline>")],
    Discriminator(lambda value: "<inline>" if isinstance(value, dict) else "<name>"),
]


class Region(ToolEntry):
    """A box of tool positions, of `size` metres round `position`, with an optional `orientation`."""

    size: Size


class Regions(Schema):
    """The regions in which a trajectory library's motions start and end."""

    start: Region
    goal: Region


class Camera(Schema):
    """A simulated depth camera, at `position` in the frame of `link`, which looks at the point `look_at`."""

    name: Annotated[str, Field(max_length=200)] = ""
    link: str = "world"
    dirt: Annotated[bool, Field(strict=True)] = False
    position: Position
    look_at: Position
    resolution: tuple[Annotated[int, Field(ge=8, le=2048)], Annotated[int, Field(ge=8, le=2048)]] = (200, 150)
    field_of_view: Positive = 1.0
    rate: Annotated[Positive, Field(le=60)] = 3.0
    warm_up: Annotated[Number, Field(ge=0, le=3600)] = 0.0

    @field_validator("field_of_view")
    @classmethod
    def _is_in_radians(cls, angle: float) -> float:
        if angle >= 3:
            raise ValueError(f"should be in radians and less than 3, not {angle:g}")
        return angle

    @model_validator(mode="after")
    def _looks_somewhere(self) -> "Camera":
        if self.position == self.look_at:
            raise ValueError("`look_at` is the camera's own position; give another point")
        return self

    def frame(self, index: int) -> str:
        """The name of its optical frame, if it is the scenario's camera of that index."""
        return self.name or f"camera_{index}"

    def pose(self) -> Array:
        """The 4 by 4 pose of the camera's optical frame in its link's: x to the right, y down and z ahead.

        The link's z is up in the picture, if it can be.
        """
        T = transform(self.position)
        ahead = np.subtract(self.look_at, self.position)
        ahead /= np.linalg.norm(ahead)
        right = np.cross(ahead, (0, 0, 1) if abs(ahead[2]) < 0.999 else (1, 0, 0))
        right /= np.linalg.norm(right)
        T[:3, :3] = np.column_stack([right, np.cross(ahead, right), ahead])
        return T


class ScenarioFile(Schema):
    """A scenario file: a robot, its cell, its goals and its parameters."""

    format: Literal[1] = 1
    robot: RobotEntry | None = None
    base: Pose = Pose()
    start: JointValues | None = None
    goal: StepEntry | None = None
    goals: tuple[StepEntry, ...] = Field((), max_length=100_000)
    timeout: Annotated[Positive, Field(le=1e6)] = 60.0
    obstacles: tuple[ObstacleEntry, ...] = Field((), max_length=MAX_OBSTACLES)
    held: tuple[ObstacleEntry, ...] = Field((), max_length=100)
    suspended: SuspendedEntry | None = None
    cameras: tuple[Camera, ...] = Field((), max_length=MAX_CAMERAS)
    regions: Regions | None = None
    events: tuple[Event, ...] = Field((), max_length=10_000)
    keep_going: Annotated[bool, Field(strict=True)] = False
    constraints: dict[str, dict[str, Any] | None] = Field(default_factory=dict, max_length=MAX_CONSTRAINTS)
    parameters: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _empty_keys_are_absent(cls, data: Any) -> Any:
        empty = {"obstacles", "held", "cameras", "parameters", "goals", "events", "constraints"}
        return (
            {k: v for k, v in data.items() if v is not None or k not in empty}
            if isinstance(data, dict)
            else data
        )
