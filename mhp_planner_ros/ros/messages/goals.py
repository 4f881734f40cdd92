"""Goals, to and from the standard messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from mhp_planner_ros.cell.targets import JointTarget, PoseTarget, TargetOptions
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.goal import GoalLike, JointGoal, ToolGoal, goals_in, has_choice
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.headers import stamp_of


def joint_target(message: Any, arrived: float | None = None) -> JointTarget:
    """Convert a `sensor_msgs/JointState` to a joint target."""
    return JointTarget(
        tuple(message.name), np.array(message.position, float), time=_time(message.header, arrived)
    )


def pose_target(
    header: Any, position: Any, orientation: Any | None, arrived: float | None = None
) -> PoseTarget:
    """Convert a header, a `geometry_msgs/Point` and an optional Quaternion to a pose target."""
    turn = np.zeros(4) if orientation is None else np.array([getattr(orientation, axis) for axis in "xyzw"])
    place = np.array([position.x, position.y, position.z])
    return PoseTarget(header.frame_id, _time(header, arrived), place, turn)


def goal_message(goal: GoalLike | Mapping[str, float], joints: Sequence[str]) -> JointState | PoseStamped:
    """Convert a goal to a `JointState` or a `PoseStamped`. `joints` names the values of a plain list."""
    if isinstance(goal, JointGoal) and goal.group:
        return JointState(position=_numbers(goal.joints, np.size(goal.joints), "goal"))
    goal = goal.joints if isinstance(goal, JointGoal) else goal
    if not isinstance(goal, ToolGoal):
        names, values = (list(goal), list(goal.values())) if isinstance(goal, Mapping) else (list(joints), goal)
        return JointState(name=names, position=_numbers(values, len(names), "goal"))
    message = PoseStamped()
    orientation = (0, 0, 0, 0) if goal.orientation is None else goal.orientation
    place = message.pose.position
    turn = message.pose.orientation
    place.x, place.y, place.z = _numbers(goal.position, 3, "position")
    turn.x, turn.y, turn.z, turn.w = _numbers(orientation, 4, "orientation")
    message.header.frame_id = goal.frame or WORLD
    return message


def fits_a_topic(goal: GoalLike | Mapping[str, float]) -> bool:
    """Whether a goal can be sent on a topic, because `goal_message` leaves nothing of it out."""
    if isinstance(goal, Mapping):
        return True
    goals = goals_in(goal)
    return (
        len(goals) == 1
        and not (goals[0].also or has_choice(goals[0]))
        and not isinstance(getattr(goals[0], "joints", None), str)
        and TargetOptions.of(goals[0])._replace(blend=0.0) == TargetOptions()
    )


def _time(header: Any, arrived: float | None) -> float:
    return stamp_of(header, clock.now() if arrived is None else arrived).time


def _numbers(values: object, count: int, name: str) -> list[float]:
    numbers = np.asarray(values, float)
    if numbers.shape != (count,):
        raise InputError(f"the {name} needs {count} numbers, not {numbers.size}")
    return numbers.tolist()
