"""Convert the messages of the action `mhp_planner_interfaces/action/Move`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.targets import (
    ChoiceTarget,
    JointTarget,
    PoseTarget,
    SequenceTarget,
    SingleTarget,
    Target,
    TargetOptions,
    TargetSet,
)
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.ros.actions.server import Ending, Progress
from mhp_planner_ros.ros.messages.goals import joint_target, pose_target
from mhp_planner_ros.ros.messages.trajectories import fill_plan, plan_target

#: Seconds that a whole plan may take.
PLANNING_TIME = 30.0

_LEAST_FACTOR = 0.001


def factor(value: float, name: str) -> float:
    """Validate a scaling factor from a message, in which 0 means 1.

    Raises a GoalError if it is out of range.
    """
    if value and not _LEAST_FACTOR <= value <= 1:
        raise GoalError(f"{name} is {value:g}; give from {_LEAST_FACTOR:g} to 1, or 0 for 1")
    return value or 1.0


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _single_target(goal: Any, options: TargetOptions, alternatives: Sequence[Any]) -> SingleTarget:
    """The target of a `Move` goal or of a `Waypoint`, which may be the choice among further waypoints."""
    if not alternatives:
        return waypoint_target(goal, options)
    if goal.joints.position or goal.pose_name or goal.through or any(_xyz(goal.pose.pose.position)):
        raise GoalError("fill either `joints`, `pose` or `any_of`, and only one")
    targets = []
    for index, each in enumerate(alternatives):
        try:
            target = waypoint_target(each, TargetOptions(blend=each.blend))
        except GoalError as error:
            raise GoalError(f"any_of[{index}]: {error}") from None
        targets.append(target._replace(options=target.options._replace(group=each.group or goal.group)))
    return ChoiceTarget(tuple(targets), _options(goal, options))


def waypoint_target(goal: Any, options: TargetOptions) -> JointTarget | PoseTarget:
    """The joints or the pose of a `Move` goal or of a `Waypoint`, from the fields that both have."""
    header = goal.pose.header
    pose = goal.pose.pose
    if goal.pose_name and (goal.joints.name or goal.joints.position):
        raise GoalError("fill either `joints` or `pose_name`, not both")
    has_joints = bool(goal.joints.name or goal.joints.position or goal.pose_name)
    if has_joints == any((header.frame_id, goal.frame, goal.through, *_xyz(pose.position))):
        raise GoalError("fill either `joints` or `pose`" + (", not both" if has_joints else ""))
    if goal.frame and header.frame_id not in ("", goal.frame):
        raise GoalError(
            f"`frame` is '{goal.frame[:200]}', but the pose's header says '{header.frame_id[:200]}'; "
            "leave the header's empty"
        )
    target = joint_target(goal.joints) if has_joints else pose_target(header, pose.position, pose.orientation)
    if isinstance(target, PoseTarget) and goal.through:
        target = target._replace(through=_poses(goal.through, target.position))
    if isinstance(target, JointTarget):
        target = target._replace(pose_name=goal.pose_name)
    return target._replace(options=_options(goal, options))


def _options(goal: Any, options: TargetOptions) -> TargetOptions:
    """Some options, with those that both a `Move` goal and a `Waypoint` have."""
    return options._replace(
        frame=goal.frame,
        until_force=goal.until_force,
        lead_in=goal.lead_in,
        lead_in_speed=goal.lead_in_speed,
        path=goal.path or "free",
        via=_xyz(goal.via) if goal.path == "arc" or any(_xyz(goal.via)) else (),
        touch=tuple(goal.touch),
        near=tuple(goal.near),
        **{
            key: getattr(goal, key)
            for key in ("speed", "tolerance", "angle_tolerance", "free_turn", "steady", "group", "tool")
        },
    )


def _with_alternatives(waypoints: Sequence[Any]) -> list[tuple[Any, list[Any]]]:
    """Each waypoint that is no alternative, with those after it that are."""
    grouped: list[tuple[Any, list[Any]]] = []
    for waypoint in waypoints:
        if not waypoint.is_alternative:
            grouped.append((waypoint, []))
        elif not grouped:
            raise GoalError("the first waypoint cannot be `is_alternative`")
        else:
            grouped[-1][1].append(waypoint)
    return grouped


def _poses(through: Any, position: Array) -> Array:
    """The rows of a spline's flat array. The `position` that comes with it is empty, or is the last."""
    if len(through) % 7:
        raise GoalError(f"through: has {len(through):,} numbers; give x, y, z, qx, qy, qz, qw for each pose")
    poses = np.array(through, float).reshape(-1, 7)
    if position.any() and not np.array_equal(position, poses[-1, :3]):
        raise GoalError("a spline ends at the last pose of `through`; fill only the header of `pose`")
    return poses


class MoveAdapter:
    """Converts the messages of the action `move` to and from ours. See `ActionAdapter`."""

    name = "move"

    def order(self, goal: Any) -> Order:
        """See `ActionAdapter`."""
        if not goal.timeout >= 0:
            raise GoalError(f"timeout is {goal.timeout:g}; give seconds, or 0 for none")
        if goal.plan_only and goal.queued:
            raise GoalError("a goal that is only planned cannot be queued")
        return Order(
            target=plan_target(goal.plan) if goal.plan.trajectory.points else self._target(goal),
            pace=Pace(factor(goal.speed_factor, "speed_factor")),
            timeout=goal.timeout or math.inf,
            keep=goal.keep,
            planning_time=PLANNING_TIME if goal.plan_only else 0.0,
            scene_id=goal.scene_id,
            after=goal.after if goal.queued or goal.after else None,
        )

    def _target(self, goal: Any) -> Target:
        twist = (*_xyz(goal.velocity.linear), *_xyz(goal.velocity.angular))
        options = TargetOptions(
            velocity=twist if any(twist) else (),
            duration=goal.duration if any(twist) else 0.0,
            blend=goal.blend,
        )
        stops: list[list[SingleTarget]] = []  # each with the targets that are reached together
        for waypoint, alternatives in _with_alternatives(goal.waypoints):
            if not waypoint.with_previous:
                stops.append([])
            elif not stops:
                raise GoalError("the first waypoint cannot be `with_previous`")
            stops[-1].append(_single_target(waypoint, TargetOptions(blend=waypoint.blend), alternatives))
        stops.append(
            [
                _single_target(goal, options, goal.any_of),
                *(waypoint_target(each, TargetOptions()) for each in goal.also),
            ]
        )
        first = stops[0][0]
        stops[0][0] = first._replace(options=first.options._replace(alongside=goal.alongside))
        targets = tuple(TargetSet(tuple(stop)) if len(stop) > 1 else stop[0] for stop in stops)
        return SequenceTarget(targets) if len(targets) > 1 else targets[0]

    def fill_feedback(self, feedback: Any, progress: Progress) -> None:
        """See `ActionAdapter`."""
        state, feedback.reason, feedback.blocker = progress.status
        feedback.state = state.value
        feedback.remaining = float(progress.remaining)

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """See `ActionAdapter`."""
        result.outcome, result.reason = ending.result
        result.cause = ending.cause
        result.blocker = ending.blocker
        if ending.plan is not None:
            fill_plan(result.plan, progress.joints, ending.plan, ending.touches)
        result.chosen = -1 if ending.result.chosen is None else ending.result.chosen
