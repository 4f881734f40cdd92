"""How fast the arm may close on an obstacle that moves, so that it can always stop in time.

While the arm reacts and brakes, the obstacle covers `speed * (reaction + braking)` and the arm covers
`closing * (reaction + braking / 2)`. Both together must fit in the gap. A mover may also swerve into the way of
a link that passes near it, so a share of the link's own speed counts as closing. Retreat is never limited.
"""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.collision.contacts import (
    Geometry,
    fill_gradient,
    find_obstacle_contacts,
    first_mover,
    obstacle_in,
    place,
)
from mhp_planner_ros.geometry.vectors import clamp, norm
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import point_velocity
from mhp_planner_ros.robot.model import OBSTACLES

#: The m/s by which a motion may break the rule, since the optimiser holds it only at its knots.
CLOSING_SLACK = 0.02

NO_PAIRS: Array = np.zeros((0, 0), bool)

_CREEP = 0.015  # m/s of closing on a mover that cannot come in time, so that goals beside it are reached
_ROUNDING = 0.0005  # m/s of closing that count as none
_SURFACE_SHARE = 0.25  # of the top speed on a link, at which it must retreat from a mover that will strike it
_RESTLESS = 0.5  # m/s of unrest from which a mover is expected to swerve in full
_VEERING = 0.25  # the share of a steady mover's speed that counts as unrest for a swerve
_SWERVE_REACH = 0.5  # metres: the farther a mover, the less a swerve changes its direction from the link


class Approach(NamedTuple):
    """The rule's settings: see `ApproachSettings`.

    Attributes:
        reaction: The seconds before braking begins.
        exempt: A [body, column] table of what may touch; or `NO_PAIRS`.
        for_people: Whether it is for the people under separation monitoring, and not for the other movers.
        delay: Seconds that count as if each observation were that much older.
    """

    limited: bool
    speed: float = 0.0
    reaction: float = 1.0
    swerve: float = 0.0
    caution: float = 0.0
    exempt: Array = NO_PAIRS
    for_people: bool = False
    delay: float = 0.0


class Threat(NamedTuple):
    """The rule's `speed`, `reaction` and `swerve` for one mover.

    If it is `strict`, the gap is counted from the person's standoff, and within it no speed is allowed.
    `own_speed` is the fastest that the mover has lately been seen to go.
    """

    speed: float
    reaction: float
    swerve: float
    strict: bool
    age: float
    own_speed: float


@compiled
def _threat(approach: Approach, unrest: float, age: float, own_speed: float) -> Threat:
    age += approach.delay
    return Threat(
        speed=approach.speed + approach.caution * unrest,
        reaction=approach.reaction + age,
        swerve=approach.swerve * min(max(unrest, _VEERING * own_speed) / _RESTLESS, 1.0),
        strict=approach.for_people,
        age=age,
        own_speed=own_speed,
    )


@compiled
def is_exempt(approach: Approach, geometry: Geometry, body: int, contact: Record, gap: float) -> bool:
    """Whether the rule does not apply between `body` and the mover in a contact.

    A rule is either for people or for the other movers, and exempts the other kind. What the gripper may touch
    is a workpiece, from which the rest of the arm only keeps its margin.
    """
    if approach.for_people != (
        geometry.predictions[obstacle_in(geometry, contact) - first_mover(geometry)].standoff > 0
    ):
        return True
    for index in range(len(approach.exempt)):
        if approach.exempt[index, contact.column] and (index == body or gap > 0):
            return True
    return False


@compiled
def threat_of(approach: Approach, geometry: Geometry, contact: Record) -> Threat:
    """The `Threat` of the mover in a contact. It grows with the mover's unrest and its observation's age."""
    prediction = geometry.predictions[obstacle_in(geometry, contact) - first_mover(geometry)]
    own_speed = norm(prediction.velocity) + prediction.unrest
    return _threat(approach, prediction.unrest, prediction.age, own_speed)


@compiled
def worst_threat(approach: Approach, geometry: Geometry) -> Threat:
    """An upper bound on the `Threat` of all the movers."""
    unrest = age = own_speed = 0.0
    for prediction in geometry.predictions:
        unrest = max(unrest, prediction.unrest)
        age = max(age, prediction.age)
        own_speed = max(own_speed, norm(prediction.velocity) + prediction.unrest)
    return _threat(approach, unrest, age, own_speed)


@compiled
def allowed_closing(threat: Threat, gap: float, braking: float) -> tuple[float, float, float]:
    """The closing speed allowed at `gap` metres outside the margin, and its derivatives by both arguments."""
    spare = gap - threat.speed * ((threat.age if threat.strict else threat.reaction) + braking)
    seconds = threat.reaction + braking / 2
    slope = (spare > 0 or threat.strict) / seconds
    allowed = slope * spare
    by_gap = slope
    by_braking = -slope * (threat.speed + slope * spare / 2)
    creep = (gap - threat.own_speed * (threat.reaction + braking)) / seconds
    if threat.strict or creep <= 0:
        return allowed, by_gap, by_braking
    if creep >= _CREEP:
        return allowed + _CREEP, by_gap, by_braking
    return allowed + creep, by_gap + 1 / seconds, by_braking - (threat.own_speed + creep / 2) / seconds


@compiled
def swerve_at(threat: Threat, gap: float) -> tuple[float, float]:
    """The share of a link's own speed that counts as closing at `gap`, and its derivative."""
    slope = -threat.swerve / _SWERVE_REACH
    return threat.swerve + slope * clamp(gap, 0.0, _SWERVE_REACH), slope * (0 < gap < _SWERVE_REACH)


@compiled
def limited_within(threat: Threat, speed: float, braking: float) -> float:
    """The gap beyond which a link may move at `speed` in any direction."""
    covered = threat.speed * (threat.reaction + braking)
    seconds = threat.reaction + braking / 2
    head_on = covered + speed * seconds
    return head_on + swerve_at(threat, head_on)[0] * speed * seconds


@compiled
def _excess(
    threat: Threat, distance: float, gap: float, braking: float, closing: float, speed: float, fastest: float
) -> float:
    """The m/s by which one part of a link closes on a mover too fast; not positive if it keeps the rule.

    The part has this `closing` and `speed`. No point of the link exceeds `fastest`.

    Where a mover can get to the link before the arm stands, the link has to retreat, and no slack is left.
    """
    allowed = allowed_closing(threat, gap, braking)[0] if gap > 0 or threat.strict else 0.0
    swerving = swerve_at(threat, gap)[0] * speed
    excess = closing + swerving - allowed
    if allowed != 0 or threat.own_speed == 0:
        return excess
    needed_retreat = swerving / 2
    if distance < 0:  # it may be struck anywhere on its surface
        needed_retreat = max(needed_retreat, _SURFACE_SHARE * fastest)
    if closing + needed_retreat > _ROUNDING:
        return max(excess, closing + needed_retreat) + CLOSING_SLACK
    return excess


@compiled
def excess_closing(
    geometry: Geometry,
    approach: Approach,
    margin: float,
    limited: bool,
    time: float,
    q: Array,
    velocity: Array,
    braking: float,
    gradient: Array,
) -> tuple[float, int]:
    """By how many m/s the arm closes too fast on a mover at `time`, if at all, and that mover's index.

    Args:
        limited: Whether the rule holds outside the margin too.
    """
    place(geometry, q, time)
    first = first_mover(geometry)
    worst_case = worst_threat(approach, geometry)
    worst = 0.0
    mover = -1
    for index, probe in enumerate(geometry.probes):
        if probe.other != OBSTACLES:
            continue
        fastest = 0.0
        for j in range(len(q)):
            fastest += geometry.levers[index, j] * abs(velocity[j])
        reach = margin + limited * limited_within(worst_case, fastest, braking)
        count = find_obstacle_contacts(geometry, geometry.bodies[probe.body], first, reach)
        for contact in geometry.contacts[:count]:
            if is_exempt(approach, geometry, probe.body, contact, contact.distance - margin):
                continue
            threat = threat_of(approach, geometry, contact)
            gap = contact.distance - margin
            centre = geometry.placed[contact.part].position
            speed = norm(point_velocity(geometry.bodies, geometry.frames, probe.body, centre, velocity))
            fill_gradient(geometry, probe, contact, gradient)
            closing = 0.0
            for j in range(len(q)):
                closing -= gradient[j] * velocity[j]
            excess = _excess(threat, contact.distance, gap, braking, closing, speed, fastest)
            if excess > worst:
                worst = excess
                mover = obstacle_in(geometry, contact)
    return worst, mover
