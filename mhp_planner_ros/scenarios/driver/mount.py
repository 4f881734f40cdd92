"""Where the arm stands in the world: as the driver's description says, unless the user says the same."""

from dataclasses import replace

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import distance_and_angle, inverse, quaternion
from mhp_planner_ros.robot.rewriting import with_origins
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import WORLD_LINK, Urdf
from mhp_planner_ros.scenarios.driver.matching import Match

_SAME = 0.002  # metres, and radians, within which two mounts agree


def mounted(robot: Robot, theirs: Urdf, match: Match) -> Robot:
    """The robot, standing where the description has it in its `world`, or else in its root link.

    A robot that the user has placed stays, and a description whose `world` disagrees is an InputError.
    """
    ours = robot.urdf
    chain = ours.chain(match.our_base)
    if any(joint.kind != "fixed" for joint in chain):  # it rides on a drive or a lift that the driver lacks
        return robot
    T_ours_base = ours.zero_poses[match.our_base]
    T_world_base = theirs.pose_in_world(match.their_base)
    T_world_ours = T_world_base @ inverse(T_ours_base)

    on_world = ours.chain(robot.tool)[0] if ours.root == WORLD_LINK else None
    has_own_mount = on_world is not None and not agree(on_world.T_parent_joint, np.eye(4))
    if robot.is_placed or has_own_mount or not agree(robot.T_world_root, np.eye(4)):
        if WORLD_LINK in theirs.collisions:
            link = on_world.child if on_world else ours.root
            check_mount(link, robot.T_world_root @ ours.zero_poses[link], T_world_ours @ ours.zero_poses[link])
        return robot
    if on_world is None:
        return replace(robot, T_world_root=T_world_ours)

    standing = [ours.chain(link)[0] for link in (robot.tool, *match.links.values())]  # a second arm moves too
    origins = {joint.name: T_world_ours @ joint.T_parent_joint for joint in standing}
    return replace(robot, urdf=with_origins(ours, origins))


def check_mount(link: str, T_given: Array, T_described: Array) -> None:
    """Raise an InputError unless the user and the driver give a link the same pose in the world."""
    if not agree(T_given, T_described):
        raise InputError(
            f"it has {link} at {_in_words(T_described)} in `world`, and the scenario at {_in_words(T_given)}; "
            "give the description the true mount, and leave out `base` or make it the same"
        )


def agree(first: Array, second: Array) -> bool:
    """Whether two poses are the same, but for rounding."""
    return max(distance_and_angle(first, second)) <= _SAME


def _in_words(T: Array) -> str:
    position = (T[:3, 3].round(3) + 0.0).tolist()
    orientation = (np.round(quaternion(T), 4) + 0.0).tolist()
    return f"{position}" if orientation[3] == 1 else f"{position} turned by {orientation}"
