"""The joints' efforts: gravity overloads none, and under `limits.torque` a motion needs only that share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import WATCHED, Rows, insert_rows
from mhp_planner_ros.constraints.spline import states_of, stencils_of
from mhp_planner_ros.motion.dynamics import Dynamics, dynamics_of
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.efforts.gravity import holding_torques
from mhp_planner_ros.robot.efforts.records import VERIFIED
from mhp_planner_ros.robot.model import ArmModel

#: The share of `limits.torque` that gravity and friction may take. With more, the arm could not leave.
HOLDING = 0.94

_PLANNED = 0.96  # the share of the limit that solvers may use, since they see only samples
_BETWEEN = 0.002  # the same, by which gravity may peak between two knots
_ROUNDED = 0.01  # the same, over which the corner is rounded where a rotor or friction begins to count
_LEVER = 0.08  # metres that the whole limit weighs against the margins to obstacles
_SPACING = 0.03  # radians between a check's samples
_NUDGE = 1e-6  # radians
_MOST_SAMPLES = 400
_TORQUE_KEY = -(2**40)  # of the first joint's torque rows
_GRAVITY_KEY = -(2**41)  # of its gravity rows


class Gravity(NamedTuple):
    """The constraint that gravity alone overloads no joint. An overloaded arm may go where it is no worse.

    Attributes:
        rope: The force with which each joint holds a rope, as a hoist does.
        limit: Each joint's, in newton metres or newtons. It is infinite for one that needs no watching.
        source: What sets the limit, in the user's words.
    """

    bodies: Records
    inertias: Array
    rope: Array
    limit: Array
    source: str

    @staticmethod
    def of(arm: ArmModel, share: float = 0.0) -> Gravity | None:
        """Build the constraint, or return None if no joint can be overloaded.

        A `share` above 0 is `limits.torque`, and allows only that share of the efforts.
        """
        efforts = arm.efforts
        if share:
            left = HOLDING * share * efforts["limit"] - efforts["coulomb_friction"]
            limit = np.maximum(left, 1e-9) / VERIFIED
            source = "limits.torque"
        elif efforts["may_overload"].any():
            limit = np.where(efforts["may_overload"], efforts["limit"], np.inf)
            source = "the URDF's effort"
        else:
            return None
        return Gravity(arm.bodies, arm.inertias, efforts["rope"].copy(), limit, source)

    def loads(self, points: Array) -> Array:
        """The share of each joint's limit that holds the arm in each configuration, shape (count, joints)."""
        return np.abs(holding_torques(self.bodies, self.inertias, points) + self.rope) / self.limit

    def gradients(self, points: Array) -> Array:
        """The derivatives of the `loads` by the joints' values, shape (count, loads, joints)."""
        count, joints = points.shape
        nudged = (points[:, None] + _NUDGE * np.eye(joints)).reshape(-1, joints)
        changes = self.loads(nudged).reshape(count, joints, joints) - self.loads(points)[:, None]
        return changes.transpose(0, 2, 1) / _NUDGE

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        knots = horizon.knots
        room = _LEVER * (VERIFIED - _BETWEEN - self.loads(knots))
        if len(near := np.flatnonzero(room.min(axis=1) < WATCHED / 5)):
            stencils = stencils_of(horizon.spline, len(room))[near, 0]
            slopes = np.einsum("ki,ktj->ktij", stencils, -_LEVER * self.gradients(knots[near]), order="C")
            insert_rows(rows, near, room[near], slopes, _GRAVITY_KEY)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`. Only a single configuration gets no excuse for being overloaded at the start."""
        times = _sample_times(trajectory)
        loads = self.loads(trajectory.sampled(times).positions if len(times) > 1 else trajectory.positions)
        no_worse = np.minimum(loads[0] + _BETWEEN, np.maximum(loads[0] + 1e-5, 1.0))
        allowed = np.maximum(VERIFIED, no_worse) if len(times) > 1 else VERIFIED
        return _violation(times, loads, allowed, self.limit, f"to hold the arm; {self.source}")


class Torque(NamedTuple):
    """The constraint for `limits.torque`, which counts the links' dynamics, the rotors and the friction.

    A rotor and friction count wherever they add to a joint's torque, and never where they would help it, since
    neither is known exactly. Coulomb friction counts at rest too.

    Attributes:
        efforts: `EFFORT` records.
        limit: Each joint's, in newton metres or newtons.
        pace: That of a trajectory, as a share of the fastest at which it may be played.
    """

    bodies: Records
    inertias: Array
    efforts: Records
    limit: Array
    pace: float

    @staticmethod
    def moving(arm: ArmModel, share: float, scaling: float = 1.0) -> Torque:
        """Build the constraint for a `share` of the efforts and trajectories timed for a speed `scaling`.

        The scaling may be raised at any moment.
        """
        return Torque(arm.bodies, arm.inertias, arm.efforts, share * arm.efforts["limit"], scaling)

    @property
    def dynamics(self) -> Dynamics:
        """The inverse dynamics of the arm's links."""
        return dynamics_of(self.bodies, self.inertias)

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`. The torque jumps at a quadratic spline's knots, and bulges between a cubic's."""
        spline = horizon.spline
        joints = np.arange(len(self.limit))
        for share in (0.0, 1.0) if spline.degree == 2 else (0.5, 1.0):
            states = self._at_full_pace(states_of(spline, horizon.points, share))
            loads, signs, own_slopes = self._loads(states)
            room = _LEVER * (_PLANNED - loads)
            if len(near := np.flatnonzero(room.min(axis=1) < WATCHED)):
                slopes = self.dynamics.derivatives(states[:, near]).transpose(1, 0, 2, 3)
                slopes[1:, :, joints, joints] += own_slopes[:, near]
                slopes = self._at_full_pace(slopes) * (-_LEVER * signs[near] / self.limit)[..., None]
                stencils = stencils_of(spline, len(room), share)[near]
                gradients = np.einsum("koi,oktj->ktij", stencils, slopes, order="C")
                insert_rows(rows, near, room[near], gradients, _TORQUE_KEY)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        return self.violation(trajectory)

    def violation(self, trajectory: Trajectory) -> Violation | None:
        """Where a trajectory needs more than the limit, if it does."""
        times = _sample_times(trajectory)
        loads = self._loads(self._at_full_pace(trajectory.states_at(times)))[0]
        return _violation(times, loads, VERIFIED, self.limit, "to move the arm; limits.torque")

    def braking_share(self, q: Array, acceleration: Array) -> float:
        """The share of `acceleration` that the torque limit leaves the arm at `q`, in any direction."""
        standing = np.array([q, 0 * q, 0 * q])[:, None]
        spare = (_PLANNED - self._loads(standing)[0][0]) * self.limit
        inertia = np.abs(self.dynamics.derivatives(standing)[0, 2]) + np.diag(self.efforts["rotor_inertia"])
        return float(np.clip(np.min(spare / np.maximum(inertia @ acceleration, 1e-9)), 1e-3, 1.0))

    def _loads(self, states: Array) -> tuple[Array, Array, Array]:
        """Each joint's share of its limit, and the sign of that torque, both of shape (count, joints).

        The third is what the joint's own velocity and acceleration add to that torque, per unit of each.
        """
        rigid = self.dynamics.torques(states)
        factors = np.array([self.efforts["viscous_friction"], self.efforts["rotor_inertia"]])[:, None]
        own = factors * states[1:]
        sizes = np.hypot(own, _ROUNDED * self.limit)
        # Each of the joint's own terms lies between zero and its whole value: within half of that of its half.
        middle = rigid + own.sum(axis=0) / 2
        torques = np.abs(middle) + sizes.sum(axis=0) / 2 + self.efforts["coulomb_friction"]
        signs = np.where(middle < 0, -1.0, 1.0)
        return torques / self.limit, signs, factors * (1 + signs * own / sizes) / 2

    def _at_full_pace(self, states: Array) -> Array:
        return (states.T * (1.0, 1 / self.pace, 1 / self.pace**2)).T


def _violation(
    times: Array, loads: Array, allowed: Array | float, limits: Array, words: str
) -> Violation | None:
    if not (broken := (loads > allowed).any(axis=1)).any():
        return None
    joint = int((loads - allowed).max(axis=0).argmax())
    load = float(loads[:, joint].max())
    limit = float(limits[joint])
    reason = f"needs an effort of {load * limit:.4g} {words} leaves {VERIFIED * limit:.4g} for that"
    return Violation(times[max(int(broken.argmax()) - 1, 0)], load - VERIFIED, reason, joint=joint)


def _sample_times(trajectory: Trajectory) -> Array:
    """The times at which to check a trajectory.

    They lie just inside both ends of each cubic, where the acceleration peaks, and evenly between.
    """
    times = trajectory.times
    durations = np.diff(trajectory.times)
    if len(times) == 1:
        return times
    ways = np.abs(trajectory.velocities).max(axis=1)
    ways = np.maximum(
        np.maximum(ways[:-1], ways[1:]) * durations, np.abs(np.diff(trajectory.positions, axis=0)).max(axis=1)
    )
    counts = 2 + (ways / max(_SPACING, ways.sum() / _MOST_SAMPLES)).astype(int)
    piece = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]) / (counts[piece] - 1)
    return times[piece] + durations[piece] * shares * (1 - 1e-4)
