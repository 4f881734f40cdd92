"""Bring a robot into line with its driver's description."""

from dataclasses import replace

from mhp_planner_ros.robot.rewriting import without_prefix
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import Urdf
from mhp_planner_ros.safety.self_collision import with_renewed_pairs
from mhp_planner_ros.scenarios.driver.alignment import aligned
from mhp_planner_ros.scenarios.driver.further_shapes import with_further_shapes
from mhp_planner_ros.scenarios.driver.matching import match_links
from mhp_planner_ros.scenarios.driver.mount import mounted


def with_description(robot: Robot, description: Urdf, prefix: str) -> Robot:
    """The robot with the description's calibration, mount, frames and further shapes.

    Raises an InputError where the two contradict each other.

    Args:
        prefix: The driver's `tf_prefix`.
    """
    nominal = robot
    robot = robot.calibrated(description, prefix)
    theirs = without_prefix(description, prefix)
    match = match_links(robot, theirs)
    if match is None:
        return with_renewed_pairs(robot, nominal)
    robot = mounted(aligned(robot, theirs, match), theirs, match)
    robot = with_further_shapes(with_renewed_pairs(robot, nominal), theirs, match)
    links = {frame: match.links.get(link, link) for frame, link in theirs.frames.items()}
    frames = {frame: link for frame, link in links.items() if link in robot.urdf.collisions}
    return replace(robot, urdf=replace(robot.urdf, frames=frames))
