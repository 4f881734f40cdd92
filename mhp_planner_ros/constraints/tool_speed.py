"""`limits.tool_speed`, or a goal's `speed`: how fast the origin of each tool that moves may go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import WATCHED, Rows, insert_rows
from mhp_planner_ros.constraints.spline import states_of, stencils_of
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel

_PLANNED = 0.985  # the share of the limit that a plan may use, since solvers see only samples
_VERIFIED = 1.01  # the share that the gate allows, since it does too
_LEVER = 0.08  # metres that the whole limit weighs against the margins to obstacles
_SAMPLING = 0.02  # seconds
_MOST_SAMPLES = 400
_NUDGE = 1e-5  # seconds
_KEY = -(2**42)


class ToolSpeed(NamedTuple):
    """The constraint on the Cartesian speed of each tool that moves.

    `limit` is in m/s, at the speed scaling for which a trajectory is timed.
    """

    arm: ArmModel
    limit: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`. The velocity's derivative by the joints is the Jacobian's rate of change."""
        for number, arm in enumerate(self.arm.for_each_tool()):
            for index, share in enumerate((0.5, 1.0)):
                self._add_rows_at(arm, share, _KEY + 2 * number + index, horizon, rows)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        times, shares = self.shares(trajectory)
        if shares.max() <= _VERIFIED:
            return None
        reason = f"the tool would move at {shares.max() * self.limit:.3g} m/s, and may at {self.limit:.3g}"
        return Violation(
            times[max(int((shares > _VERIFIED).argmax()) - 1, 0)], shares.max() - _VERIFIED, reason
        )

    def braking_share(self, q: Array, acceleration: Array) -> float:
        """See `LoadConstraint`."""
        return 1.0

    def shares(self, trajectory: Trajectory) -> tuple[Array, Array]:
        """Sample a trajectory. Returns the times, and the tool's speed then as a share of the limit."""
        count = min(int((trajectory.end - trajectory.times[0]) / _SAMPLING), _MOST_SAMPLES) + 2
        times = np.union1d(trajectory.times, np.linspace(trajectory.times[0], trajectory.end, count))
        return times, tool_speeds(self.arm, *trajectory.states_at(times)[:2]) / self.limit

    def _add_rows_at(self, arm: ArmModel, share: float, key: int, horizon: Horizon, rows: Rows) -> None:
        """Add one tool's rows, at a `share` of each segment."""
        q, velocity, _ = states_of(horizon.spline, horizon.points, share)
        jacobians = _jacobians(arm, q)
        ways = (jacobians @ velocity[..., None])[..., 0]
        speeds = np.linalg.norm(ways, axis=1)
        room = _LEVER * (_PLANNED - speeds / self.limit)
        if len(near := np.flatnonzero(room < WATCHED)):
            rates = (_jacobians(arm, q[near] + _NUDGE * velocity[near]) - jacobians[near]) / _NUDGE
            pulls = -_LEVER / self.limit * ways[near] / speeds[near, None]
            slopes = np.einsum("kx,okxj->okj", pulls, np.array([rates, jacobians[near]]))
            stencils = stencils_of(horizon.spline, len(room), share)[near, :2]
            gradients = np.einsum("koi,okj->kij", stencils, slopes, order="C")
            insert_rows(rows, near, room[near][:, None].copy(), gradients[:, None].copy(), key)


def tool_speeds(arm: ArmModel, positions: Array, velocities: Array) -> Array:
    """The speed of the fastest tool in m/s, for each row of `positions` and `velocities`."""
    ways = [(_jacobians(each, positions) @ velocities[..., None])[..., 0] for each in arm.for_each_tool()]
    return np.linalg.norm(ways, axis=2).max(axis=0)


def _jacobians(arm: ArmModel, points: Array) -> Array:
    return tool_states(arm, points)[1][:, :3]
