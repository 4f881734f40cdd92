"""Read the requests of MoveIt's services. It reads fields only, so it needs no import of MoveIt."""

from itertools import accumulate
from typing import Any

import numpy as np

from mhp_planner_ros.cell.orders import Order
from mhp_planner_ros.cell.targets import PoseTarget, SequenceTarget, TargetOptions, TargetSet
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.motion.goal import MAX_SEQUENCE, TOOL_DISTANCE
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros.actions.move_group import (
    PLANNING_TIME,
    has_constraints,
    held_in,
    motion_order,
    pace_of,
    refuse_unsupported,
    start_of,
)
from mhp_planner_ros.ros.messages.goals import pose_target
from mhp_planner_ros.ros.messages.poses import pose_matrix, pose_message
from mhp_planner_ros.ros.moveit.inquiries import LinkQuery, ValidityQuery

_EXACT = TargetOptions(tolerance=1e-4, angle_tolerance=1e-3)  # `MoveGroupInterface`'s own defaults


def plan_order(request: Any) -> Order:
    """Read a request of `plan_kinematic_path`. All here raise a GoalError for what cannot be honoured."""
    return motion_order(request.motion_plan_request, plan_only=True)


def cartesian_order(request: Any) -> Order:
    """Read a request of `compute_cartesian_path`, as a line to each waypoint.

    A line has no jumps, so it keeps any threshold on those. As in MoveIt, waypoints in the frame of the link
    itself are each relative to the last.
    """
    link = request.link_name
    speed = getattr(request, "max_cartesian_speed", 0.0)  # not on Humble
    limited = getattr(request, "cartesian_speed_limited_link", "")
    refuse_unsupported(
        {
            "path_constraints": has_constraints(request.path_constraints),
            f"a max_step of {request.max_step:g}": not request.max_step > 0,
            f"max_cartesian_speed for {limited}, which is not link_name": speed > 0
            and limited not in ("", link),
        }
    )
    poses = request.waypoints
    if not 0 < len(poses) <= MAX_SEQUENCE:
        raise GoalError(f"there are {len(poses):,} waypoints; give from 1 to {MAX_SEQUENCE}")
    try:
        transforms = [pose_matrix(pose.position, pose.orientation) for pose in poses]
    except InputError as error:
        raise GoalError(f"a waypoint: {error}") from None
    if link and request.header.frame_id == link:
        transforms = list(accumulate(transforms, np.matmul))
    options = TargetOptions(
        speed=max(speed, 0.0), blend=min(request.max_step, TOOL_DISTANCE), path="line", tool=link
    )
    targets = tuple(
        _target(request.header, pose_message(T), request.group_name)._replace(options=options)
        for T in transforms
    )
    order = _order_from(request.start_state, targets[0] if len(targets) == 1 else SequenceTarget(targets))
    return order._replace(pace=pace_of(request))


def inverse_order(request: Any) -> Order:
    """Read a request of `compute_ik`. It has one pose, or one for each of several links."""
    asked = request.ik_request
    refuse_unsupported({"constraints": has_constraints(asked.constraints)})
    poses = asked.pose_stamped_vector or [asked.pose_stamped]
    links = (asked.ik_link_names or [""]) if asked.pose_stamped_vector else [asked.ik_link_name]
    if len(links) != len(poses):
        raise GoalError(f"there are {len(links)} ik_link_names for {len(poses)} poses", cause="link")
    targets = tuple(
        _target(each.header, each.pose, asked.group_name)._replace(options=_EXACT._replace(tool=link))
        for each, link in zip(poses, links)
    )
    order = _order_from(asked.robot_state, targets[0] if len(targets) == 1 else TargetSet(targets))
    return order._replace(is_inverse=True)


def link_query(request: Any) -> LinkQuery:
    """Read a request of `compute_fk`."""
    return LinkQuery(start_of(request.robot_state), tuple(request.fk_link_names), request.header.frame_id)


def validity_query(request: Any) -> ValidityQuery:
    """Read a request of `check_state_validity`."""
    refuse_unsupported({"constraints": has_constraints(request.constraints)})
    return ValidityQuery(start_of(request.robot_state), held_in(request.robot_state))


def _target(header: Any, pose: Any, group: str) -> PoseTarget:
    target = pose_target(header, pose.position, pose.orientation)
    return target._replace(frame=header.frame_id or WORLD, moveit_group=group)


def _order_from(state: Any, target: PoseTarget | TargetSet | SequenceTarget) -> Order:
    return Order(target, planning_time=PLANNING_TIME, start=start_of(state), held=held_in(state))
