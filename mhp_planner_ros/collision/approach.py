"""How fast the arm may close on an obstacle that moves, so that it can always stop in time.

While the arm reacts and brakes, the obstacle covers `speed * (reaction + braking)` and the arm covers
`closing * (reaction + braking / 2)`. Both together must fit in the gap. Retreat is never limited.
"""

import math
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry, fill_gradient, find_obstacle_contacts, place
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.model import OBSTACLES

#: The closing speed allowed anywhere outside the margin, in m/s, so that goals beside a mover are reached.
CREEP = 0.015


class Approach(NamedTuple):
    """Whether the rule applies, the obstacle's speed in m/s, and the seconds before braking begins."""

    limited: bool
    speed: float
    reaction: float


@compiled
def allowed_closing(approach: Approach, gap: float, braking: float) -> tuple[float, float, float]:
    """The closing speed allowed at `gap` metres outside the margin, and its derivatives by both arguments."""
    spare = gap - approach.speed * (approach.reaction + braking)
    slope = (spare > 0) / (approach.reaction + braking / 2)
    return CREEP + slope * spare, slope, -slope * (approach.speed + slope * spare / 2)


@compiled
def limited_within(approach: Approach, closing: float, braking: float) -> float:
    """The gap beyond which a closing speed is allowed."""
    return approach.speed * (approach.reaction + braking) + closing * (approach.reaction + braking / 2)


@compiled
def excess_closing(
    geometry: Geometry,
    approach: Approach,
    margin: float,
    time: float,
    q: Array,
    velocity: Array,
    braking: float,
    gradient: Array,
) -> tuple[float, int]:
    """By how many m/s the arm closes too fast on a mover at `time`, if at all, and that mover's index."""
    place(geometry, q, time)
    worst, mover = 0.0, -1
    for index, probe in enumerate(geometry.probes):
        if probe.other != OBSTACLES:
            continue
        fastest = 0.0
        for j in range(len(q)):
            fastest += geometry.levers[index, j] * abs(velocity[j])
        reach = margin + approach.limited * limited_within(approach, fastest, braking)
        first = len(geometry.obstacles) - len(geometry.motions)
        count = find_obstacle_contacts(geometry, geometry.bodies[probe.body], first, reach)
        for contact in geometry.contacts[:count]:
            fill_gradient(geometry, probe, contact, gradient)
            gap = contact.distance - margin
            excess = -allowed_closing(approach, gap, braking)[0] if gap > 0 else 0.0
            for j in range(len(q)):
                excess -= gradient[j] * velocity[j]
            if excess > worst or math.isnan(excess):
                worst, mover = excess, contact.column - len(geometry.bodies) - 1
    return worst, mover
