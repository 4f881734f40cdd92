"""What a motion source is told in one cycle."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.motion.commitment import PLANNED_ACCELERATION, PLANNED_JERK
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.surroundings import Surroundings

_MOVER_LOOK_AHEAD = 0.3  # seconds for which a pace must keep the rules that movers bring


class CycleContext(NamedTuple):
    """The arm, its cell and its goal at the instant at which the proposed motion is to begin.

    Attributes:
        rules: The gate's rules, which the proposal should keep.
        surroundings: The collision checkers to plan with.
        velocity: The joints' velocities, in rad/s.
        acceleration: The joints' accelerations, in rad/s^2. None if there is no jerk limit to go on within.
        is_standing: Whether the last commitment has not moved the arm at all.
        goal_limits: The joints' limits at the goal's pace, and at full speed scaling.
        tolerance: The radians by which each joint may miss the goal.
        tracking_error: The most that each joint has been seen off its command, in radians.
        time_budget: The seconds that a solver may take.
        goal_state: The position, velocity and acceleration of a goal that moves, shape (3, joints).
        yield_distance: The metres from the movers to which the arm is to back off, or 0.
        swings: The swing of a suspended load, for the stated rope and for a shorter and a longer one.
    """

    rules: Rules
    surroundings: Surroundings
    velocity: Array
    acceleration: Array | None
    is_standing: bool
    goal_limits: Limits
    tolerance: float
    tracking_error: Array
    time_budget: float
    goal_state: Array | None = None
    yield_distance: float = 0.0
    swings: Array | None = None

    @property
    def time(self) -> float:
        """When the motion is to begin, in seconds."""
        return self.rules.conditions.time

    @property
    def position(self) -> Array:
        """The joints' positions then."""
        return self.rules.conditions.position

    @property
    def scaling(self) -> float:
        """The robot's speed scaling, above 0 and at most 1."""
        return self.rules.conditions.scaling

    @property
    def geometry(self) -> Geometry:
        """The arm among all obstacles, as a `Constraint` takes them."""
        return self.surroundings.everything.geometry

    @property
    def planned_limits(self) -> Limits:
        """The limits of a plan at full speed scaling. They leave a reserve for braking and tracking."""
        return self.goal_limits.scaled(1.0, PLANNED_ACCELERATION, PLANNED_JERK)

    @property
    def scaled_limits(self) -> Limits:
        """The `planned_limits` at the present speed scaling."""
        return self.planned_limits.paced(self.scaling)

    @property
    def torque_safe_limits(self) -> Limits:
        """The `planned_limits`, lowered so that a motion in any direction keeps the torque limit."""
        share = self.rules.load_share
        return self.planned_limits.scaled(share**0.5, share)

    @property
    def unscaled_state(self) -> Array:
        """The arm's position, velocity and acceleration as they would be at full speed scaling."""
        acceleration = np.zeros_like(self.position) if self.acceleration is None else self.acceleration
        return np.array([self.position, self.velocity / self.scaling, acceleration / self.scaling**2])

    def at_scaling(self, motion: Trajectory) -> Trajectory:
        """A motion from time 0 at full speed scaling, played from `time` at the present scaling."""
        times = self.time + motion.times / self.scaling
        return Trajectory(times, motion.positions, motion.velocities * self.scaling)

    def moves_at(self, velocity: Array, acceleration: Array, share: float) -> bool:
        """Whether the arm has this velocity and acceleration, to within a `share` of its limits."""
        limits = self.scaled_limits
        if not (np.abs(velocity - self.velocity) < share * limits.velocity).all():
            return False
        if self.acceleration is None:
            return True
        return bool((np.abs(acceleration - self.acceleration) < share * limits.acceleration).all())

    def is_too_fast_for_movers(self, plan: Trajectory) -> bool:
        """Whether the start of a plan breaks a rule that movers bring, so that a lower pace should be tried."""
        soon = plan.between(self.time, min(self.time + _MOVER_LOOK_AHEAD, plan.end))
        return any(each.check(self.geometry, soon, math.inf) for each in self.rules.near_movers)
