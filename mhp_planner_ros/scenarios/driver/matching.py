"""Which links of a driver's description are which of the robot's."""

from typing import NamedTuple

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import distance_and_angle, inverse
from mhp_planner_ros.robot.drive import BASE_JOINTS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import leader
from mhp_planner_ros.robot.urdf import WORLD_LINK, Joint, Urdf

_SHIFT = 0.03  # metres, and radians, by which calibration may move a frame
_TURN = 0.1
_SAME_AXIS = 0.01
_FARTHER = 0.05  # the share of a finger's travel by which two descriptions may round its ends otherwise


class Match(NamedTuple):
    """How two descriptions of one robot lie on each other.

    Attributes:
        our_base, their_base: The link that carries the first joint which both have.
        links: Our name for each link that both have, by theirs. `world` is no part of a robot.
    """

    our_base: str
    their_base: str
    links: dict[str, str]


def match_links(robot: Robot, theirs: Urdf) -> Match | None:
    """Match the links of the driver's description to the robot's; None if nothing matches.

    Links match by their names, or by that of the joint which moves them. Raises an InputError where the two
    descriptions contradict each other.
    """
    ours = robot.urdf
    links = {link: link for link in theirs.collisions if link in ours.collisions and link != WORLD_LINK}
    shared = [
        (joint, theirs.joints[name])
        for name, joint in ours.joints.items()
        if joint.kind != "fixed" and name in theirs.joints
    ]
    links |= {their_joint.child: joint.child for joint, their_joint in shared}

    carrying = {joint.name for joint in ours.chain(robot.tool)} | set(robot.joint_names)
    bases = [(joint.parent, their_joint.parent) for joint, their_joint in shared if joint.name in carrying]
    if robot.drive is not None and (chassis := ours.joints[BASE_JOINTS[-1]].child) in links:
        bases.append((chassis, chassis))
    if not bases:
        return None
    our_base, their_base = bases[0]
    for joint in theirs.chain(their_base):
        if joint.kind != "fixed":
            raise InputError(
                f"its joint {joint.name} carries the arm, and this robot has none; leave `robot` out of the "
                "scenario, or give it a URDF with that joint"
            )

    for joint, their_joint in shared:
        if joint.name not in robot.joint_names and their_joint.kind != "fixed":
            _check_travel(joint, their_joint, ours, theirs)

    solid = {part.link for part in robot.parts}
    for joint in theirs.joints.values():
        own = ours.joint_above.get(links.get(joint.child, ""))
        is_wheel = robot.base.is_wheel(joint)
        if own and own.kind == "fixed" != joint.kind and own.child in solid and not is_wheel:
            raise InputError(f"its joint {joint.name} moves {own.child}, which is fixed in this robot")

    T_ours_theirs = ours.zero_poses[our_base] @ inverse(theirs.zero_poses[their_base])
    for their_link, link in links.items():
        shift, turn = distance_and_angle(ours.zero_poses[link], T_ours_theirs @ theirs.zero_poses[their_link])
        if shift > _SHIFT or turn > _TURN:
            raise InputError(f"its {their_link} is {shift:.2f} m and {turn:.2f} rad from this robot's {link}")
    return Match(our_base, their_base, links)


def _check_travel(joint: Joint, their_joint: Joint, ours: Urdf, theirs: Urdf) -> None:
    """Raise an InputError if the driver gives an unplanned joint another axis or a wider range than ours.

    Such a joint cannot be held to our limits, so it must stay within what is kept clear.
    """
    slides_alike = (joint.kind == "prismatic") == (their_joint.kind == "prismatic")
    if not slides_alike or abs(joint.axis - their_joint.axis).max() > _SAME_AXIS:
        raise InputError(f"its {joint.name} moves along or about another axis than this robot's")
    lower, upper = _travel(ours, joint)
    their_lower, their_upper = _travel(theirs, their_joint)
    if max(lower - their_lower, their_upper - upper) > _FARTHER * (upper - lower):
        raise InputError(
            f"its {joint.name} goes from {their_lower:.4g} to {their_upper:.4g}, and this robot's only from "
            f"{lower:.4g} to {upper:.4g}; leave `robot` out of the scenario, or give it a URDF with that range"
        )


def _travel(urdf: Urdf, joint: Joint) -> list[float]:
    """A joint's least and greatest value. Those of one that mimics another follow from that one's."""
    name, multiplier, offset = leader(urdf, joint)
    return sorted(multiplier * end + offset for end in (urdf.joints[name].lower, urdf.joints[name].upper))
