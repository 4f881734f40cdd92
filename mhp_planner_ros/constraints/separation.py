"""Speed and separation monitoring: whatever a person does within their speed, the arm stands before a touch.

ISO/TS 15066 asks for the distance vh (Tr + Ts) + vr Tr + Ss + C + Zd + Zr. A commitment holds the arm's way
while it reacts and while it stops. So at each of its moments, every link must be beyond all that a person can
reach by then.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry, find_obstacle_contacts, first_mover, obstacle_in, place
from mhp_planner_ros.constraints.approach import worst_closing
from mhp_planner_ros.constraints.approach_rows import StepEnd, add_approach_rows
from mhp_planner_ros.constraints.closing_speed import Approach
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.commitment import BRAKING_ACCELERATION, reaction_time, standoff
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.settings.parameters import Parameters

_SAMPLING = 0.01  # seconds, unless that would take too many samples
_MOST_SAMPLES = 300
_PLANNED_SAMPLING = 0.04
_PADDING = 0.04  # seconds that a plan keeps in hand, so that the gate seldom has to brake
_SHOWN = 3.0  # metres up to which distances are told
_REASON = "a person could reach the arm before it stands"


class Distances(NamedTuple):
    """In metres: the distance that is `left` to the nearest person, and how much of it is `needed`."""

    needed: float
    left: float


class Separation(NamedTuple):
    """The speed and separation monitoring constraint: the arm stands before a person can reach it.

    Attributes:
        approach: The same rule at single instants, by which the arm plans. Its gaps begin at the `standoff`.
        allowance: C + Zd + Zr, and the robot's overrun.
        delay: The seconds by which the arm may follow a commitment late, and stop late.
        deceleration: Each joint's.
    """

    approach: Approach
    standoff: float
    allowance: float
    delay: float
    deceleration: Array

    @staticmethod
    def of(parameters: Parameters, limits: Limits, lag: float) -> Separation:
        """Build the rule for an arm with these limits, whose driver has a measured `lag`, in seconds."""
        settings = parameters.separation
        unplanned = lag + limits.ramp_time + _PADDING
        approach = Approach(True, settings.speed, reaction_time(parameters), for_people=True, delay=unplanned)
        delay = lag + settings.reaction + settings.stopping
        return Separation(
            approach,
            standoff(parameters),
            settings.allowance,
            delay,
            BRAKING_ACCELERATION * limits.acceleration,
        )

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        add_approach_rows(horizon, self.approach, 1 / self.deceleration, StepEnd.of(horizon.geometry), rows)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`. A trajectory that never brakes is a plan, which could brake at any moment."""
        if not moving_pieces(trajectory).any():
            return None
        if brake < math.inf:
            spare, _, person = self._tightest(geometry, trajectory, 0.0)
            return (
                Violation(float(trajectory.times[0]), -spare, _REASON, person, is_firm=True)
                if spare < 0
                else None
            )
        start = float(trajectory.times[0])
        samples = trajectory.sampled(np.arange(start, trajectory.end + _PLANNED_SAMPLING, _PLANNED_SAMPLING))
        rest = start, brake, self.deceleration, np.empty_like(self.deceleration)
        excess, person, safe_until = worst_closing(geometry, self.approach, self.standoff, samples, *rest)
        return Violation(safe_until, excess, _REASON, person) if safe_until < math.inf else None

    def distances(self, geometry: Geometry, commitment: Trajectory) -> Distances | None:
        """The protective distance and the actual distance to the nearest person; None if nobody is near.

        An arm that rests needs the distance from which it could start.
        """
        waiting = (self.standoff - self.allowance) / self.approach.speed - self.delay
        rule = self if commitment.velocities.any() else self._replace(delay=self.delay + max(waiting, 0.0))
        spare, left, _ = rule._tightest(geometry, commitment, _SHOWN)
        return Distances(left - spare, left) if left < _SHOWN else None

    def _tightest(self, geometry: Geometry, trajectory: Trajectory, reach: float) -> tuple[float, float, int]:
        start = float(trajectory.times[0])
        moving = np.flatnonzero(moving_pieces(trajectory))
        end = float(trajectory.times[moving[-1] + 1]) if len(moving) else start
        times = np.linspace(start, end, min(math.ceil((end - start) / _SAMPLING), _MOST_SAMPLES) + 2)
        return _tightest(self, geometry, trajectory.sampled(times), reach)


def moving_pieces(trajectory: Trajectory) -> Array:
    """For each cubic, whether the arm moves in it. It may do so between two points at which it rests."""
    positions = trajectory.positions
    moves = np.count_nonzero(trajectory.velocities, axis=1) > 0
    return moves[:-1] | moves[1:] | (positions[:-1] != positions[1:]).any(axis=1)


@compiled
def _tightest(
    rule: Separation, geometry: Geometry, samples: Trajectory, reach: float
) -> tuple[float, float, int]:
    """The least metres to spare, up to `reach`; the least distance at the start; and that person's index.

    Each sample allows for the person's way until the next, and for the arm's in half a step.
    """
    first = first_mover(geometry)
    step = samples.times[1] - samples.times[0]
    oldest = 0.0
    for prediction in geometry.predictions:
        oldest = max(oldest, prediction.age)
    spare = reach
    left = math.inf
    person = -1
    for k, q in enumerate(samples.positions):
        later = min(k + 1, len(samples.times) - 1)
        seconds = samples.times[later] - samples.times[0] + rule.delay
        place(geometry, q, 0.0)
        for index, probe in enumerate(geometry.probes):
            if probe.other != OBSTACLES:
                continue
            needed = rule.allowance + rule.approach.speed * seconds
            for j in range(len(q)):
                needed += (
                    geometry.levers[index, j]
                    * step
                    * max(abs(samples.velocities[k, j]), abs(samples.velocities[later, j]))
                    / 2
                )
            farthest = needed + rule.approach.speed * oldest + (reach if k == 0 else max(spare, 0.0))
            for contact in geometry.contacts[
                : find_obstacle_contacts(geometry, geometry.bodies[probe.body], first, farthest)
            ]:
                prediction = geometry.predictions[obstacle_in(geometry, contact) - first]
                if prediction.standoff > 0:
                    left = min(left, contact.distance) if k == 0 else left
                    room = contact.distance - needed - rule.approach.speed * prediction.age
                    if room < spare:
                        spare = room
                        person = obstacle_in(geometry, contact)
    return spare, left, person
