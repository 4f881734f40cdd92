"""The kinds of goal (tool poses, joint values, sequences and paths)."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.poses import fault_in_poses, read_poses
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters

#: Within these metres and radians a tool goal is reached.
TOOL_DISTANCE = 0.005
TOOL_ANGLE = 0.02
#: Within these metres a spline passes each of its poses.
SPLINE_DISTANCE = 0.001


PATHS = ("free", "line", "arc", "spline")
MAX_SEQUENCE = 200
MAX_ALSO = 16
MAX_ALTERNATIVES = 200
MAX_TOUCHED = 1000
_SEARCH_SPEED = 0.02  # m/s

#: The keys of a goal that its `alternatives_of` do not take over.
KEYS_OF_A_CHOICE = ("any_of", "lead_in", "lead_in_speed")


class Miss(NamedTuple):
    """How far the tool is from its goal, in metres and radians; and the larger share of what is allowed."""

    distance: float
    angle: float
    share: float


@dataclass(frozen=True, kw_only=True)
class GoalOptions:
    """How to go to a goal. Zeros mean the defaults.

    Attributes:
        speed: The tool's top speed, in m/s.
        blend: In a sequence, the arm passes within these metres of the goal without stopping.
        touch: The names of the obstacles that the gripper and its load may touch on the way.
        stamp: When a goal that moves was where it says, on the planner's clock. By default when it comes.
        group: The name of the only joints that may move.
        also: Goals for other tools or groups, to be reached at the same time. If any of them or this one has a
            path, all start and arrive together.
        alongside: Whether the goals of other groups go on. It then replaces only one that shares a joint.
    """

    speed: float = 0.0
    blend: float = 0.0
    touch: Sequence[str] = ()
    group: str = ""
    also: Sequence["ToolGoal | JointGoal"] = ()
    alongside: bool = False
    stamp: float | None = field(default=None, compare=False, repr=False)

    @property
    def top_speed(self) -> float:
        """The tool's, in m/s; or 0 for none."""
        return self.speed

    @property
    def given_keys(self) -> dict[str, Any]:
        """The keys that do not have their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(self) if each.compare)
        return {each.name: value for each, value in values if not _is_default(value, each.default)}

    @property
    def _others(self) -> str:
        return "".join(f", and {each}" for each in self.also)


@dataclass(frozen=True)
class ToolGoal(GoalOptions):
    """A Cartesian goal: the tool's position in the world and, optionally, its orientation (x, y, z, w).

    Attributes:
        position: x, y and z in metres, in `world` or in the `frame`.
        orientation: A quaternion x, y, z, w. With None a free move may end with any, and a line keeps its own.
        path: `free`, which goes round obstacles; or `line`, `arc` or `spline`, which the tool never leaves.
        via: The point that an arc passes.
        through: A spline's poses, each x, y, z, qx, qy, qz, qw; or a CSV file of them, which is read at once.
            The arm goes freely to the first. The last becomes the `position` and the `orientation`.
        steady: Whether a spline's `speed` has to be held between its two ramps, or else is refused.
        tolerance: The metres by which the tool may miss the position. By default 0.005.
        angle_tolerance: The radians by which it may miss the orientation. By default 0.02.
        free_turn: Whether the tool may be turned about its own z.
        velocity: That of a goal that moves: three values in m/s, and optionally three more in rad/s.
        duration: The seconds for which it moves so.
        tool: The link that is meant. By default it is the group's tool, or the robot's.
        near: Joint values, of the robot or of the `group`. Of all that put the tool there, the arm takes the
            nearest to these. Without it, the arm keeps its shoulder, elbow and wrist on their sides if it can.
        frame: An obstacle or a tf frame, which may move. The pose, the path and the speed are relative to it.
        until: Such as `{"force": 15}`. The goal is reached where the wrist's force passes so many newtons.
            Its `speed` is then 0.02 m/s by default.
        any_of: In place of a pose: goals, of which the arm takes the one that is quickest to reach. This goal's
            keys hold for each that does not give them itself.
        lead_in: The motion ends with a line of so many metres along the tool's z.
        lead_in_speed: The tool's top speed on that line, in m/s. By default it is `speed`.
    """

    position: ArrayLike = ()
    orientation: ArrayLike | None = None
    _: KW_ONLY
    path: str = "free"
    via: ArrayLike | None = None
    through: ArrayLike | str | Path | None = None
    steady: bool = False
    tolerance: float = 0.0
    angle_tolerance: float = 0.0
    free_turn: bool = False
    velocity: ArrayLike | None = None
    duration: float = 0.0
    tool: str = ""
    near: ArrayLike | None = None
    frame: str = ""
    until: Mapping[str, float] | None = None
    any_of: Sequence["ToolGoal | JointGoal"] = ()
    lead_in: float = 0.0
    lead_in_speed: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.through, str | Path):
            object.__setattr__(self, "through", read_poses(Path(self.through)))
        elif self.through is not None:
            with suppress(TypeError, ValueError):  # `check_goals` says what is wrong
                object.__setattr__(self, "through", np.asarray(self.through, float))
        if self.through is not None and not np.size(self.position) and not fault_in_poses(self.through):
            object.__setattr__(self, "position", self.poses[-1, :3])
            if self.orientation is None:
                object.__setattr__(self, "orientation", self.poses[-1, 3:])

    def __str__(self) -> str:
        turned = "" if self.orientation is None else f", turned {describe(self.orientation)}"
        way = {"line": ", along a line", "arc": ", along an arc"}.get(self.path, "")
        if isinstance(self.through, np.ndarray) and self.through.ndim:
            way = f", along a spline through {len(self.through):,} poses"
        frame = f" in '{self.frame}'" if self.frame else ""
        until = f", until {self.until_force:g} N" if self.until else ""
        subject = self.tool or self.group or "tool"
        place = f"any of {len(self.any_of)} goals" if self.any_of else describe(self.position)
        way += f", with a lead-in of {self.lead_in:g} m" if self.lead_in else ""
        return f"{subject} at {place}{frame}{turned}{way}{until}{self._others}"

    @property
    def poses(self) -> Array:
        """Those that a spline goes `through`, shape (count, 7)."""
        return np.asarray(self.through, float)

    @property
    def top_speed(self) -> float:
        """A search for a contact is slow unless it has a `speed`, since the arm goes on while it brakes."""
        return self.speed or (_SEARCH_SPEED if self.until else 0.0)

    @property
    def until_force(self) -> float:
        """The newtons that end it; or 0."""
        return 0.0 if self.until is None else self.until.get("force", 0.0)

    @property
    def allowed(self) -> tuple[float, float]:
        """The position and orientation tolerances, in metres and radians, with the defaults filled in."""
        distance = SPLINE_DISTANCE if self.path == "spline" else TOOL_DISTANCE
        return self.tolerance or distance, self.angle_tolerance or TOOL_ANGLE

    @property
    def rotation(self) -> Array | None:
        """The tool's wanted axes as columns: all three, only z under `free_turn`, or None."""
        if self.orientation is None:
            return None
        return transform(orientation=self.orientation)[:3, 2 * self.free_turn : 3]

    def miss(self, T_world_tool: Array) -> Miss:
        """The position and orientation error of a tool pose from this goal."""
        distance = math.dist(T_world_tool[:3, 3], np.asarray(self.position))
        angle = 0.0
        if (rotation := self.rotation) is not None:
            trace = np.sum(rotation * T_world_tool[:3, 2 * self.free_turn : 3])
            angle = math.acos(min(max(trace if self.free_turn else (trace - 1) / 2, -1), 1))
        return Miss(distance, angle, max(distance / self.allowed[0], angle / self.allowed[1]))


@dataclass(frozen=True, eq=False)
class JointGoal(GoalOptions):
    """A joint-space goal: values in the order of `Robot.joint_names`, or of the joints of its group.

    In their place may stand the name of one of the robot's `poses`. A plain list or name will do, unless it
    needs more keys.

    Attributes:
        joints: In radians, or in metres for a joint that slides.
        path: `free`; or `line`, which is straight in joint space and is never left.
    """

    joints: ArrayLike
    _: KW_ONLY
    path: str = "free"

    def __str__(self) -> str:
        group = f"{self.group} at " if self.group else ""
        way = ", along a line" if self.path == "line" else ""
        return f"{group}{describe(self.joints)}{way}{self._others}"


@dataclass(frozen=True, eq=False)
class GoalSequence:
    """Goals to reach one after another. They are accepted or refused as a whole."""

    goals: tuple[ToolGoal | JointGoal, ...]

    def __str__(self) -> str:
        return f"{self.goals[-1]}, as the last of {len(self.goals)} goals" if self.goals else "no goals"


@dataclass(frozen=True, eq=False)
class PathGoal:
    """A goal with waypoints in joint space, shape (count, joints).

    The arm goes to the last waypoint, by way of the others wherever that is free. With a `group`, the
    other joints stay where they are, whatever their waypoints.
    """

    waypoints: Array
    group: str = ""

    def __str__(self) -> str:
        return f"{describe(self.waypoints[-1])} along {len(self.waypoints)} waypoints"


class Pace(NamedTuple):
    """A goal's own limits on speed, acceleration and tolerance, within those of the parameters.

    Attributes:
        velocity, acceleration: Shares of the limits. A stop may use all of the acceleration.
        top_speed: That no joint exceeds, in rad/s.
        tolerance: Radians, where that is less than `goal_tolerance`.
    """

    velocity: float = 1.0
    acceleration: float = 1.0
    top_speed: float = math.inf
    tolerance: float = math.inf

    def applied(self, limits: Limits) -> Limits:
        """`limits` with this pace's velocities."""
        return limits._replace(velocity=np.minimum(self.velocity * limits.velocity, self.top_speed))


FULL_PACE = Pace()

#: A goal as users give it: joint values, a pose's name, a `ToolGoal`, a `JointGoal`, or a list of such.
GoalLike = ArrayLike | ToolGoal | JointGoal | GoalSequence | Sequence[ToolGoal | JointGoal | str]

#: Anything that the planner can be asked to do.
GoalRequest = GoalLike | PathGoal


def goals_in(goal: GoalLike) -> tuple[ToolGoal | JointGoal, ...]:
    """The single goals of a sequence, or a tuple of just the one. Plain joint values become a `JointGoal`."""
    if isinstance(goal, GoalSequence):
        return goal.goals
    is_list = isinstance(goal, list | tuple) and any(isinstance(each, GoalOptions | str) for each in goal)
    goals: Any = goal if is_list else [goal]
    return tuple(each if isinstance(each, ToolGoal | JointGoal) else JointGoal(each) for each in goals)


def alternatives_of(goal: ToolGoal | JointGoal) -> list[ToolGoal | JointGoal]:
    """The goals under its `any_of`, each with the keys that it lacks; or itself. None has a lead-in."""
    if not (isinstance(goal, ToolGoal) and has_choice(goal)):
        return [goal]
    if not goal.any_of:
        return [replace(goal, lead_in=0.0, lead_in_speed=0.0)]
    shared = {key: value for key, value in goal.given_keys.items() if key not in KEYS_OF_A_CHOICE}
    alternatives = []
    for each in goal.any_of:
        keys = {key: value for key, value in shared.items() if hasattr(each, key)} | each.given_keys
        keys["touch"] = (*goal.touch, *each.touch)
        alternatives.append(replace(each, **keys))
    return alternatives


def is_plain(goal: GoalLike) -> bool:
    """Whether `goal` is a single target that may be reached by any path. It may have a tolerance."""
    first, *others = goals_in(goal)
    has_keys = isinstance(first, ToolGoal) and (
        first.near is not None or first.until or first.frame or first.any_of
    )
    return not (others or has_keys or is_traced(first) or first.touch or first.speed or is_selective(first))


def is_traced(goal: ToolGoal | JointGoal) -> bool:
    """Whether `goal` prescribes its path: as a line or an arc, or by having a velocity or a frame."""
    return has_path(goal) or has_velocity(goal) or has_frame(goal)


def has_path(goal: ToolGoal | JointGoal) -> bool:
    """Whether it is a line or an arc, has one under `also`, or ends with a lead-in."""
    return any(each.path != "free" for each in (goal, *goal.also)) or bool(getattr(goal, "lead_in", 0.0))


def has_choice(goal: ToolGoal | JointGoal) -> bool:
    """Whether it has `any_of` or a `lead_in`, so that the pose to which the arm goes freely is not given."""
    return isinstance(goal, ToolGoal) and bool(goal.any_of or goal.lead_in)


def has_velocity(goal: ToolGoal | JointGoal) -> bool:
    """Whether the goal itself moves."""
    return isinstance(goal, ToolGoal) and goal.velocity is not None


def has_frame(goal: ToolGoal | JointGoal) -> bool:
    """Whether it is relative to a frame that may move."""
    return isinstance(goal, ToolGoal) and bool(goal.frame)


def frames_in(goal: GoalRequest) -> list[str]:
    """The frames that a request names."""
    parts = (
        part for each in (() if isinstance(goal, PathGoal) else goals_in(goal)) for part in (each, *each.also)
    )
    return list(dict.fromkeys(each.frame for each in parts if isinstance(each, ToolGoal) and each.frame))


def has_until(goal: ToolGoal | JointGoal) -> bool:
    """Whether a force may end it early."""
    return isinstance(goal, ToolGoal) and goal.until is not None


def touched_names(goal: ToolGoal | JointGoal) -> list[str]:
    """All that it lets any hand touch."""
    return [name for each in (*alternatives_of(goal), *goal.also) for name in each.touch]


def is_selective(goal: ToolGoal | JointGoal) -> bool:
    """Whether `goal` names a group, a tool, or further goals under `also`."""
    return bool(goal.group or goal.also or getattr(goal, "tool", ""))


def groups_in(goal: GoalRequest) -> tuple[str, ...]:
    """The names of the groups that a request moves. An empty name is the whole robot."""
    if isinstance(goal, PathGoal):
        return (goal.group,)
    return tuple(dict.fromkeys(part.group for each in goals_in(goal) for part in (each, *each.also)))


def is_alongside(goal: GoalRequest) -> bool:
    """Whether a request leaves the goals of other groups under way."""
    return not isinstance(goal, PathGoal) and any(each.alongside for each in goals_in(goal)[:1])


def describe(goal: GoalRequest) -> str:
    """A goal in a few characters."""
    if isinstance(goal, GoalOptions | GoalSequence | PathGoal | str):
        return str(goal)
    if isinstance(goal, list | tuple) and any(isinstance(each, GoalOptions | str) for each in goal):
        return str(GoalSequence(goals_in(goal)))
    values: Any = goal
    return "[" + ", ".join(f"{round(value, 4) + 0:g}" for value in np.ravel(values).tolist()) + "]"


def short_way(robot: Robot, parameters: Parameters) -> Array:
    """For each joint, whether it may leave out whole turns on the way to a joint goal."""
    for name in parameters.whole_turns:
        if name not in robot.joint_names:
            raise InputError(f"whole_turns: '{name}' is not one of {', '.join(robot.joint_names)}")
    return robot.continuous & ~np.isin(robot.joint_names, parameters.whole_turns)


def _is_default(value: Any, default: Any) -> bool:
    if default is MISSING or default is None:
        return value is default
    return bool(isinstance(value, list | tuple) and not value if default == () else value == default)
