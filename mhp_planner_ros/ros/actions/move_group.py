"""`moveit_msgs/action/MoveGroup` and `ExecuteTrajectory`. They use fields only, and import no such type."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.targets import ChoiceTarget, JointTarget, PoseTarget, TargetOptions, TargetSet
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.motion.goal import TOOL_ANGLE, TOOL_DISTANCE, Pace
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.ros.actions.follow_trajectory import trajectory_order
from mhp_planner_ros.ros.actions.move import factor
from mhp_planner_ros.ros.actions.server import Ending, Progress
from mhp_planner_ros.ros.messages.collision_objects import ADD, operation_of
from mhp_planner_ros.ros.messages.goals import joint_target, pose_target
from mhp_planner_ros.ros.messages.trajectories import TrajectoryWriter, exact_target

#: The name and the value in `MoveItErrorCodes`, for a refusal's cause or else for an outcome.
CODES = {
    "reached": ("SUCCESS", 1),
    "refused": ("INVALID_GOAL_CONSTRAINTS", -16),
    "joints": ("INVALID_GOAL_CONSTRAINTS", -16),
    "collision": ("GOAL_IN_COLLISION", -12),
    "unreachable": ("NO_IK_SOLUTION", -31),
    "frame": ("FRAME_TRANSFORM_FAILURE", -21),
    "link": ("INVALID_LINK_NAME", -18),
    "start": ("START_STATE_INVALID", -26),
    "unsupported": ("FAILURE", 99999),
    "invalid plan": ("INVALID_MOTION_PLAN", -2),
    "blocked plan": ("MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE", -3),
    "timeout": ("TIMED_OUT", -6),
    **dict.fromkeys(("no path", "stalled"), ("PLANNING_FAILED", -1)),
    **dict.fromkeys(("replaced", "cancelled"), ("PREEMPTED", -7)),
    **dict.fromkeys(("stopped", "fault"), ("CONTROL_FAILED", -4)),
}

PLANNING_TIME = 15.0  # the least seconds for which a plan is waited for. Its search is bounded by work
_MAX_PLANNING_TIME = 60.0  # seconds
_SPACING = 0.1  # the most seconds between the points of a plan, which others join by straight lines
_FINEST = 1e-5  # radians within which a joint can be asked to arrive
_SHIFT = 0.001  # radians that a joint's aim keeps from the end of a wide, one-sided tolerance
_BALL_IN_SOLID = {1: 0.5, 2: 1.0, 3: 0.5}  # shares of the least dimension of a box, a sphere and a cylinder
_EXACT_PLANNERS = ("PTP", "LIN", "CIRC")  # Pilz's, of which each is one exact path
_KINDS = ("joint", "position", "orientation", "visibility")


class MoveGroupAdapter:
    """Converts the messages of MoveIt's `move_action` to and from ours. See `ActionAdapter`."""

    def __init__(self, name: str = "move_action", show_plan: Callable[[Any, Any], None] | None = None) -> None:
        """`show_plan` gets the `RobotTrajectory` of each plan, and the `RobotState` at its start."""
        self.name = name
        self._show_plan = show_plan

    def order(self, goal: Any) -> Order:
        """See `ActionAdapter`."""
        options = goal.planning_options
        scene = options.planning_scene_diff
        refuse_unsupported(_asked_of_scene(scene))
        order = motion_order(goal.request, options.plan_only)
        return order._replace(held=order.held + held_in(scene.robot_state))

    def fill_feedback(self, feedback: Any, progress: Progress) -> None:
        """See `ActionAdapter`."""
        feedback.state = "PLANNING" if progress.status.state == State.PLANNING else "MONITOR"

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """See `ActionAdapter`. A motion is planned as it goes, so only `plan_only` gives a trajectory."""
        fill_code(result.error_code, ending.result, ending.cause)
        if ending.plan is not None:
            result.planning_time = ending.seconds
            fill_plan(result.planned_trajectory, result.trajectory_start, progress.joints, ending.plan)
            if self._show_plan is not None:
                self._show_plan(result.planned_trajectory, result.trajectory_start)


class ExecuteTrajectoryAdapter(MoveGroupAdapter):
    """Converts the messages of MoveIt's `execute_trajectory` to and from ours. See `ActionAdapter`.

    The arm leaves the trajectory's path where that is blocked, as it does for `follow_joint_trajectory`.
    """

    def __init__(self, name: str = "execute_trajectory") -> None:
        super().__init__(name)

    def order(self, goal: Any) -> Order:
        """See `ActionAdapter`."""
        return trajectory_order(goal.trajectory.joint_trajectory, goal.trajectory.multi_dof_joint_trajectory)

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """See `ActionAdapter`."""
        fill_code(result.error_code, ending.result, ending.cause)


class ExactTrajectoryAdapter(ExecuteTrajectoryAdapter):
    """The same action as `move_group` serves it: the arm never leaves the path, which may be a line."""

    def order(self, goal: Any) -> Order:
        """See `ActionAdapter`."""
        trajectory = goal.trajectory
        return trajectory_order(
            trajectory.joint_trajectory, trajectory.multi_dof_joint_trajectory, exact_target
        )

    def fill_result(self, result: Any, ending: Ending, progress: Progress) -> None:
        """See `ActionAdapter`."""
        cause = ending.cause
        if ending.result.outcome == "refused" and cause != "start":
            cause = "blocked plan" if cause == "collision" else "invalid plan"
        fill_code(result.error_code, ending.result, cause)


def fill_plan(trajectory: Any, start: Any, joints: Sequence[str], plan: Trajectory) -> None:
    """Write a plan into an empty `RobotTrajectory`, and where it starts into an empty `RobotState`."""
    trajectory.joint_trajectory = TrajectoryWriter().message(joints, _subdivided(plan))
    start.joint_state.name = list(joints)
    start.joint_state.position = plan.positions[0].tolist()
    start.is_diff = True  # it says nothing of what is attached


def _subdivided(plan: Trajectory) -> Trajectory:
    """The plan with points at most `_SPACING` seconds apart, at whole nanoseconds.

    All of its own points stay, so it is still what the gate has passed.
    """
    pieces = [
        np.linspace(start, end, math.ceil((end - start) / _SPACING), endpoint=False)
        for start, end in pairwise(plan.times)
    ]
    times = np.concatenate([*pieces, [plan.end]])
    return plan.sampled(np.ceil(times * 1e9) / 1e9)


def fill_code(code: Any, result: Result, cause: str) -> None:
    """Write a result, and the cause of a refusal, into a `MoveItErrorCodes`."""
    code.val = CODES.get(cause, CODES[result.outcome])[1]
    if hasattr(code, "message"):  # not on Humble
        code.message = as_unicode(": ".join(filter(None, result)))
        code.source = "mhp_planner_ros"


def motion_order(request: Any, plan_only: bool) -> Order:
    """Convert a `MotionPlanRequest` to an order. Raises a GoalError that names what cannot be honoured."""
    refuse_unsupported(
        {
            "path_constraints": has_constraints(request.path_constraints),
            "trajectory_constraints": request.trajectory_constraints.constraints,
            "reference_trajectories": request.reference_trajectories,
            "max_cartesian_speed": request.max_cartesian_speed > 0,
            f"planner_id {request.planner_id}": request.planner_id in _EXACT_PLANNERS,
        }
    )
    if not request.goal_constraints:
        raise GoalError("goal_constraints is empty")
    order = _order(request, pace_of(request))._replace(held=held_in(request.start_state))
    if not plan_only:  # as in MoveIt, a motion starts where the arm is
        return order
    seconds = min(request.allowed_planning_time, _MAX_PLANNING_TIME)
    return order._replace(planning_time=max(PLANNING_TIME, seconds), start=start_of(request.start_state))


def refuse_unsupported(asked: Mapping[str, Any]) -> None:
    """Raise a GoalError that names each of these fields whose value is true. The arm would not do that."""
    if names := [name for name, is_asked in asked.items() if is_asked]:
        raise GoalError(f"cannot honour {' or '.join(names)}", cause="unsupported")


def has_constraints(constraints: Any) -> bool:
    """Whether a `Constraints` message has any."""
    return any(getattr(constraints, f"{kind}_constraints") for kind in _KINDS)


def pace_of(request: Any) -> Pace:
    """The pace that a request's scaling factors give. Humble's request for a Cartesian path has none."""
    names = "max_velocity_scaling_factor", "max_acceleration_scaling_factor"
    return Pace(*(factor(min(getattr(request, name, 0.0), 1.0), name) for name in names))


def start_of(state: Any) -> JointTarget:
    """The joints that a `RobotState` gives; or a GoalError."""
    start = joint_target(state.joint_state)
    if len(start.names) != len(start.positions):
        raise GoalError("the robot's state should have a position for each name", cause="start")
    return start


def held_in(state: Any) -> tuple[str, ...]:
    """The ids of the objects that a `RobotState` has attached. rviz lists all that the robot holds."""
    objects = [each.object for each in state.attached_collision_objects]
    refuse_unsupported({"a detach inside a request": any(operation_of(each) != ADD for each in objects)})
    return tuple(each.id for each in objects)


def _asked_of_scene(scene: Any) -> dict[str, Any]:
    """What a goal's own change of the scene asks for."""
    return {
        "planning_scene_diff": scene.world.collision_objects or scene.world.octomap.octomap.data,
        "planning_scene_diff.link_padding": any(
            each.padding > 0 for each in getattr(scene, "link_padding", ())
        ),
        "planning_scene_diff.link_scale": any(each.scale > 1 for each in getattr(scene, "link_scale", ())),
    }


def _order(request: Any, pace: Pace) -> Order:
    """The order for the quickest of a request's goals. Among goals for several hands it is for the first."""
    targets, tolerances = zip(*(_target(each, request.group_name) for each in request.goal_constraints))
    has_choice = len(targets) > 1 and not any(isinstance(each, TargetSet) for each in targets)
    return Order(ChoiceTarget(targets) if has_choice else targets[0], pace._replace(tolerance=min(tolerances)))


def _target(constraints: Any, group: str) -> tuple[JointTarget | PoseTarget | TargetSet, float]:
    """The target of one `Constraints` message, and the radians by which a joint may miss it."""
    joints, positions, orientations, views = (getattr(constraints, f"{kind}_constraints") for kind in _KINDS)
    if joints and not (positions or orientations or views):
        names = tuple(each.joint_name for each in joints)
        aims, tolerances = zip(*map(_aim, joints))
        return JointTarget(names, np.array(aims), strict=True), min(tolerances)
    places = {each.link_name: each for each in positions}
    turns = {each.link_name: each for each in orientations}
    is_repeated = len(places) < len(positions) or len(turns) < len(orientations)
    if joints or views or is_repeated or not places or not set(turns) <= set(places):
        raise GoalError(
            "cannot honour these goal_constraints: give joint_constraints alone; or for each link "
            "one of position_constraints, and at most one of orientation_constraints"
        )
    targets = tuple(_pose(place, turns.get(link), group) for link, place in places.items())
    return targets[0] if len(targets) == 1 else TargetSet(targets), math.inf


def _pose(place: Any, turn: Any | None, group: str) -> PoseTarget:
    """The target of a link's `PositionConstraint`, and of its `OrientationConstraint` if it has one."""
    if not place.constraint_region.primitive_poses:
        raise GoalError("cannot honour a constraint_region without primitive_poses")
    orientation = None
    angle = math.inf
    if turn is not None:
        if turn.header.frame_id not in ("", place.header.frame_id):
            raise GoalError("cannot honour a position and an orientation in different frames")
        angles = [getattr(turn, f"absolute_{axis}_axis_tolerance") for axis in "xyz"]
        if min(angles) < math.pi:
            orientation = turn.orientation
            angle = _least(angles)
    target = pose_target(place.header, place.constraint_region.primitive_poses[0].position, orientation)
    offset = place.target_point_offset
    distance = min(_room(place.constraint_region), TOOL_DISTANCE)
    return target._replace(
        link=place.link_name,
        offset=(offset.x, offset.y, offset.z),
        moveit_group=group,
        options=TargetOptions(tolerance=distance, angle_tolerance=min(angle, TOOL_ANGLE)),
    )


def _aim(constraint: Any) -> tuple[float, float]:
    """Where a joint is to go, and by how much it may miss that. A one-sided tolerance moves the aim inside."""
    below = abs(constraint.tolerance_below)
    above = abs(constraint.tolerance_above)
    if not below + above > 0:
        return constraint.position, math.inf
    if below + above < 2 * _FINEST:
        raise GoalError(f"cannot honour a tolerance under {_FINEST:g} for {constraint.joint_name}")
    tolerance = min((below + above) / 2, max(min(below, above), _SHIFT))
    return constraint.position + min(max(0.0, tolerance - below), above - tolerance), tolerance


def _room(region: Any) -> float:
    """The radius of a ball about its centre that lies within the first solid of a `BoundingVolume`."""
    if not region.primitives:
        return math.inf
    solid = region.primitives[0]
    return _least(solid.dimensions) * _BALL_IN_SOLID.get(solid.type, 0.25)


def _least(tolerances: Iterable[float]) -> float:
    """The smallest tolerance that is set, or infinity. Zero is a message's default, and so is not set."""
    return min((abs(each) for each in tolerances if abs(each) > 0), default=math.inf)
