"""Put the links that both descriptions have where the driver's has them.

Calibration goes by the joints' names, so it misses an adapter plate under a gripper, and an arm's mounting.
"""

from dataclasses import replace

import numpy as np

from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.robot.rewriting import with_origins
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Urdf
from mhp_planner_ros.scenarios.driver.matching import Match

_ROUNDING = 1e-6  # metres and radians


def aligned(robot: Robot, theirs: Urdf, match: Match) -> Robot:
    """The robot with the links that both descriptions have moved to where the driver's has them.

    The one that is nearest to the root, on the way to the arm, stays.
    """
    ours = robot.urdf
    their_names = {match.our_base: match.their_base} | {link: name for name, link in match.links.items()}
    to_base = [ours.root, *(joint.child for joint in ours.chain(match.our_base))]
    anchor = next(link for link in to_base if link in their_names)
    T_ours_theirs = ours.zero_poses[anchor] @ inverse(theirs.zero_poses[their_names[anchor]])

    poses = {ours.root: np.eye(4)}
    origins = {}
    for joint in ours.joints.values():
        poses[joint.child] = poses[joint.parent] @ joint.T_parent_joint
        if joint.child not in their_names:
            continue
        described = T_ours_theirs @ theirs.zero_poses[their_names[joint.child]]
        if np.abs(described - poses[joint.child]).max() > _ROUNDING:
            poses[joint.child] = described
            origins[joint.name] = inverse(poses[joint.parent]) @ described
    return replace(robot, urdf=with_origins(ours, origins)) if origins else robot
