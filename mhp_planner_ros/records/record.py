"""Run records: see docs/reference/scenarios.md."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.names import json_of
from mhp_planner_ros.files.results import RECORD, write_result
from mhp_planner_ros.files.schema import FileName, validate
from mhp_planner_ros.files.text import read_bytes
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh, find_mesh
from mhp_planner_ros.geometry.poses import quaternion, transform
from mhp_planner_ros.geometry.shapes import Core, Shape
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.records.meshes import mesh_text, meshes_from_texts, within_budget
from mhp_planner_ros.records.paths import as_opened, as_saved, parameters_as_saved, portable_urdf
from mhp_planner_ros.records.recorded_urdf import recorded_urdf
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part

_MAX_BYTES = 2**30

Point = tuple[float, float, float]

#: The outcomes that leave a record beside a driver, each with its word in the file's name and in `notes`.
INCIDENTS = {"stopped": "stop", "timeout": "timeout", "stalled": "stall", "fault": "fault"}


def rounded(values: ArrayLike, digits: int = 4) -> Any:
    """Numbers as lists for JSON."""
    return (np.round(np.asarray(values, float), digits) + 0.0).tolist()


class _Entry(BaseModel):
    """The base class of a record's parts, which allows no infinite or NaN numbers."""

    model_config = ConfigDict(allow_inf_nan=False)


class ShapeEntry(_Entry):
    """A `Shape` in a form for JSON. `mesh` is the key of its mesh in hexadecimal, if it has one."""

    core: Literal["segment", "box", "cylinder"]
    half: Point
    radius: float
    position: Point
    orientation: tuple[float, float, float, float]
    mesh: str = Field("", pattern="^([0-7][0-9a-f]{15})?$")
    link: str = ""

    @staticmethod
    def of(shape: Shape) -> ShapeEntry:
        values = {"half": shape.half, "radius": shape.radius, "position": shape.position}
        keys: dict[str, Any] = {
            "core": shape.core.name.lower(),
            "orientation": rounded(quaternion(shape.pose), 5),
        }
        keys |= {key: rounded(np.asarray(value), 5) for key, value in values.items()}
        return ShapeEntry(mesh=f"{shape.surface.key:016x}" if shape.surface else "", link=shape.link, **keys)

    def shape(self) -> Shape:
        pose = transform(self.position, self.orientation)
        mesh = self.mesh and find_mesh(int(self.mesh, 16))
        return Shape(
            Core[self.core.upper()], self.half, self.radius, pose, surface=mesh or None, link=self.link
        )


class RobotEntry(_Entry):
    """A robot in a form for JSON, with what is needed to draw it: its URDF, its pose and its parts."""

    urdf: str
    tool: str
    locked: dict[str, float]
    position: Point
    orientation: tuple[float, float, float, float]
    parts: list[tuple[str, ShapeEntry]]
    folder: FileName = ""
    packages: dict[str, FileName] = {}

    @staticmethod
    def of(robot: Robot) -> RobotEntry:
        text = portable_urdf(robot.urdf.text, robot.urdf.folder)
        return RobotEntry(
            urdf=text,
            tool=robot.tool,
            locked=dict(robot.locked),
            position=rounded(robot.T_world_root[:3, 3], 9),
            orientation=quaternion(robot.T_world_root),
            parts=[(part.link, ShapeEntry.of(part.shape)) for part in robot.parts],
            folder=str(robot.urdf.folder) if "filename" in text else "",
            packages={name: str(folder.resolve()) for name, folder in robot.urdf.packages.items()},
        )

    def with_paths(self, convert: Callable[[str, Path], str], record_folder: Path) -> RobotEntry:
        """A copy with each of its folders converted."""
        packages = {name: convert(folder, record_folder) for name, folder in self.packages.items()}
        return self.model_copy(update={"folder": convert(self.folder, record_folder), "packages": packages})

    def robot(self, joint_names: list[str]) -> Robot:
        """The robot for drawing: it has no pairs."""
        urdf = recorded_urdf(self.urdf, "robot.urdf")
        parts = tuple(Part(link, entry.shape()) for link, entry in self.parts)
        unknown_links = {self.tool, *(part.link for part in parts)} - set(urdf.collisions)
        if unknown := unknown_links | (set(joint_names) - set(urdf.joints)):
            raise InputError(f"robot.urdf: has no '{min(unknown)}'")
        packages = {name: Path(folder) for name, folder in self.packages.items()}
        return Robot(
            replace(urdf, folder=Path(self.folder), packages=packages),
            tuple(joint_names),
            self.tool,
            parts,
            (),
            self.locked,
            transform(self.position, self.orientation),
        )


class Contact(_Entry):
    """The beginning of a touch.

    Attributes:
        t: In seconds.
        link: The robot's link, or the held object, that has touched.
        other: The obstacle or the link that it has touched.
        closing: The arm's own speed towards the other thing, in m/s.
    """

    t: float
    link: str
    other: str
    closing: float

    def __str__(self) -> str:
        return f"{self.link} touched '{self.other}' at {self.t:.2f} s"


class BrokenLimit(_Entry):
    """The first time that a joint broke a limit.

    Attributes:
        t: In seconds.
        joint: Its name.
        limit: `position`, `velocity` or `acceleration`.
        value: What that was then.
    """

    t: float
    joint: str
    limit: str
    value: float

    def __str__(self) -> str:
        return f"{self.joint} broke its {self.limit} limit at {self.t:.2f} s, with {self.value:.3f}"


class GoalEntry(_Entry):
    """A goal, and how it ended.

    Attributes:
        goal_id: As in the status and in the journal.
        goal: The goal in words; empty if the planner never took it.
        began: The seconds of the first report that told of it; None if the planner never took it.
        ended: The seconds of the first report that told of its end; None if it was still under way.
        outcome: As in `Result`.
        reason: Why, in words.
    """

    goal_id: str
    goal: str = ""
    began: float | None = None
    ended: float | None = None
    outcome: str = ""
    reason: str = ""


class Incident(_Entry):
    """A time in which the arm was held or got no farther.

    Attributes:
        t: When it began, in seconds.
        ended: When it ended; None if it lasted.
        state: `fault`, `stopped` or `stalled`.
        reason: Why, in words.
        blocker: The obstacle that was the cause, if one was.
        goal_id: The goal that was under way, if one was.
    """

    t: float
    ended: float | None = None
    state: str
    reason: str = ""
    blocker: str = ""
    goal_id: str = ""

    def __str__(self) -> str:
        return f"{self.state} at {self.t:.1f} s: {self.reason}"


class RouteEntry(_Entry):
    """A route that the arm has followed from the time `t` on. See `RouteOrigin` for the rest."""

    t: float
    by: str
    length: float | None = None
    saved: float = 0.0


class Frame(_Entry):
    """What there was to see at one time.

    Attributes:
        obstacles: Those that are not where the run began.
        placed: The names of those among them that stand still, such as a part that was set down.
        removed: The names of the record's own `obstacles` that are gone.
        other_plans, overlap: As in `Preview`.
    """

    t: float
    state: str = ""
    reason: str = ""
    goal_id: str = ""
    clearance: float = 1.0
    overlap: str = ""
    plan: list[Point] = []
    other_plans: list[list[Point]] = []
    candidates: list[list[Point]] = []
    path: list[Point] = []
    subgoal: list[float] = []
    goal: list[float] = []
    obstacles: dict[str, ShapeEntry] = {}
    placed: list[str] = []
    removed: list[str] = []
    held: dict[str, ShapeEntry] = {}
    fingers: dict[str, float] = {}
    separation: tuple[float, float] | None = None

    @property
    def movers(self) -> set[str]:
        """The names of the `obstacles` that move."""
        return self.obstacles.keys() - self.placed


class Record(_Entry):
    """What happened in one run. Its attributes are the keys of the JSON file that `--out` writes.

    Attributes:
        outcome: Such as `reached`, `refused`, `stalled`, `fault` or `timeout`. See `succeeded` too.
        reason: Why, in words.
        joint_names: The planned joints, in the order of `q`.
        t: The seconds of each sample, from the run's beginning.
        q: The measured joint values, a row for each of `t`.
        goals: Each goal, and how it ended.
        incidents: Each fault, stop and stall.
        solve_ms: The solver's milliseconds in each cycle.
        contacts: Each touch that the simulator has seen and no goal has allowed.
        broken_limits: Each first breach of a joint's limit.
        least_clearance: To the obstacles, in metres; None if none came within 0.5 m.
    """

    format: Literal[1] = 1
    scenario: str = ""
    outcome: str
    reason: str = ""
    joint_names: list[str]
    t: list[float] = Field(min_length=1)
    q: list[list[float]]
    commanded_q: list[list[float]] = []
    commanded_velocity: list[list[float]] = []
    goals: list[GoalEntry] = []
    incidents: list[Incident] = []
    solve_ms: list[float] = []
    cycle_ms: list[float] = []
    cycle_t: list[float] = []
    seeds: list[str] = []
    costs: list[float | None] = []
    routes: list[RouteEntry] = []
    seed: int | None = None
    clock: str = ""
    contacts: list[Contact] = []
    broken_limits: list[BrokenLimit] = []
    least_clearance: float | None = None
    swing: tuple[float, float] | None = None  # a suspended load's greatest angle, and that which is left
    velocity_limits: list[float] = []
    parameters: dict[str, Any] = {}
    constraints: dict[str, dict[str, Any]] = {}
    notes: dict[str, str] = {}
    robot: RobotEntry | None = None
    obstacles: dict[str, ShapeEntry] = {}
    frames: list[Frame] = []
    meshes: dict[str, str] = {}

    _surfaces: list[TriangleMesh] = PrivateAttr(default_factory=list)  # which keeps them known

    @model_validator(mode="after")
    def _is_whole(self) -> Record:
        for key in ("q", "commanded_q", "commanded_velocity"):
            rows = getattr(self, key)
            is_whole = len(rows) == len(self.t) and all(len(row) == len(self.joint_names) for row in rows)
            if not is_whole and (rows or key == "q"):
                raise ValueError(f"{key} needs one row for each t, with one value for each of joint_names")
        self._surfaces = meshes_from_texts(self.meshes.values())
        return self

    def take_in_meshes(self) -> None:
        """Embed the meshes that the record's shapes refer to, so that it can be shown on any machine."""
        groups = [self.obstacles, *(each for frame in self.frames for each in (frame.obstacles, frame.held))]
        shapes = (
            [*(shape for group in groups for shape in group.values()), *(e for _, e in self.robot.parts)]
            if self.robot
            else []
        )
        found = (find_mesh(int(key, 16)) for key in dict.fromkeys(each.mesh for each in shapes if each.mesh))
        self._surfaces = within_budget(mesh for mesh in found if mesh)
        self.meshes = {f"{mesh.key:016x}": mesh_text(mesh) for mesh in self._surfaces}

    @property
    def succeeded(self) -> bool:
        """Whether every goal was reached with no contact and no broken limit."""
        return self.outcome == "reached" and not (self.contacts or self.broken_limits)

    @property
    def length(self) -> float:
        """The length of the path in joint space, in radians."""
        return path_length(np.array(self.q))

    @property
    def summary(self) -> str:
        """The main figures, in one line."""
        figures = [f"time {self.t[-1]:.1f} s", f"length {self.length:.2f} rad"]
        if self.least_clearance is not None:
            figures.append(f"least clearance {round(self.least_clearance * 1000, 0) + 0.0:.0f} mm")
        if self.swing is not None:
            figures.append("swing {:.1f} degrees, {:.1f} at the end".format(*np.degrees(self.swing)))
        for word in INCIDENTS.values():
            if f"{word}_t" in self.notes:  # of a real arm, whose contacts nobody has judged
                return ", ".join([*figures, f"the {word} at {self.notes[f'{word}_t']} s"])
        figures.append(f"contacts {len(self.contacts)}")
        if faults := sum(each.state == "fault" for each in self.incidents):
            figures.append(f"faults {faults}")
        return ", ".join([*figures, *map(str, self.broken_limits[:1])])

    def write(self, path: str | Path) -> None:
        """Save as JSON, atomically. A file that is there is replaced only if it is a record."""
        folder = Path(os.path.realpath(path)).parent
        saved = self.model_copy(update={"parameters": parameters_as_saved(self.parameters, folder)})
        saved.robot = self.robot and self.robot.with_paths(as_saved, folder)
        write_result(Path(path), json_of(saved) + "\n", RECORD)

    @staticmethod
    def read(path: str | Path) -> Record:
        """Open a saved record, or raise an InputError that says what is wrong with the file."""
        content = read_bytes(Path(path), _MAX_BYTES)
        try:
            data = json.loads(content)
        except (ValueError, RecursionError) as error:
            cause = str(error).partition(";")[0]  # what follows is advice for programmers
            raise InputError(f"{path}: not a run record, or cut short: {cause}") from None
        record = validate(Record, data, str(path))
        record.robot = record.robot and record.robot.with_paths(as_opened, Path(os.path.realpath(path)).parent)
        return record


class RunInterrupted(KeyboardInterrupt):
    """Raised when Ctrl-C ends a run. It carries the `record` so far."""

    def __init__(self, record: Record) -> None:
        super().__init__()
        self.record = record
