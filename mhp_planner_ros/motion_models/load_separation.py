"""Speed and separation monitoring for a load on a rope.

A load cannot be made to stand at once, and an undamped one swings on for ever. So the load and its rope are
monitored as a link is while the robot moves. And the robot has stood for `HEAD_START` before a person can reach
any place that they swing through afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import Geometry, first_mover
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.collision.hanging import hang
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.constraints.separation import Separation, moving_pieces
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.pendulum import LENGTHS, STEP, load_positions
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.rope import GRAVITY

#: Seconds in which a person can see how the load swings under a robot that stands.
HEAD_START = 1.0

_REASON = "a person could reach the load or its rope too soon"


class LoadSeparation(NamedTuple):
    """The rule `of_links`, for the load of a `swing`."""

    of_links: Separation
    swing: Swing

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """None: it is the band that plans for a load."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`. A trajectory that never brakes is a plan, which could brake at any moment."""
        moving = np.flatnonzero(moving_pieces(trajectory))
        if not len(moving):
            return None
        if brake == math.inf:
            return self.check_plan(geometry, trajectory)
        course = self.swing.along(geometry.bodies, trajectory)
        needed = self._needed_along(course[0], stands_at=float(trajectory.times[moving[-1] + 1]))
        violation = self._violation(geometry, course, needed)
        return violation and violation._replace(time=float(trajectory.times[0]), is_firm=True)

    def check_plan(self, geometry: Geometry, plan: Trajectory) -> Violation | None:
        """When the robot could no longer brake in time; or, where the plan stands, could not start."""
        course = times, _, pivots, swings = self.swing.along(geometry.bodies, plan)
        return self._violation(geometry, course, self._needed_to_brake(plan.sampled(times), pivots, swings))

    def _violation(self, geometry: Geometry, course: tuple[Array, ...], needed: Array) -> Violation | None:
        """Each sample also allows for the way to the next, and for a rope that is longer than stated."""
        times, _, pivots, swings = course
        loads = load_positions(pivots, swings)
        needed = needed + np.maximum(_steps(loads), _steps(pivots[:, :3])) + (LENGTHS.max() - 1) * pivots[:, 3]
        shortfalls = np.zeros(len(times))
        shapes = self.swing.rope.shapes.copy()
        speed = self.of_links.approach.speed
        person = _fill_shortfalls(geometry, shapes, pivots, loads, needed, speed, shortfalls)
        if person < 0:
            return None
        kept_until = times[max(int(np.argmax(shortfalls > 0)) - 1, 0)]
        return Violation(float(kept_until), float(shortfalls.max()), _REASON, person)

    def _needed_along(self, times: Array, stands_at: float) -> Array:
        """The protective distance at each moment of a commitment, and of the swing after it."""
        rule = self.of_links
        until = np.where(times + STEP < stands_at, times + STEP, stands_at + HEAD_START)
        return rule.allowance + rule.approach.speed * (until - times[0] + rule.delay)

    def _needed_to_brake(self, samples: Trajectory, pivots: Array, swings: Array) -> Array:
        """At each moment of a plan, a bound on that of a commitment which began then."""
        rule = self.of_links
        braking = rule.approach.delay + (np.abs(samples.velocities) / rule.deceleration).max(axis=1)
        rates = np.diff(pivots, axis=0, append=pivots[-1:]) / STEP
        speeds = np.linalg.norm(rates[:, :3], axis=1) + np.abs(rates[:, 3])
        frequencies = np.sqrt(GRAVITY / pivots[:, 3])
        offsets = np.linalg.norm(swings[:, 0], axis=1)
        sways = np.linalg.norm(swings[:, 1] - rates[:, :2], axis=1)
        amplitudes = np.hypot(offsets, sways / frequencies) + speeds / frequencies
        load_travel = speeds * (rule.approach.reaction + braking) + offsets + amplitudes
        return rule.standoff + rule.approach.speed * (braking + HEAD_START) + load_travel


def _steps(points: Array) -> Array:
    """The metres from each point to the next."""
    return np.linalg.norm(np.diff(points, axis=0, append=points[-1:]), axis=1)


@compiled
def _fill_shortfalls(
    geometry: Geometry, shapes: Records, pivots: Array, loads: Array, needed: Array, speed: float, out: Array
) -> int:
    """Raise `out` to the metres by which a person is too near. Returns the index of the worst one, or -1."""
    first = first_mover(geometry)
    worst = 0.0
    person = -1
    for k in range(len(needed)):
        hang(shapes, pivots[k], loads[k])
        for index, prediction in enumerate(geometry.predictions):
            if prediction.standoff <= 0:
                continue
            reach = needed[k] + speed * prediction.age
            for shape in shapes:
                distance = separation_within(shape, geometry.observed[first + index], reach)[0]
                out[k] = max(out[k], reach - distance)
            if out[k] > worst:
                worst = out[k]
                person = first + index
    return person
