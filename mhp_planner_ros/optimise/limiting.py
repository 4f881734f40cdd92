"""Bring a spline's points within the limits, one after another. Those that are within them stay as they are."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.spline import Spline, span
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.stepping import step_towards, stoppable_step

_BISECTIONS = 14


@compiled
def enforce_limits(limits: Limits, spline: Spline, points: Array) -> None:
    """The highest derivative has the last word."""
    for j in range(points.shape[1]):
        if spline.degree == 2:
            _limit_quadratic(limits, spline.dt, j, points)
        else:
            _limit_cubic(limits, spline, j, points)


@compiled
def _limit_quadratic(limits: Limits, dt: float, j: int, points: Array) -> None:
    fastest = limits.velocity[j] * dt
    change = limits.acceleration[j] * dt * dt
    for k in range(2, len(points)):
        here = points[k - 1, j]
        step = points[k, j] - here
        last = here - points[k - 2, j]
        step = min(step, stoppable_step(max(limits.upper[j] - here, 0.0), change), fastest)
        step = max(step, -stoppable_step(max(here - limits.lower[j], 0.0), change), -fastest)
        points[k, j] = here + clamp(step, last - change, last + change)


@compiled
def _limit_cubic(limits: Limits, spline: Spline, j: int, points: Array) -> None:
    """To clamp each point would swing about the given ones for ever. So a joint that is off them eases back."""
    fastest = limits.velocity[j]
    hardest = limits.acceleration[j]
    jerk = limits.jerk[j]
    dt = spline.dt
    here = given = points[2, j]
    velocity = given_velocity = (here - points[1, j]) / span(spline, 1, -1)
    acceleration = (velocity - (points[1, j] - points[0, j]) / span(spline, 1, -2)) / span(spline, 2, -1)
    easing = 2 * max(dt, hardest / jerk)
    for k in range(len(points) - 3):
        moving = span(spline, 1, k)
        speeding = span(spline, 2, k)
        ramping = span(spline, 3, k)
        behind = given - here
        next_velocity = (points[k + 3, j] - given) / moving
        ahead = clamp((next_velocity - given_velocity) / speeding, -hardest, hardest)
        given = points[k + 3, j]
        given_velocity = next_velocity
        back = math.copysign(min(abs(behind) / easing, math.sqrt(hardest * abs(behind))), behind)
        gap = next_velocity + back - velocity - ahead * speeding
        wanted = ahead + step_towards(gap, jerk * dt * speeding) / speeding

        high = _most_speeding(fastest - velocity, acceleration, jerk, spline, k)
        low = -_most_speeding(fastest + velocity, -acceleration, jerk, spline, k)
        softest = acceleration - jerk * ramping
        firmest = acceleration + jerk * ramping
        wanted = clamp(clamp(clamp(wanted, low, high), -hardest, hardest), softest, firmest)
        wanted = _within(limits.upper[j] - here, velocity, wanted, softest, hardest, jerk, spline, k)
        acceleration = -_within(here - limits.lower[j], -velocity, -wanted, -firmest, hardest, jerk, spline, k)
        velocity += acceleration * speeding
        here = points[k + 3, j] = here + velocity * moving


@compiled
def _most_speeding(spare: float, acceleration: float, jerk: float, spline: Spline, k: int) -> float:
    """The greatest next acceleration with which a joint gains no more than the `spare` velocity."""
    first = span(spline, 2, k)
    dt = spline.dt
    duration = span(spline, 3, k)
    most = spare / first
    steps = 1
    left = spare + acceleration * duration / 2
    while most > steps * jerk * dt:  # it goes on gaining for so many more steps
        most = (spare + jerk * dt * dt * steps * (steps + 1) / 2) / (first + steps * dt)
        steps = steps + 1
    if spare < 0 < left:  # it must level out within this segment
        most = min(most, acceleration - duration * acceleration**2 / (2 * left))
    return most


@compiled
def _within(
    room: float,
    velocity: float,
    wanted: float,
    least: float,
    hardest: float,
    jerk: float,
    spline: Spline,
    k: int,
) -> float:
    """The acceleration nearest to `wanted`, down to `least`, after which a joint still stops within `room`."""
    if _overrun(velocity, wanted, hardest, jerk, spline, k) <= max(room, 0.0) + 1e-9:
        return wanted
    low = min(max(least, -hardest), wanted)
    high = wanted
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        fits = _overrun(velocity, middle, hardest, jerk, spline, k) <= max(room, 0.0)
        low, high = (middle, high) if fits else (low, middle)
    return low


@compiled
def _overrun(
    velocity: float, acceleration: float, hardest: float, jerk: float, spline: Spline, k: int
) -> float:
    """How far a joint goes on, if it brakes as hard as it can after the next `acceleration`."""
    velocity += acceleration * span(spline, 2, k)
    way = farthest = velocity * span(spline, 1, k)
    while velocity > 0 or acceleration > 0:
        acceleration = max(acceleration - jerk * spline.dt, -hardest)
        if acceleration == -hardest:
            steps = max(math.floor(velocity / (hardest * spline.dt)), 0)
            return max(farthest, way + spline.dt * steps * (velocity - hardest * spline.dt * (steps + 1) / 2))
        velocity += acceleration * spline.dt
        way += velocity * spline.dt
        farthest = max(farthest, way)
    return farthest
