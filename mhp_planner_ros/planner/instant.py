"""The arm at the instant at which the next plan takes effect."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.rules import Conditions

_AT_REST = 0.01  # rad/s that may be noise, once the arm has been told to rest


class Instant(NamedTuple):
    """All that one cycle knows of the arm.

    Attributes:
        state: Its last known state, which is a little older.
        conditions: The instant itself, and what the gate is told of it.
        last: What the arm executes until then.
        velocity: The joints' velocities then, in rad/s.
        is_interrupted: Whether the `conditions` hold it only because it has been asked to pause.
        swings, tracking_error, time_budget: As in `CycleContext`.
        measured: Its joints, while they may still lag behind their commands.
    """

    state: ArmState
    conditions: Conditions
    last: Trajectory
    velocity: Array
    is_interrupted: bool
    swings: Array | None
    tracking_error: Array
    time_budget: float
    measured: Array | None

    @property
    def arm(self) -> ArmNow:
        """The arm as a goal sees it."""
        is_at_rest = not self.velocity.any() and np.abs(self.state.velocity).max() < _AT_REST
        conditions = self.conditions
        arrival_time = conditions.time + conditions.lag
        return ArmNow(
            self.state.time, arrival_time, conditions.position, bool(is_at_rest), self.velocity, conditions.lag
        )

    def moves(self, joints: Array, above: float = 0.0) -> bool:
        """Whether the last commitment has yet to move some of the marked joints, `above` a speed in rad/s."""
        to_come = self.last.velocities[self.last.times > self.conditions.time]
        return bool((np.abs(np.vstack([self.velocity, to_come])[:, joints]) > above).any())

    def of_joints(self, own: Array, stand_in: Array) -> Instant:
        """The same for the joints that are marked in `own`, as if all others rested at `stand_in`."""

        def placed(positions: Array) -> Array:
            return np.where(own, positions, stand_in)

        def moving(velocities: Array) -> Array:
            return np.where(own, velocities, 0.0)

        lagging = self.conditions.lagging_velocity
        return self._replace(
            state=self.state._replace(
                position=placed(self.state.position), velocity=moving(self.state.velocity)
            ),
            conditions=self.conditions._replace(
                position=placed(self.conditions.position),
                lagging_velocity=None if lagging is None else moving(lagging),
            ),
            last=Trajectory(self.last.times, placed(self.last.positions), moving(self.last.velocities)),
            velocity=moving(self.velocity),
            measured=None if self.measured is None else placed(self.measured),
        )
