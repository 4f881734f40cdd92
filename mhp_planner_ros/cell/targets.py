"""Goals as clients give them: by the names of joints, links and frames. The planner knows what those mean."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.files.poses import fault_in_poses
from mhp_planner_ros.geometry.poses import inverse, moved_poses, quaternion, transform
from mhp_planner_ros.motion.goal import (
    TOOL_ANGLE,
    GoalLike,
    GoalSequence,
    JointGoal,
    PathGoal,
    ToolGoal,
    goals_in,
    is_selective,
)
from mhp_planner_ros.motion.selection import group_of
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import Plan, TimedTouch, checked_trajectory, legs_of
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.scenarios.poses import named_pose

_SAME_POINT = 1e-4  # metres
_SLOWEST = 0.01  # rad/s
_GENTLEST = 0.01  # of the acceleration limits


class TargetOptions(NamedTuple):
    """A target's options: the keys of a `ToolGoal` other than its pose.

    `via` and `velocity` are in the target's frame, or empty. A `frame` here stays with the goal.
    """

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
    group: str = ""
    tool: str = ""
    near: tuple[float, ...] = ()
    alongside: bool = False
    frame: str = ""
    until_force: float = 0.0
    lead_in: float = 0.0
    lead_in_speed: float = 0.0
    steady: bool = False

    @staticmethod
    def of(goal: ToolGoal | JointGoal) -> "TargetOptions":
        """The options of a goal that is given in the world frame."""
        values: Any = {
            key: getattr(goal, key) for key in TargetOptions._fields if getattr(goal, key, None) is not None
        }
        vectors = {
            key: tuple(np.ravel(values[key]).astype(float).tolist())
            for key in ("via", "velocity", "near")
            if key in values
        }
        return TargetOptions(**values | vectors | {"touch": tuple(goal.touch)})


class JointTarget(NamedTuple):
    """A joint-space target, given by joint names and positions.

    Joints that are not the arm's are ignored, unless it is `strict`. A group's positions need no names.
    A `pose_name` stands in for both.
    """

    names: tuple[str, ...]
    positions: Array
    strict: bool = False
    time: float | None = None
    options: TargetOptions = TargetOptions()
    pose_name: str = ""

    def goal(self, frames: Frames) -> JointGoal:
        """The goal in the planner's joint order. Raises a GoalError if the names or options do not fit."""
        if len(self.names) != len(self.positions) and (self.names or not self.options.group):
            counts = f"{len(self.names)} names and {len(self.positions)} positions"
            raise GoalError(f"it has {counts}; give one of each a joint", cause="joints")
        speed, blend, touch, path = self.options[:4]
        alongside = self.options.alongside
        if self.options != TargetOptions(
            speed, blend, touch, path, group=self.options.group, alongside=alongside
        ):
            raise GoalError(
                "joints can come with a path, a speed, a blend, a touch and a group; all else needs a pose"
            )
        group = self.options.group or _group_named(self.names, frames)
        names = group_of(frames.robot, JointGoal((), group=group)).joints
        joints = (
            self.positions[_columns(self.names, frames, self.strict, names)] if self.names else self.positions
        )
        goal = JointGoal(
            self.pose_name or joints,
            path=path,
            speed=speed,
            blend=blend,
            touch=touch,
            group=group,
            alongside=alongside,
            stamp=self.time,
        )
        return named_pose(frames.robot, goal) if self.pose_name else goal


class PoseTarget(NamedTuple):
    """A pose of the tool; or of the point `offset` on another `link` that is fixed to it.

    Attributes:
        time: At which `frame` is looked up; None for now.
        orientation: All zeros leave it free.
        moveit_group: The only joints that may move, if the robot has a group of that name.
        through: A spline's poses in `frame`, shape (count, 7). They stand in for the position and orientation.
    """

    frame: str
    time: float | None
    position: Array
    orientation: Array
    link: str = ""
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    options: TargetOptions = TargetOptions()
    moveit_group: str = ""
    through: Array | None = None

    def goal(self, frames: Frames) -> ToolGoal:
        """The tool's goal in the world frame. Raises a GoalError for an invalid pose, frame or link."""
        if not np.abs([*self.position, *self.orientation, *self.offset]).max() < 1e6:
            raise GoalError("its pose is not finite")
        length = float(np.linalg.norm(self.orientation))
        if length and abs(length - 1) > 0.05:
            raise GoalError(
                f"its quaternion has length {length:.3g}; give a unit one, or all zeros for any orientation"
            )
        try:
            T_world_frame = np.eye(4) if self.options.frame else frames.locate(self.frame, self.time)
        except InputError as error:
            raise GoalError(str(error), cause="frame") from None
        try:
            T_point_tool = inverse(frames.on_tool(self.link) @ transform(self.offset))
        except InputError as error:
            raise GoalError(str(error), cause="link") from None
        if not length and np.linalg.norm(T_point_tool[:3, 3]) > _SAME_POINT:
            raise GoalError(f"a position alone must be that of {frames.robot.tool}", cause="link")
        T = T_world_frame @ transform(self.position, self.orientation) @ T_point_tool
        options = self.options
        if options.tolerance and (lever := float(np.linalg.norm(T_point_tool[:3, 3]))) > _SAME_POINT:
            angle = min(
                options.angle_tolerance or TOOL_ANGLE, options.tolerance / 3 / lever
            )  # it moves the point
            options = options._replace(tolerance=2 / 3 * options.tolerance, angle_tolerance=angle)
        group = options.group or (self.moveit_group if self.moveit_group in frames.robot.groups else "")
        named = (
            options.tool
            if options.tool in frames.robot.tree.links
            else options.tool.removeprefix(frames.prefix)
        )
        tool = named or frames.hand_for(self.link)
        if group and self.link and not tool:  # the pose has become that of the robot's tool, not the group's
            tool = frames.robot.tool
        keys: dict[str, Any] = options._asdict() | {
            "group": group,
            "tool": tool,
            "near": options.near or None,
            "via": (T_world_frame @ (*options.via, 1))[:3] if options.via else None,
            "velocity": (np.reshape(options.velocity, (-1, 3)) @ T_world_frame[:3, :3].T).ravel()
            if options.velocity
            else None,
        }
        force = keys.pop("until_force")
        keys["until"] = {"force": force} if force else None
        if self.through is not None:
            if fault := fault_in_poses(self.through):
                raise GoalError(f"through: {fault}")
            return ToolGoal(through=moved_poses(T_world_frame, self.through), stamp=self.time, **keys)
        return ToolGoal(T[:3, 3], quaternion(T) if length else None, stamp=self.time, **keys)


class PathTarget(NamedTuple):
    """A client's joint trajectory, taken as a path to follow.

    `positions` has shape (count, names). The `times` only give its top speed.
    """

    names: tuple[str, ...]
    times: Array
    positions: Array

    def goal(self, frames: Frames) -> PathGoal:
        """The waypoints in the planner's joint order. Raises a GoalError if the names do not fit the robot.

        With the joints of one group, all others stay where they are.
        """
        return PathGoal(_for_all_joints(self.names, self.positions, frames), _group_named(self.names, frames))

    def top_speed(self, goal: PathGoal, q: Array, continuous: Array) -> float:
        """The highest joint speed along the trajectory, in rad/s, for an arm that is at `q` at time zero."""
        points = np.vstack([q, goal.waypoints])
        seconds = np.diff(self.times, prepend=0.0)
        ways = np.abs(np.diff(np.where(continuous, np.unwrap(points, axis=0), points), axis=0)).max(axis=1)
        speeds = ways[seconds > 0] / seconds[seconds > 0]
        return max(float(speeds.max()), _SLOWEST) if len(speeds) else np.inf


class PlanTarget(NamedTuple):
    """A trajectory that was planned earlier, for the joints `names`. Its path is never left."""

    names: tuple[str, ...]
    trajectory: Trajectory
    touches: tuple[TimedTouch, ...] = ()

    @property
    def top_speed(self) -> float:
        """The highest speed that a joint has in it, in rad/s."""
        times, positions, velocities = self.trajectory
        averages = np.abs(np.diff(positions, axis=0)) / np.diff(times)[:, None]
        return max(float(np.abs(velocities).max()), float(averages.max(initial=0.0)), _SLOWEST)

    def top_acceleration(self, frames: Frames, limits: Array) -> float:
        """The largest share of its acceleration limit that a joint uses in it."""
        velocities = _for_all_joints(self.names, self.trajectory.velocities, frames)
        shares = np.abs(np.diff(velocities, axis=0)) / np.diff(self.trajectory.times)[:, None] / limits
        return max(float(shares.max()), _GENTLEST) if shares.any() else 1.0

    def goal(self, frames: Frames) -> GoalSequence:
        """Its legs as goals. Raises a GoalError if it makes no sense, or does not fit the robot."""
        times = self.trajectory.times
        positions = _for_all_joints(self.names, self.trajectory.positions, frames)
        velocities = _for_all_joints(self.names, self.trajectory.velocities, frames, others=0.0)
        try:
            checked = checked_trajectory(Trajectory(times, positions, velocities), positions.shape[1])
        except InputError as error:
            raise GoalError(str(error)) from None
        return legs_of(Plan.of(checked._replace(times=times), self.touches), frames.robot)


class ChoiceTarget(NamedTuple):
    """Several targets, of which one is to be reached. Each may be in a frame of its own."""

    alternatives: tuple[JointTarget | PoseTarget, ...]
    options: TargetOptions = TargetOptions()

    def goal(self, frames: Frames) -> ToolGoal:
        """The goal that has theirs as its `any_of`. Raises a GoalError if one is invalid."""
        goals = []
        for index, each in enumerate(self.alternatives):
            try:
                goals.append(each.goal(frames))
            except GoalError as error:
                raise GoalError(f"any_of[{index}]: {error}", cause=error.cause) from None
        keys = PoseTarget(WORLD, None, np.zeros(3), np.zeros(4), options=self.options).goal(frames)
        return replace(keys, position=(), any_of=tuple(goals))


SingleTarget = JointTarget | PoseTarget | ChoiceTarget


class TargetSet(NamedTuple):
    """Several targets to reach at the same time, for different tools or groups."""

    targets: tuple[SingleTarget, ...]

    def goal(self, frames: Frames) -> ToolGoal | JointGoal:
        """The first target's goal, with the others as its `also`. Raises a GoalError if one is invalid."""
        first, *others = (each.goal(frames) for each in self.targets)
        for index, (target, goal) in enumerate(zip(self.targets[1:], others)):
            has_link = isinstance(target, PoseTarget) and target.link != ""
            if has_link and isinstance(goal, ToolGoal) and not is_selective(goal):
                others[index] = replace(goal, tool=frames.robot.tool)  # its link is fixed to that
        return replace(first, also=tuple(others))


class SequenceTarget(NamedTuple):
    """Several targets to reach one after another."""

    targets: tuple[SingleTarget | TargetSet, ...]

    def goal(self, frames: Frames) -> GoalSequence:
        """The targets' goals as a sequence. Raises a GoalError if one is invalid."""
        return GoalSequence(tuple(each.goal(frames) for each in self.targets))


Target = SingleTarget | PathTarget | PlanTarget | TargetSet | SequenceTarget


def alongside_groups(target: Target) -> frozenset[str]:
    """The groups that a target names, if it is to go alongside others' goals; else none."""
    manners = _manners(target)
    is_named = bool(manners) and manners[0].alongside and all(each.group for each in manners)
    return frozenset(each.group for each in manners if is_named)


def _manners(target: Target) -> list[TargetOptions]:
    if isinstance(target, TargetSet | SequenceTarget):
        return [options for each in target.targets for options in _manners(each)]
    return [] if isinstance(target, PathTarget | PlanTarget) else [target.options]


def target_of(goal: GoalLike, joints: Sequence[str]) -> Target:
    """Convert a goal in the world frame to the target that a client sends. `joints` names its joint values."""
    targets = tuple(
        TargetSet(tuple(_target(part, joints) for part in (each, *each.also)))
        if each.also
        else _single_target(each, joints)
        for each in goals_in(goal)
    )
    return targets[0] if len(targets) == 1 else SequenceTarget(targets)


def _single_target(goal: ToolGoal | JointGoal, joints: Sequence[str]) -> SingleTarget:
    if isinstance(goal, ToolGoal) and goal.any_of:
        alternatives = (_target(replace(each, group=goal.group), joints) for each in goal.any_of)
        return ChoiceTarget(tuple(alternatives), TargetOptions.of(goal))
    return _target(goal, joints)


def _target(goal: ToolGoal | JointGoal, joints: Sequence[str]) -> JointTarget | PoseTarget:
    if isinstance(goal, JointGoal):
        return JointTarget(
            () if goal.group else tuple(joints), np.array(goal.joints, float), options=TargetOptions.of(goal)
        )
    return PoseTarget(
        WORLD,
        None,
        np.array(goal.position, float),
        _orientation(goal),
        options=TargetOptions.of(goal),
        through=None if goal.through is None else goal.poses,
    )


def _orientation(goal: ToolGoal) -> Array:
    return np.zeros(4) if goal.orientation is None else np.array(goal.orientation, float)


def _group_named(given: Sequence[str], frames: Frames) -> str:
    """The name of the group whose joints are exactly the planned joints among `given`.

    It is empty if there is no such group, or if `given` names all the planned joints.
    """
    joints = set(frames.robot.joint_names)
    names = joints & {name if name in joints else name.removeprefix(frames.prefix) for name in given}
    return next((key for key, group in frames.robot.groups.items() if set(group.joints) == names != joints), "")


def _for_all_joints(given: Sequence[str], rows: Array, frames: Frames, others: float | None = None) -> Array:
    """Rows of values for the `given` joints, which are all or one group's, in the planner's order.

    The remaining joints have the value `others`, or else the position that they are at.
    """
    robot = frames.robot
    group = _group_named(given, frames)
    joints = robot.groups[group].joints if group else robot.joint_names
    result = np.empty((len(rows), len(robot.joint_names)))
    result[:] = others if others is not None else robot.lower if frames.q is None else frames.q
    result[:, [robot.joint_names.index(name) for name in joints]] = rows[
        :, _columns(given, frames, True, joints)
    ]
    return result


def _columns(given: Sequence[str], frames: Frames, strict: bool, joints: Sequence[str] = ()) -> list[int]:
    """The index in `given` of each of the arm's joints. The names may carry the driver's prefix or not."""
    joints = joints or frames.robot.joint_names
    names = [name if name in joints else name.removeprefix(frames.prefix) for name in given]
    if strict and (others := [name for name in names if name not in joints]):
        raise GoalError(f"{others[0]} is no joint of this arm, which has {', '.join(joints)}", cause="joints")
    if missing := [joint for joint in joints if joint not in names]:
        raise GoalError(f"incomplete: it lacks {', '.join(missing)}", cause="joints")
    if twice := [joint for joint in joints if names.count(joint) > 1]:
        raise GoalError(f"it gives {twice[0]} twice", cause="joints")
    return [names.index(joint) for joint in joints]
