"""`control_msgs/action/FollowJointTrajectory`. It reads and writes fields only, so it imports no such type."""

import math
from collections.abc import Callable
from typing import Any

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.targets import PathTarget, PlanTarget
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.actions.server import Ending, Progress
from mhp_planner_ros.ros.messages.headers import seconds_of, stamp_message
from mhp_planner_ros.ros.messages.trajectories import path_target

SUCCESSFUL = 0
INVALID_GOAL = -1
INVALID_JOINTS = -2
OLD_HEADER_TIMESTAMP = -3
PATH_TOLERANCE_VIOLATED = -4
GOAL_TOLERANCE_VIOLATED = -5

_CODES = {
    "reached": SUCCESSFUL,
    "joints": INVALID_JOINTS,
    "old": OLD_HEADER_TIMESTAMP,
    "timeout": GOAL_TOLERANCE_VIOLATED,
    **dict.fromkeys(("stalled", "stopped", "fault"), PATH_TOLERANCE_VIOLATED),
}
_SOON = 0.5  # seconds within which a trajectory's stamp counts as now


def trajectory_order(
    trajectory: Any, multi_dof: Any, read: Callable[[Any], PathTarget | PlanTarget] = path_target
) -> Order:
    """Convert a `JointTrajectory` to an order that follows its path, with the target that `read` makes of it.

    Raises a GoalError if the trajectory is invalid, is stamped to begin later, or has already ended; or if the
    `MultiDOFJointTrajectory` beside it has points.
    """
    if multi_dof.points:
        raise GoalError("cannot honour a multi-DOF trajectory")
    target = read(trajectory)
    stamp = seconds_of(trajectory.header.stamp)
    wait = clock.our_time(stamp) - clock.now() if stamp else 0.0
    if wait > _SOON:
        raise GoalError(f"cannot honour a header.stamp {wait:.1f} s ahead; send the trajectory when it is due")
    if wait + seconds_of(trajectory.points[-1].time_from_start) < -_SOON:
        raise GoalError("by its header.stamp the trajectory has ended; leave that zero", cause="old")
    return Order(target)


class FollowTrajectoryAdapter:
    """Converts the messages of the action `follow_joint_trajectory` to and from ours. See `ActionAdapter`."""

    name = "follow_joint_trajectory"

    def order(self, goal: Any) -> Order:
        """See `ActionAdapter`. A tolerance of zero is unset, and a negative one is none."""
        if any(max(each.position, each.velocity, each.acceleration) > 0 for each in goal.path_tolerance):
            raise GoalError(
                "cannot honour a path_tolerance: the arm leaves its path and its timing for obstacles"
            )
        order = trajectory_order(goal.trajectory, goal.multi_dof_trajectory)
        tolerance = min((each.position for each in goal.goal_tolerance if each.position > 0), default=math.inf)
        late = seconds_of(goal.goal_time_tolerance)
        end = seconds_of(goal.trajectory.points[-1].time_from_start)
        return order._replace(pace=Pace(tolerance=tolerance), timeout=end + late if late > 0 else math.inf)

    def fill_feedback(self, feedback: Any, progress: Progress) -> None:
        """See `ActionAdapter`. Nothing is `desired` at a given time, so there is no `error` either."""
        feedback.header.stamp = stamp_message(clock.now())
        feedback.joint_names = list(progress.joints)
        feedback.actual.positions = [] if progress.q is None else progress.q.tolist()

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """See `ActionAdapter`."""
        result.error_code = _CODES.get(ending.cause or ending.result.outcome, INVALID_GOAL)
        result.error_string = ": ".join(filter(None, ending.result))
