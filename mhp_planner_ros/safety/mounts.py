"""What the robot stands on. No motion can keep a margin to that, and nothing else is excused with it."""

import math
from collections.abc import Iterator

import numpy as np

from mhp_planner_ros.arrays import Array, Record, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.robot.drive import FLOOR
from mhp_planner_ros.safety.exemptions import Reason, Relaxation

_PROUD = 0.05  # metres by which a capsule may stand off a link or a wheel
_TOLERANCE = 0.005  # metres by which the distance to a mount may vary as the first joint moves
_POSES = 13  # of the first joint, in which the link's best distance is looked for
_SWEEP = 3.0  # radians or metres to either side of the middle of its range


def floors(checker: Checker) -> Iterator[Relaxation]:
    """Yield the relaxations that let a chassis roll on the floor.

    The floor is any fixed obstacle that is no higher than its root link and its lowest shape.
    """
    arm = checker.arm
    up = np.array([0.0, 0.0, 1.0])
    for body in arm.base.rolling_bodies:
        lowest = spans(arm.parts[_parts_of(checker, body)], up)[0].min(initial=0.0)
        level = arm.bodies["position"][0, 2] + min(lowest + _PROUD, FLOOR)
        tops = spans(checker.scene.fixed().shapes, up)[1]
        for index in np.flatnonzero(tops < level).tolist():
            column = checker.first_obstacle + index
            yield Relaxation(body, column, -math.inf, Reason.JOINED_BY_DESIGN, "the chassis rolls on it")


def mounts(checker: Checker) -> Iterator[Relaxation]:
    """Yield the relaxations between each first link and the obstacles that it is mounted on.

    A first link is mounted on what is inside its margin wherever its joint stands.

    It keeps about the best distance that it can have, so a post that it could swing into is no mount. The two
    go unchecked only where a plane between them proves that the joint cannot bring them closer.
    """
    arm = checker.arm
    margin = checker.margin
    first_links = np.flatnonzero(arm.bodies["parent"] == 0)
    fixed = slice(checker.first_obstacle, checker.first_obstacle + checker.scene.fixed_count)
    middle = (arm.lower + arm.upper) / 2
    reach = margin + _TOLERANCE
    if checker.distances(middle, reach)[first_links, fixed].min(initial=reach) >= reach:
        return

    lower = np.maximum(arm.lower, middle - _SWEEP)
    upper = np.minimum(arm.upper, middle + _SWEEP)
    seen = [checker.distances(q, reach)[first_links, fixed] for q in np.linspace(lower, upper, _POSES)]
    best = np.max(seen, axis=0)
    for row, index in np.argwhere(best < reach).tolist():
        body = int(first_links[row])
        distance = float(best[row, index])
        column = checker.first_obstacle + index
        obstacle = checker.scene.shapes[index]
        is_proven = (
            obstacle["core"] != Core.FIELD and _proven_gap(checker, body, obstacle) > distance - _TOLERANCE
        )
        if distance < -_PROUD and not (is_proven and _is_behind_root(checker, obstacle)):
            continue  # it is in the link, and not under it
        if distance < 0 and not is_proven and not obstacle["mesh"] and obstacle["core"] != Core.FIELD:
            continue  # a solid that is in the link's side carries nothing
        if is_proven:
            detail = "it stands on it, and its joint cannot bring it closer"
            yield Relaxation(body, column, -math.inf, Reason.JOINED_BY_DESIGN, detail)
        else:
            least = distance - _TOLERANCE if distance <= 0 else max(distance - _TOLERANCE, distance / 2)
            detail = "it is mounted there, and may come no closer"
            yield Relaxation(body, column, least, Reason.JOINED_BY_DESIGN, detail)


def are_excused(checker: Checker, body: int, points: Records, margin: float) -> Array:
    """Which of a cloud's points a first link need not be checked against, if it is mounted among them.

    Those that its joint cannot bring closer than the mount's `margin`. The link may overlap only points on the
    side of its base, so a beam above it is not excused with the table. It has to be placed, in any pose.
    """
    geometry = checker.geometry
    centre = geometry.placed[_parts_of(checker, body)]["position"].mean(axis=0)
    fixed = geometry.placed[_parts_of(checker, 0)]["position"]
    to_fixed = (fixed if len(fixed) else geometry.frames["position"][:1]) - centre
    to_base = to_fixed[np.linalg.norm(to_fixed, axis=1).argmin()]
    axis = geometry.frames["axes"][body, 2]
    along = (to_base @ axis) * axis
    down = to_base - along if checker.arm.bodies["prismatic"][body] else along
    is_under = (points["position"] - centre) @ down >= 0
    return _gaps_along_joint(checker, body, points) >= np.where(is_under, margin, max(margin, 0.0))


def _gaps_along_joint(checker: Checker, body: int, shapes: Records) -> Array:
    """For each shape, a distance to a first link that no value of its joint can undercut.

    It is the gap along a direction in which the joint does not move the link: the axis of a revolute joint, or
    one across a prismatic joint. The link has to be placed, in any pose.
    """
    axes = checker.geometry.frames["axes"][body]
    directions = [axes[2]]
    if checker.arm.bodies["prismatic"][body]:
        candidates = np.vstack([axes, np.eye(3), *shapes["axes"][:1]])
        directions = list(candidates[np.abs(candidates @ axes[2]) < 1e-9])
    link = checker.geometry.placed[_parts_of(checker, body)]
    gaps = np.full(len(shapes), -math.inf)
    for direction in directions:
        link_low, link_high = spans(link, direction)
        low, high = spans(shapes, direction)
        gaps = np.maximum(gaps, np.maximum(link_low.min() - high, low - link_high.max()))
    return gaps


def spans(shapes: Records, direction: Array) -> tuple[Array, Array]:
    """The least and the greatest coordinate of each shape's bounds along a unit direction."""
    centres = shapes["position"] @ direction
    extents = (np.abs(shapes["axes"] @ direction) * shapes["half"]).sum(axis=1) + shapes["radius"]
    return centres - extents, centres + extents


def _proven_gap(checker: Checker, body: int, obstacle: Record) -> float:
    return float(_gaps_along_joint(checker, body, np.array([obstacle]))[0])


def _is_behind_root(checker: Checker, obstacle: Record) -> bool:
    """Whether it lies wholly under the plane in which the robot's root link is bolted down."""
    root = checker.arm.bodies[0]
    normal = root["axes"][2]
    return bool(spans(np.array([obstacle]), normal)[1][0] < root["position"] @ normal + _TOLERANCE)


def _parts_of(checker: Checker, body: int) -> slice:
    return slice(checker.arm.bodies["first_part"][body], checker.arm.bodies["last_part"][body])
