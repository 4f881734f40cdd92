"""The next second along a band: from the robot's very state, and within every limit whatever the band does.

A band keeps its limits only roughly. So the robot is steered after it in ticks, as its wheels allow. The places
at these ticks are the points of a cubic B-spline, whose differences bound its acceleration and jerk.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.stepping import followed
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.robot.models.base import Base, WheelLimits
from mhp_planner_ros.settings.parameters import MOST_JERK
from mhp_planner_ros.timing.ticks import first_points, motion_of

_TICK = 0.02  # seconds
_AHEAD = 0.6  # seconds beyond the time to brake
_GAIN = 2.0  # 1/s for each joint's error
_STEERING = 12.0  # rad/m^2 for the error to the side
_BENDING = 0.8  # the share of a base's acceleration that a bend may take
_CRUISING = 0.998  # of the velocity limits


def tracked(problem: Problem, base: Base, way: Trajectory) -> Trajectory:
    """Follow a `way` that is timed on the problem's clock."""
    limits = problem.limits.scaled(_CRUISING, 1.0)
    q = problem.position
    count = math.ceil((_AHEAD + 2 * float((limits.velocity / limits.acceleration).max())) / _TICK)
    times = problem.time + _TICK * np.arange(min(count, 500) + 1)
    positions = way.sampled(times).positions
    velocities = way.sampled(times + _TICK / 2).velocities
    acceleration = 0 * q if problem.acceleration is None else problem.acceleration
    points = np.empty((len(times) + 2, len(q)))
    points[:3] = first_points(np.array([q, problem.velocity, acceleration]), _TICK)
    if not len(limits.jerk):
        limits = limits._replace(jerk=np.full(len(q), MOST_JERK))
    wheels = base.wheel_limits(limits.velocity, limits.acceleration)
    _steer(points, positions, velocities, limits, wheels, np.empty((4, len(q))))
    return motion_of(points, _TICK, problem.time)


@compiled
def _steer(
    points: Array, positions: Array, velocities: Array, limits: Limits, wheels: WheelLimits, buffers: Array
) -> None:
    """Write the points from the fourth on. A base that cannot slide has its velocity in its own frame."""
    velocity = buffers[0]
    change = buffers[1]
    wanted = buffers[2]
    carried = buffers[3]
    rolls = not wheels.slides
    for k in range(2):
        for j in range(len(velocity)):
            wanted[j] = (points[k + 1, j] - points[k, j]) / _TICK
        if rolls:
            _turn(wanted, -(points[k, 2] + points[k + 1, 2]) / 2)
        for j in range(len(velocity)):
            velocity[j], change[j] = wanted[j], wanted[j] - velocity[j]
    for k in range(1, len(positions)):
        here = points[k + 1]
        for j in range(len(velocity)):
            wanted[j] = velocities[k, j] + _GAIN * (positions[k, j] - here[j])
            carried[j] = velocities[k, j] - velocities[k - 1, j]
        if wheels.forward < math.inf:
            _aim(wanted, carried, positions[k], here, velocity[0], wheels)
        for j in range(len(velocity)):
            bounds = (-limits.velocity[j], limits.velocity[j])
            hardest = limits.acceleration[j]
            if rolls and j == 0:
                bounds = -wheels.backward, wheels.forward
                hardest = math.sqrt(max(hardest**2 - (velocity[0] * velocity[2]) ** 2, 0.1 * hardest**2))
            elif rolls and j == 2 and wheels.turning_radius:
                most = min(abs(velocity[0]) / wheels.turning_radius, bounds[1])
                wanted[j] = clamp(wanted[j], -most, most)
            bend = limits.jerk[j] * _TICK**2
            step = followed(velocity[j], wanted[j], carried[j], bounds, hardest * _TICK, bend)
            change[j] = clamp(step, change[j] - bend, change[j] + bend)
            velocity[j] += change[j]
            wanted[j] = velocity[j]
        if rolls:
            _turn(wanted, here[2] + velocity[2] * _TICK / 2)
        for j in range(len(velocity)):
            points[k + 2, j] = here[j] + _TICK * wanted[j]


@inlined
def _aim(wanted: Array, carried: Array, target: Array, here: Array, speed: float, wheels: WheelLimits) -> None:
    """Bring a base's wanted velocity within what its wheels can do."""
    _turn(wanted, -here[2])
    wanted[0] = clamp(wanted[0], -wheels.backward, wheels.forward)
    if wheels.slides:
        share = min(max(wheels.forward, wheels.backward) / (math.hypot(wanted[0], wanted[1]) + 1e-12), 1.0)
        wanted[0], wanted[1] = share * wanted[0], share * wanted[1]
        _turn(wanted, here[2])
        return
    _turn(carried, -here[2])
    aside = math.cos(here[2]) * (target[1] - here[1]) - math.sin(here[2]) * (target[0] - here[0])
    most = _BENDING * wheels.acceleration / (abs(speed) + 1e-9)
    wanted[1], carried[1], wanted[2] = 0.0, 0.0, clamp(wanted[2] + _STEERING * speed * aside, -most, most)


@inlined
def _turn(values: Array, yaw: float) -> None:
    cosine = math.cos(yaw)
    sine = math.sin(yaw)
    values[0], values[1] = cosine * values[0] - sine * values[1], sine * values[0] + cosine * values[1]
