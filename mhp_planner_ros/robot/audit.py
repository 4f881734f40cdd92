"""Checks for mistakes in a robot's files that are well formed, such as a wrong unit.

Each finding is a sentence with its remedy.
"""

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.robot import Robot

MAX_PAIRS = 100_000

_HUGE = 3.0  # metres, and times the robot's own length, above which a link cannot be meant
_TINY = 0.002  # metres
_SCALE = "check the mesh's `scale` in the URDF: a Collada file's <unit> counts, and other meshes are in metres"


def empty_ranges(robot: Robot) -> str:
    """A message that names the planned joints whose range is empty, or "" if there are none."""
    empty = [
        f"{name} ({lower:g} to {upper:g})"
        for name, lower, upper in zip(robot.joint_names, robot.lower, robot.upper)
        if lower == upper
    ]
    return f"the URDF gives an empty range to {', '.join(empty)}; set `lower` and `upper`" if empty else ""


def check_size(robot: Robot, link: str, metres: float, is_mesh: bool) -> None:
    """Raise an InputError if a link's shape is so large or small that its unit must be wrong.

    A link that does not move may be larger, since it may be a whole floor.
    """
    length = sum(np.linalg.norm(joint.T_parent_joint[:3, 3]) for joint in robot.urdf.joints.values())
    largest = _HUGE * max(length + sum(robot.tree.travel), 1.0) * (1 if robot.tree.links[link].body else 10)
    if metres > largest and (is_mesh or robot.tree.links[link].body):
        remedy = _SCALE if is_mesh else "give its size in metres"
        raise InputError(f"{link}: its shape is {metres:.4g} m long; {remedy}")
    if metres < _TINY and is_mesh:
        raise InputError(f"{link}: its mesh is only {metres * 1000:.2g} mm long; {_SCALE}")


def check_pair_count(robot: Robot) -> None:
    """Refuse a robot with more pairs of shapes than can be checked against each other."""
    counts = np.bincount([robot.tree.links[part.link].body for part in robot.parts])
    pairs = int(counts.sum() ** 2 - counts @ counts) // 2
    if pairs > MAX_PAIRS:
        raise InputError(
            f"its {len(robot.parts):,} shapes make {pairs:,} pairs that move against each other, which is more "
            f"than the limit of {MAX_PAIRS:,}; give some links a few `capsules`"
        )
