"""Goals as clients give them: by the names of joints, links and frames. The planner knows what those mean."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.geometry.poses import inverse, quaternion, transform
from mhp_planner_ros.motion.goal import Goal, GoalSequence, JointGoal, PathGoal, ToolGoal, goals_in
from mhp_planner_ros.perception.frames import WORLD, Frames

_SAME_POINT = 1e-4  # metres
_SLOWEST = 0.01  # rad/s


class Manner(NamedTuple):
    """The further keys of a `ToolGoal`. `via` and `velocity` are in the target's frame, or empty."""

    speed: float = 0.0
    blend: float = 0.0
    touch: tuple[str, ...] = ()
    path: str = "free"
    via: tuple[float, ...] = ()
    tolerance: float = 0.0
    angle_tolerance: float = 0.0
    free_turn: bool = False
    velocity: tuple[float, ...] = ()
    duration: float = 0.0

    @staticmethod
    def of(goal: ToolGoal | JointGoal) -> "Manner":
        """That of a goal in the world."""
        values: Any = {
            key: getattr(goal, key) for key in Manner._fields if getattr(goal, key, None) is not None
        }
        vectors = {
            key: tuple(np.ravel(values[key]).astype(float).tolist())
            for key in ("via", "velocity")
            if key in values
        }
        return Manner(**values | vectors | {"touch": tuple(goal.touch)})


class JointTarget(NamedTuple):
    """Joints that are not the arm's are ignored, unless it is `strict`."""

    names: tuple[str, ...]
    positions: Array
    strict: bool = False
    time: float | None = None
    manner: Manner = Manner()

    def goal(self, frames: Frames) -> JointGoal:
        """Or a GoalError."""
        if len(self.names) != len(self.positions):
            counts = f"{len(self.names)} names and {len(self.positions)} positions"
            raise GoalError(f"it has {counts}; give one of each a joint", cause="joints")
        speed, blend, touch = self.manner[:3]
        if self.manner != Manner(speed, blend, touch):
            raise GoalError("joints can come with a speed, a blend and a touch; all else needs a pose")
        joints = self.positions[_columns(self.names, frames, self.strict)]
        return JointGoal(joints, speed=speed, blend=blend, touch=touch, stamp=self.time)


class PoseTarget(NamedTuple):
    """A pose of the tool; or of the point `offset` on another `link` that is fixed to it.

    Attributes:
        time: At which `frame` is looked up; None for now.
        orientation: All zeros leave it free.
    """

    frame: str
    time: float | None
    position: Array
    orientation: Array
    link: str = ""
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    manner: Manner = Manner()

    def goal(self, frames: Frames) -> ToolGoal:
        """Or a GoalError."""
        if not np.abs([*self.position, *self.orientation, *self.offset]).max() < 1e6:
            raise GoalError("its pose is not finite")
        length = float(np.linalg.norm(self.orientation))
        if length and abs(length - 1) > 0.05:
            raise GoalError(
                f"its quaternion has length {length:.3g}; give a unit one, or all zeros for any orientation"
            )
        try:
            T_world_frame = frames.locate(self.frame, self.time)
        except InputError as error:
            raise GoalError(str(error), cause="frame") from None
        try:
            T_point_tool = inverse(frames.on_tool(self.link) @ transform(self.offset))
        except InputError as error:
            raise GoalError(str(error), cause="link") from None
        if not length and np.linalg.norm(T_point_tool[:3, 3]) > _SAME_POINT:
            raise GoalError(f"a position alone must be that of {frames.robot.tool}", cause="link")
        T, manner = T_world_frame @ transform(self.position, self.orientation) @ T_point_tool, self.manner
        keys: dict[str, Any] = manner._asdict() | {
            "via": (T_world_frame @ (*manner.via, 1))[:3] if manner.via else None,
            "velocity": (np.reshape(manner.velocity, (-1, 3)) @ T_world_frame[:3, :3].T).ravel()
            if manner.velocity
            else None,
        }
        return ToolGoal(T[:3, 3], quaternion(T) if length else None, stamp=self.time, **keys)


class PathTarget(NamedTuple):
    """A trajectory's `positions`, shape (count, names). Its `times` only give its top speed."""

    names: tuple[str, ...]
    times: Array
    positions: Array

    def goal(self, frames: Frames) -> PathGoal:
        """Or a GoalError."""
        return PathGoal(self.positions[:, _columns(self.names, frames, strict=True)])

    def top_speed(self, goal: PathGoal, q: Array, continuous: Array) -> float:
        """That of its fastest joint, for an arm that is at `q` at time zero."""
        points, seconds = np.vstack([q, goal.waypoints]), np.diff(self.times, prepend=0.0)
        ways = np.abs(np.diff(np.where(continuous, np.unwrap(points, axis=0), points), axis=0)).max(axis=1)
        speeds = ways[seconds > 0] / seconds[seconds > 0]
        return max(float(speeds.max()), _SLOWEST) if len(speeds) else np.inf


class SequenceTarget(NamedTuple):
    """Several, one after another."""

    targets: tuple[JointTarget | PoseTarget, ...]

    def goal(self, frames: Frames) -> GoalSequence:
        """Or a GoalError."""
        return GoalSequence(tuple(each.goal(frames) for each in self.targets))


Target = JointTarget | PoseTarget | PathTarget | SequenceTarget


def target_of(goal: Goal, joints: Sequence[str]) -> Target:
    """That of a goal in the world."""
    targets = tuple(
        JointTarget(tuple(joints), np.array(each.joints, float), manner=Manner.of(each))
        if isinstance(each, JointGoal)
        else PoseTarget(WORLD, None, np.array(each.position, float), _orientation(each), manner=Manner.of(each))
        for each in goals_in(goal)
    )
    return targets[0] if len(targets) == 1 else SequenceTarget(targets)


def _orientation(goal: ToolGoal) -> Array:
    return np.zeros(4) if goal.orientation is None else np.array(goal.orientation, float)


def _columns(given: Sequence[str], frames: Frames, strict: bool) -> list[int]:
    """Where each of the arm's joints stands among names that may leave out the prefix."""
    joints = frames.robot.joint_names
    names = [name if name in joints else name.removeprefix(frames.prefix) for name in given]
    if strict and (others := [name for name in names if name not in joints]):
        raise GoalError(f"{others[0]} is no joint of this arm, which has {', '.join(joints)}", cause="joints")
    if missing := [joint for joint in joints if joint not in names]:
        raise GoalError(f"incomplete: it lacks {', '.join(missing)}", cause="joints")
    if twice := [joint for joint in joints if names.count(joint) > 1]:
        raise GoalError(f"it gives {twice[0]} twice", cause="joints")
    return [names.index(joint) for joint in joints]
